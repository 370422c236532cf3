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
    core_own_noise_errors, fit, output = trusted_data(fit)$output,
    own_rho = fit$noise$own_rho^fit$internal$dynamics$spacing, own_var = fit$noise$own_var,
    white_var = replace(fit$noise$white_var, !is_modelled(fit), NA),
    effects = as.double(fit$effects$estimate), effect_errors = as.double(fit$effects$std.error),
    multiplier = multiplier, joint = joint
  )
}

loading_variances.fmou_auto <- function(fit) {
  regression <- fit$internal$loading_variances
  with_factors(core_loading_variances, fit, U = fit$U, regression = regression, orthonormal = FALSE)
}

lagged_variances.fmou_auto <- function(fit, lag, time) {
  c(model_autocovariances(fit$internal$model, lag), list(white = fit$internal$model$noise))
}

fit_overview.fmou_auto <- function(fit, with_likelihood = TRUE) {
  modelled <- is_modelled(fit)
  list(
    log_lik = if (with_likelihood && any(modelled)) filter_auto(fit, trusted_data(fit), FALSE)$log_lik else NA_real_,
    df = fit$internal$freedom, nobs = sum(as.double(fit$internal$counts)),
    sigma0_2 = if (any(modelled)) mean(fit$noise$white_var[modelled]) else NA_real_, method = "auto",
    title = "Automatic FMOU"
  )
}
# nolint end
