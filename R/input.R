# The user's data as a k x n matrix of doubles.

as_series_matrix <- function(output) {
  if (!is.numeric(output) || !is.matrix(output) || is.object(output)) {
    refuse("output", "a numeric matrix with a row for each series and a column for each time", output)
  }
  if (nrow(output) < 1 || ncol(output) < 2) {
    refuse("output", "a matrix with at least one series (row) and two times (columns)", output)
  }
  if (!is.double(output)) {
    storage.mode(output) <- "double"
  }
  check_values(output)
  output
}

check_values <- function(output) {
  size <- sqrt(sum_of_squares(output) / length(output))
  if (!is.finite(size) && !all(is.finite(output))) {
    cell <- arrayInd(which.min(is.finite(output)), dim(output))
    abort(
      "`output` is ", output[cell], " in ", series_label(output, cell[1]), " at time ", cell[2],
      ". Every reading must be finite: correct it, or drop that series or time."
    )
  }
  if (size > 1e60 || (size < 1e-60 && any(output != 0))) {
    abort(
      "`output` is too ", if (size > 1) "large" else "small", " to compute with: its values reach ",
      format(max(abs(output)), digits = 2), ". Change its units so that they lie between 1e-60 and 1e60."
    )
  }
}
