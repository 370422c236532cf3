# Checks of the loadings that a user gives, dense or sparse.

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

is_sparse <- function(loadings) inherits(loadings, "sparseMatrix")

check_sparse_loadings <- function(x, name, series) {
  need_package("Matrix", name)
  x <- methods::as(methods::as(methods::as(x, "CsparseMatrix"), "generalMatrix"), "dMatrix")
  if (nrow(x) != series || ncol(x) == 0 || !all(is.finite(x@x))) {
    shape <- paste(dim(x), collapse = " x ")
    abort("`", name, "` must be finite, with a row for each series (", series, "), but it is ", shape, ".")
  }
  x
}

sparse_orthonormality_error <- function(x) max(0, abs((Matrix::crossprod(x) - Matrix::Diagonal(ncol(x)))@x))
