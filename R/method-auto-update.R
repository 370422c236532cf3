# How an automatic fit is made again.

# nolint start: object_name_linter.
refit_settings.fmou_auto <- function(fit) c("periods", "lambda", "d_ub")

refit.fmou_auto <- function(fit, record, changes) {
  record$survey <- survey_readings(record, "newdata")
  regressors <- fit$internal$regressors
  if (!is.null(regressors)) {
    renewed <- checked_regressors(record$values, regressors$columns)
    regressors[names(renewed)] <- renewed
  }
  earlier <- c(list(U = fit$U), fit$internal$parameters[c("factors", "noise")])
  settings <- changed(auto_settings(fit), changes, refit_settings(fit))
  if (is.numeric(settings$periods)) {
    settings$periods <- settings$periods * unit_ratio(fit$internal$layout$clock, record$layout$clock)
  }
  fit_auto_record(record, regressors, settings, earlier)
}
# nolint end

# A fit from before the arguments were kept shows what they led to.
auto_settings <- function(fit) {
  if (!is.null(fit$internal$settings)) {
    return(fit$internal$settings)
  }
  list(periods = if ("cycle" %in% names(fit$periods)) unname(fit$periods), lambda = fit$lambda)
}
