# The parameters of a fit of the paper's model, and their errors.

# nolint start: object_name_linter.
parameter_table.fmou_fit <- function(fit) {
  terms <- c("rho", "sigma2", if (!fit$stationary) "tau2")
  data.frame(
    term = c(rep(terms, each = fit$d), "sigma0_2"),
    factor = c(rep(seq_len(fit$d), length(terms)), NA),
    estimate = c(unlist(fit[terms], use.names = FALSE), fit$sigma0_2)
  )
}

parameter_errors.fmou_fit <- function(fit, multiplier = NULL, joint = FALSE) {
  with_factors(
    core_shared_noise_errors, fit, sigma0_2 = fit$sigma0_2, est_sigma0_2 = fit$est_sigma0_2,
    readings = fit$internal$readings, k = fit$internal$seen, centred = fit$internal$centred,
    regression = if (fit$est_U0) regression_variances(fit), multiplier = multiplier, joint = joint
  )
}

loading_variances.fmou_fit <- function(fit) {
  with_factors(core_loading_variances, fit, U = fit$U, regression = regression_variances(fit), orthonormal = TRUE)
}

lagged_variances.fmou_fit <- function(fit, lag, time) {
  dynamics <- step_dynamics(fit)
  factors <- carried_forward(dynamics, carried_forward(dynamics, fit$tau2, time - 1)$z_var, lag)$z_mean
  list(factors = factors, own = matrix(0, 1, length(lag)), white = reading_noise(fit))
}

fit_overview.fmou_fit <- function(fit, with_likelihood = TRUE) {
  d <- as.double(fit$d)
  k <- fit$internal$seen
  df <- (3 - fit$stationary) * d + fit$est_sigma0_2 + fit$est_U0 * (k * d - d * (d + 1) / 2) +
    k * fit$internal$level_count
  list(
    log_lik = fit$log_lik_path[fit$num_iterations], df = df, nobs = fit$internal$readings, sigma0_2 = fit$sigma0_2,
    method = fit$method, title = "FMOU"
  )
}
# nolint end

# The variance of each loading, as a coefficient in its series' regression on the factors.
regression_variances <- function(fit) {
  core_regression_variances(
    U = fit$U, U_cov = fit$internal$U_cov, post_z_mean = fit$post_z_mean, post_z_var = fit$post_z_var,
    sigma0_2 = fit$sigma0_2
  )
}
