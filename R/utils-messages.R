# Errors, warnings, and the words that they and the print methods share.

# The parts are pasted, never used as a format, so users' text stays text.
abort <- function(...) stop(errorCondition(paste0(...), class = "fmou_error"))

warn <- function(..., class = NULL) warning(warningCondition(paste0(...), class = c(class, "fmou_warning")))

inform <- function(..., class = NULL) {
  message(structure(list(message = paste0(..., "\n")), class = c(class, "fmou_message", "message", "condition")))
}

quoted <- function(text) encodeString(as.character(text), quote = "\"")

count_of <- function(count, noun, plural = paste0(noun, "s")) {
  paste(format(count, big.mark = ",", scientific = FALSE), if (count == 1) noun else plural)
}

shape_text <- function(shape) paste(count_of(shape[1], "series", "series"), "at", count_of(shape[2], "time"))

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
