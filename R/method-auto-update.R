# How an automatic fit is made again.

# nolint start: object_name_linter.
refit_settings.fmou_auto <- function(fit) {
  c("periods", "lambda", "d_ub", "d", "family", "robust", "aggregation", "sites")
}

# Limits stay limits, in the old readings and in the new.
joined_record.fmou_auto <- function(fit, newdata, times, xreg) {
  below <- which(fit$internal$limits == 1)
  read_with_limits(newdata, earlier = length(below) > 0, function(table, stand_in) {
    fit$output[below] <- stand_in(fit$output[below])
    longer_record(fit, table, times, if (is.null(xreg) && has_owned_regressors(fit)) table else xreg)
  })
}

refit.fmou_auto <- function(fit, record, changes) {
  record$survey <- survey_readings(record, "newdata")
  regressors <- fit$internal$regressors
  if (!is.null(regressors)) {
    renewed <- checked_regressors(record$values, regressors$columns, record$layout$positions, regressors$owner)
    regressors[names(renewed)] <- renewed
  }
  settings <- changed(utils::modifyList(list(robust = TRUE), auto_settings(fit)), changes, refit_settings(fit))
  if (sum(c("d", "d_ub") %in% names(changes)) == 1) {
    settings[setdiff(c("d", "d_ub"), names(changes))] <- NULL
  }
  if (is.numeric(settings$periods)) {
    settings$periods <- settings$periods * unit_ratio(fit$internal$layout$clock, record$layout$clock)
  }
  fit_auto_record(record, regressors, settings)
}
# nolint end

# A fit from before the arguments were kept shows what they led to.
auto_settings <- function(fit) {
  if (!is.null(fit$internal$settings)) {
    return(fit$internal$settings)
  }
  list(periods = if ("cycle" %in% names(fit$periods)) unname(fit$periods), lambda = fit$lambda)
}
