# What the parts of an automatic fit contribute, on the standardised scale.

# Constant series, and those with one reading or none, take no part in the fit.
is_modelled <- function(fit) fit$scale > 0 & fit$internal$counts > 1

# For the series in `rows`: the `shared`, `known` and `own` parts of the signal, with a column for each time.
auto_parts <- function(fit, rows) {
  coefficients <- fit$internal$parameters$coefficients[, rows, drop = FALSE]
  columns <- auto_known(fit, trusted_data(fit))
  shared <- fit$U[rows, , drop = FALSE] %*% fit$post_z_mean
  known <- crossprod(coefficients[fit$d + seq_len(nrow(columns)), , drop = FALSE], columns)
  list(shared = shared, known = known, own = fit$internal$signal$mean[rows, , drop = FALSE] - shared - known)
}

# Each factor's share of the variance. Slow factors can happen to move together, so the shares are scaled to their sum.
factor_shares <- function(fit) {
  paths <- fit$post_z_mean - rowMeans(fit$post_z_mean)
  products <- crossprod(fit$U) * tcrossprod(paths) / (ncol(paths) * sum(is_modelled(fit)))
  diag(products) / sum(diag(products)) * min(sum(products), 1)
}

# Standard errors read the model only through the next two.

# The variance of each loading, as a coefficient in its series' regression on the factors: k by d.
auto_regression_variances <- function(fit) {
  triangles <- fit$internal$parameters$covariances
  size <- (sqrt(8 * nrow(triangles) + 1) - 1) / 2
  t(triangles[cumsum(c(1, size:1))[seq_len(fit$d)], , drop = FALSE])
}

# The correlation of each series' own part over a typical step.
own_step_correlations <- function(fit) fit$internal$parameters$own[1, ]
