#' The largest principal angle between two subspaces
#'
#' How far estimated loadings are from the true ones, whatever their order, signs or rotation. If one space has fewer
#' dimensions, it is zero when that space lies inside the other. Small angles keep their digits.
#'
#' @param a,b Numeric matrices with the same number of rows, whose columns span the spaces. They need not be orthonormal
#'   or independent. A vector is one column. Rows are matched by name where both have the same names.
#' @returns One number from 0 to `pi / 2`, in radians.
#' @examples
#' principal_angle(c(1, 0, 0), c(1, 1, 0)) / pi
#' @export
principal_angle <- function(a, b) {
  b <- orthonormal_span(in_series_order(b, if (is.null(dim(a))) names(a) else rownames(a), "b"), "b")
  a <- orthonormal_span(a, "a")
  if (nrow(a) != nrow(b)) {
    abort("`a` has ", count_of(nrow(a), "row"), ", but `b` has ", nrow(b), ". Give each a row for each series.")
  }
  spaces <- list(a, b)[order(c(ncol(a), ncol(b)))]
  overlap <- crossprod(spaces[[2]], spaces[[1]])
  atan2(norm(spaces[[1]] - spaces[[2]] %*% overlap, "2"), min(svd(overlap, 0, 0)$d))
}

orthonormal_span <- function(x, name) {
  if (length(dim(x)) > 2) {
    refuse(name, "a matrix or a vector", x)
  }
  if (inherits(x, c("data.frame", "Matrix"))) {
    check_memory(48 * prod(dim(x)), paste0("A dense copy of `", name, "`"), "Compare fewer columns.")
    x <- as.matrix(x)
  }
  x <- matrix(check_numbers(x, name, "a matrix or vector of finite real numbers"), NROW(x))
  sizes <- apply(abs(x), 2, max)
  if (all(sizes == 0)) {
    abort("`", name, "` is all zero, so it spans nothing. Give at least one column that is not.")
  }
  parts <- svd(sweep(x[, sizes > 0, drop = FALSE], 2, sizes[sizes > 0], "/"), nv = 0)
  parts$u[, parts$d > max(dim(x)) * .Machine$double.eps * parts$d[1], drop = FALSE]
}
