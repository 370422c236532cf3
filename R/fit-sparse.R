# Loadings from the Matrix package, which need no dense k x d matrix.

dense_loadings <- function(loadings, why) {
  if (is_sparse(loadings)) {
    what <- paste0("A dense copy of `U0`, ", nrow(loadings), " x ", ncol(loadings), ", which ", why, " calls for,")
    check_memory(16 * prod(dim(loadings)), what, "Use fewer factors.")
  }
  as.matrix(loadings)
}

# `inside` is U'Y and `outside` the sum of squares that it leaves. A few times at once, since Matrix copies its
# operands.
sparse_projection <- function(loadings, output) {
  inside <- matrix(0, ncol(loadings), ncol(output))
  outside <- 0
  for (times in split(seq_len(ncol(output)), ceiling(seq_len(ncol(output)) * (nrow(output) / 4e6)))) {
    part <- Matrix::crossprod(loadings, output[, times, drop = FALSE])
    inside[, times] <- part@x
    if (ncol(loadings) < nrow(loadings)) {
      outside <- outside + sum((output[, times] - (loadings %*% part)@x)^2)
    }
  }
  list(inside = inside, outside = outside)
}

# As core_bands(), for independent factors on given loadings.
sparse_bands <- function(loadings, factors, levels, multiplier, added, dimnames) {
  times_factors <- function(left, right) array((left %*% right)@x, c(nrow(left), ncol(right)), dimnames)
  mean <- levels$center + levels$scale * times_factors(loadings, factors$z_mean)
  if (is.null(multiplier)) {
    return(list(mean = mean))
  }
  half_width <- multiplier * levels$scale * sqrt(times_factors(loadings^2, factors$z_var) + added)
  list(mean = mean, lower = mean - half_width, upper = mean + half_width)
}
