#' Refit with more readings
#'
#' Adds readings to a fit's record and fits it again, starting from the old estimate. To use new readings without a
#' refit, give them to [predict()][predict.fmou_fit] or [fitted()][fitted.fmou_fit] as `newdata`.
#'
#' @section How the readings join:
#' If both the fit and `newdata` have times, or dates for row or column names, the readings are merged by time. They may
#' extend the record, fill its gaps or correct it. A message counts the readings that are replaced, and an `NA` erases
#' nothing. Without times `newdata` follows the record's end, whatever its values. A fit without times has the times
#' `1:n`, so give `times = 1:m` with a whole record of m times.
#'
#' @section What is kept:
#' A fit of [fit.fmou()] keeps its number of factors, its method, and whatever was given to [fmou()]. New readings
#' without error bars get their series' mean variance. An automatic fit keeps its arguments and starts from its factors
#' and noise. It may gain or lose factors, and looks for its seasons afresh. If the new times change the `time_unit`, a
#' message says so. `periods` count in the unit of `object`, and keep their lengths.
#'
#' @param object Fit from [fit.fmou()] that kept its data, or from [auto_fmou()].
#' @param newdata More readings of the same series, in any container that [fmou()] takes. Wrap them in `fmou()` to give
#'   them error bars. With `NULL` the fit goes on from where it stopped.
#' @param times Vector with the times of `newdata`, if it has none of its own, or `NULL`.
#' @param xreg For an automatic fit with regressors, their values at the times of `newdata`. Otherwise `NULL`.
#' @param ... Named settings to change. For a fit of [fit.fmou()] they are that function's arguments, and `d`, `U0`,
#'   `sigma0_2`, `stationary`, `center` and `scale` of [fmou()]. For an automatic fit they are `periods`, `lambda` and
#'   `d_ub`.
#' @returns A fit of the same class. It answers in the container of the old data, in order of time.
#' @examples
#' deaths <- cbind(mdeaths, fdeaths)
#' fit <- auto_fmou(window(deaths, end = c(1978, 12)))
#' update(fit, window(deaths, start = 1979))
#' @importFrom stats update
#' @export
update.fmou_fit <- function(object, newdata = NULL, times = NULL, xreg = NULL, ...) {
  fit <- open_fit(object)
  of_model <- c("d", "U0", "sigma0_2", "stationary", "center", "scale")
  of_fit <- setdiff(names(formals(methods::unRematchDefinition(methods::getMethod("fit.fmou", "fmou")))), "object")
  changes <- check_changes(list(...), c(of_model, of_fit))
  if (is.null(fit$output)) {
    abort("update() needs the data, which `object` lacks. Fit with `keep = TRUE`, or fit the whole record afresh.")
  }
  record <- longer_record(fit, newdata, times, xreg)
  # Any times settle which way the matrix lies. The record's own then take their place.
  readings <- list(record$output, times = seq_len(ncol(record$output)))
  model <- do.call(fmou, c(readings, changed(model_settings(fit, record), changes, of_model)))
  model <- with_slots(model, list(layout = record$layout, times = record$layout$times))
  same <- identical(model@d, fit$d) && !any(c("U0", "center", "scale") %in% names(changes))
  do.call(fit.fmou, c(list(model), changed(c(fit["method"], if (same) old_start(fit, record)), changes, of_fit)))
}

#' @rdname update.fmou_fit
#' @export
update.fmou_auto <- function(object, newdata = NULL, times = NULL, xreg = NULL, ...) {
  fit <- open_auto(object)
  allowed <- c("periods", "lambda", "d_ub")
  changes <- check_changes(list(...), allowed)
  record <- longer_record(fit, newdata, times, xreg)
  record$survey <- survey_readings(record, "newdata")
  regressors <- fit$internal$regressors
  if (!is.null(regressors)) {
    regressors <- c(checked_regressors(record$values, regressors$columns), list(kinds = regressors$kinds))
  }
  earlier <- c(list(U = fit$U), fit$internal$parameters[c("factors", "noise")])
  settings <- changed(auto_settings(fit), changes, allowed)
  if (is.numeric(settings$periods)) {
    settings$periods <- settings$periods * unit_ratio(fit$internal$layout$clock, record$layout$clock)
  }
  fit_auto_record(record, regressors, settings, earlier)
}

check_changes <- function(changes, allowed) {
  names <- c(names(changes), character(length(changes)))[seq_along(changes)]
  do.call(check_no_dots, c(changes[!names %in% allowed], call_name = "update()"))
  if (anyDuplicated(names)) {
    abort("`", names[anyDuplicated(names)], "` is given twice. Give it once.")
  }
  changes
}

# `settings` with those of the `changes` that are `wanted`, of which NULL is one like any other.
changed <- function(settings, changes, wanted) {
  changes <- changes[names(changes) %in% wanted]
  c(settings[setdiff(names(settings), names(changes))], changes)
}

# The arguments of fmou() that made `fit`.
model_settings <- function(fit, record) {
  centred <- fit$internal$centred
  scaled <- fit$internal$level_count > centred
  list(
    d = fit$d, U0 = if (!fit$est_U0) fit$U, stationary = fit$stationary, noise_var = record$noise_var,
    sigma0_2 = if (!fit$est_sigma0_2 && is.null(record$noise_var)) fit$sigma0_2,
    center = if (centred || is.null(fit$center)) centred else fit$center,
    scale = if (scaled || is.null(fit$scale)) scaled else fit$scale
  )
}

# The old estimate as starting values. The dynamics are left out if the longer record cannot take them.
old_start <- function(fit, record) {
  least <- if (time_steps(record$layout$positions)$negative) -1 else 0
  usable <- identical(record$layout$clock$unit, fit$time_unit) &&
    all(fit$rho > least & fit$rho < 1 & is_usable_variance(fit$sigma2))
  c(if (fit$est_U0) list(U_init = fit$U), if (usable) list(rho_init = fit$rho, sigma2_init = fit$sigma2))
}

# A fit from before the arguments were kept shows what they led to.
auto_settings <- function(fit) {
  if (!is.null(fit$internal$settings)) {
    return(fit$internal$settings)
  }
  list(periods = if ("cycle" %in% names(fit$periods)) unname(fit$periods), lambda = fit$lambda)
}
