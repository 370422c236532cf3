# The parameters of an automatic fit, and their errors.

# nolint start: object_name_linter.
parameter_table.fmou_auto <- function(fit) {
  terms <- c("own_rho", "own_var", "white_var")
  k <- nrow(fit$U)
  data.frame(
    term = c(rep(c("rho", "sigma2"), each = fit$d), rep(terms, each = k), fit$effects$term),
    factor = c(rep(seq_len(fit$d), 2), rep(NA_integer_, 3 * k + NROW(fit$effects))),
    estimate = c(fit$rho, fit$sigma2, unlist(fit$noise[terms], use.names = FALSE), fit$effects$estimate),
    series = c(rep(NA, 2 * fit$d), rep(as.character(fit$noise$series), 3), as.character(fit$effects$series))
  )
}

parameter_errors.fmou_auto <- function(fit, multiplier = NULL, joint = FALSE) {
  with_factors(
    core_own_noise_errors, fit, output = trusted_data(fit)$output, own_rho = own_step_correlations(fit),
    own_var = fit$noise$own_var, white_var = replace(fit$noise$white_var, !is_modelled(fit), NA),
    effects = as.double(fit$effects$estimate), effect_errors = as.double(fit$effects$std.error),
    multiplier = multiplier, joint = joint
  )
}

loading_variances.fmou_auto <- function(fit) {
  with_factors(core_loading_variances, fit, U = fit$U, regression = auto_regression_variances(fit), orthonormal = FALSE)
}

lagged_variances.fmou_auto <- function(fit, lag, time) {
  processes <- cbind(fit$internal$parameters$factors, fit$internal$parameters$own)
  dynamics <- list(rho = processes[1, ], sigma2 = processes[2, ], spacing = fit$internal$dynamics$spacing)
  lagged <- carried_forward(dynamics, stationary_variances(processes), lag)$z_mean
  list(
    factors = lagged[seq_len(fit$d), , drop = FALSE], own = lagged[fit$d + seq_len(nrow(fit$U)), , drop = FALSE],
    white = fit$noise$white_var
  )
}

fit_overview.fmou_auto <- function(fit) {
  modelled <- is_modelled(fit)
  list(
    log_lik = if (fit$num_iterations > 0) fit$log_lik_path[fit$num_iterations] else NA_real_,
    df = 2 * fit$d + 4 * sum(modelled), nobs = sum(as.double(fit$internal$counts)),
    sigma0_2 = if (any(modelled)) mean(fit$noise$white_var[modelled]) else NA_real_, method = "auto",
    title = "Automatic FMOU"
  )
}
# nolint end
