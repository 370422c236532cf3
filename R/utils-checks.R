# Argument checks. Each returns the value in the type that the core expects.

check_flag <- function(x, name) {
  if (is.numeric(x) && length(x) == 1 && x %in% 0:1) {
    x <- x == 1
  }
  if (!isTRUE(x) && !isFALSE(x)) {
    refuse(name, "TRUE or FALSE", x)
  }
  isTRUE(x)
}

# `size` finite numbers, or at least one, for which `allowed` holds. `wanted` says so in words.
check_numbers <- function(x, name, wanted, allowed = function(x) TRUE, size = NULL) {
  if (!is.numeric(x) || length(x) == 0 || (!is.null(size) && length(x) != size)) {
    refuse(name, wanted, x)
  }
  x <- as.double(x)
  wrong <- which(!is.finite(x) | !allowed(x))
  if (length(wrong) > 0 && length(x) > 1) {
    abort("`", name, "` must be ", wanted, ", but element ", wrong[1], " is ", describe(x[wrong[1]]), ".")
  }
  if (length(wrong) > 0) {
    refuse(name, wanted, x)
  }
  x
}

is_whole <- function(x) x == round(x)

# `why` explains the upper limit.
check_count <- function(x, name, least = 1, most = .Machine$integer.max, why = NULL) {
  wanted <- function() paste0("one whole number from ", least, " to ", most, if (!is.null(why)) paste0(" (", why, ")"))
  as.integer(check_numbers(x, name, wanted(), function(x) is_whole(x) & x >= least & x <= most, size = 1))
}

# Products of four variances must not leave the range of doubles.
is_usable_variance <- function(x) x >= 1e-130 & x <= 1e130

check_variances <- function(x, name, size = 1) {
  wanted <- paste(if (size == 1) "one positive number" else count_of(size, "positive number"), "(1e-130 to 1e130)")
  check_numbers(x, name, wanted, is_usable_variance, size)
}

check_correlations <- function(x, name, size) {
  check_numbers(x, name, paste(count_of(size, "number"), "strictly between -1 and 1"), function(x) abs(x) < 1, size)
}

# match.arg(), with the argument's name in the error.
check_choice <- function(x, name, choices) {
  if (identical(x, choices)) {
    return(choices[1])
  }
  index <- if (is.character(x) && length(x) == 1) pmatch(x, choices) else NA
  if (is.na(index)) {
    refuse(name, paste("one of", toString(quoted(choices))), x)
  }
  choices[index]
}

# A misspelt argument must not vanish into the dots of a generic.
check_no_dots <- function(..., call_name, signal = abort) {
  if (...length() > 0) {
    name <- c(...names(), "")[1]
    what <- if (nzchar(name)) paste0("no argument `", name, "`") else "no further unnamed argument"
    signal(call_name, " has ", what, ". Check the spelling against its help page.")
  }
}

# For the methods that a release let pass any argument, whose callers must go on running.
warn_of_dots <- function(..., call_name) check_no_dots(..., call_name = call_name, signal = warn)

# R hands the settings of print() on to each element of a list, so one that means nothing here must not stop it.
check_printing <- function(digits, ...) {
  warn_of_dots(..., call_name = "print()")
  if (is.null(digits)) 4 else max(1, check_count(digits, "digits", least = 0, most = 22))
}

need_package <- function(package, name) {
  if (!requireNamespace(package, quietly = TRUE)) {
    abort("`", name, "` is a ", package, " object, but that package is not installed. Install it.")
  }
}

check_scale <- function(x, name) {
  check_numbers(x, name, "one positive number (1e-30 to 1e30)", function(x) x >= 1e-30 & x <= 1e30, size = 1)
}
