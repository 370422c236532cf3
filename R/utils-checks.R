# Argument checks. Each returns the value in the type that the core expects.

# The parts are pasted, never used as a format, so users' text stays text.
abort <- function(...) stop(errorCondition(paste0(...), class = "fmou_error"))

warn <- function(...) warning(warningCondition(paste0(...), class = "fmou_warning"))

quoted <- function(text) encodeString(as.character(text), quote = "\"")

count_of <- function(count, noun, plural = paste0(noun, "s")) {
  paste(format(count, big.mark = ",", scientific = FALSE), if (count == 1) noun else plural)
}

# A short account of a value, to end the sentence "..., not ".
describe <- function(x) {
  if (is.null(x)) {
    "NULL"
  } else if (is.object(x) || !is.atomic(x)) {
    paste("an object of class", quoted(class(x)[1]))
  } else if (!is.null(dim(x))) {
    paste("a", paste(dim(x), collapse = " x "), mode(x), if (is.matrix(x)) "matrix" else "array")
  } else if (length(x) != 1) {
    paste("a", mode(x), "vector of length", length(x))
  } else if (is.character(x)) {
    quoted(x)
  } else {
    format(x, digits = 15)
  }
}

refuse <- function(name, wanted, x) abort("`", name, "` must be ", wanted, ", not ", describe(x), ".")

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
check_no_dots <- function(..., call_name) {
  if (...length() > 0) {
    name <- c(...names(), "")[1]
    what <- if (nzchar(name)) paste0("no argument `", name, "`") else "no further unnamed argument"
    abort(call_name, " has ", what, ". Check the spelling against its help page.")
  }
}

# A finite matrix of doubles with a row for each of `series` series. A vector is one column.
check_loadings_shape <- function(x, name, series) {
  if (inherits(x, c("data.frame", "Matrix")) || is.vector(x, "numeric")) {
    x <- as.matrix(x)
  }
  if (!all(is.numeric(x), is.matrix(x), NROW(x) == series, length(x) > 0)) {
    refuse(name, paste0("a numeric matrix with a row for each series (", series, ") and a column for each factor"), x)
  }
  if (!is.double(x)) {
    storage.mode(x) <- "double"
  }
  if (!is.finite(sum_of_squares(x))) {
    cell <- arrayInd(which.max(!is.finite(x^2)), dim(x))
    abort("`", name, "` is ", x[cell], " in row ", cell[1], ", column ", cell[2], ". Loadings lie between -1 and 1.")
  }
  x
}

check_orthonormal <- function(x, name, series) {
  x <- if (is_sparse(x)) check_sparse_loadings(x, name, series) else check_loadings_shape(x, name, series)
  if (ncol(x) > series) {
    abort("`", name, "` has ", ncol(x), " columns, but at most ", series, " can be orthonormal. Drop the rest.")
  }
  error <- if (is_sparse(x)) sparse_orthonormality_error(x) else orthonormality_error(x)
  if (error > 1e-6) {
    abort(
      "`", name, "` must have orthonormal columns, but crossprod(", name, ") is off the identity by ",
      format(error, digits = 2), ". ",
      if (is_sparse(x)) "Give its columns length one, and make them orthogonal.",
      if (!is_sparse(x)) paste0("Use qr.Q(qr(", name, ")) or svd(", name, ")$u, which span the same space.")
    )
  }
  x
}
