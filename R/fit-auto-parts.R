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
