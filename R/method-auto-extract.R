#' Parts of an automatic fit
#'
#' The usual extractors, for a fit from [auto_fmou()]. [loadings()] gives `object$U`.
#'
#' The one-step results leave out the distrusted readings, but give their errors too. Under a Box-Cox power an
#' innovation is in the units of the data, and is standardised on the transformed scale. With more than 100 own parts
#' the filter takes them to be independent given the present factors, which keeps its time in proportion to the number
#' of series.
#'
#' @inheritSection fitted.fmou_fit One step ahead
#' @inheritParams fitted.fmou_fit
#' @param object Fit from [auto_fmou()].
#' @param xreg The regressors at `times` or for `newdata`, as for [predict()][predict.fmou_auto], or `NULL`.
#' @returns
#' * `fitted()`: the series less their white noise, with their gaps filled, in the class of the data.
#' * `residuals()`: the same for the errors, with `NA` at gaps.
#' * `coef()`: a named vector of each factor's `rho` and `sigma2`, the columns of `object$noise`, and the effects of
#'   `xreg`. [tidy()][tidy.fmou_fit] gives them as a table, and [confint()][confint.fmou_fit] their intervals.
#' * `logLik()`: a lower bound on the log marginal likelihood of the trusted readings. The loadings are integrated out,
#'   so `df` counts two parameters for each factor and four for each series. It can rank automatic fits of the same
#'   readings, and is not comparable with the likelihood of [fit.fmou()].
#' * `nobs()`: the number of trusted readings.
#' @examples
#' fit <- auto_fmou(cbind(mdeaths, fdeaths))
#' head(fitted(fit))
#' head(residuals(fit, "standardised"))
#' coef(fit)
#' @export
fitted.fmou_auto <- function(object, series = NULL, times = NULL, xreg = NULL,
                             type = c("smoothed", "filtered", "predicted"), newdata = NULL, ...) {
  check_no_dots(..., call_name = "fitted()")
  fit <- open_auto(object)
  type <- check_choice(type, "type", c("smoothed", "filtered", "predicted"))
  if (type != "smoothed") {
    return(fitted_of(fit, type, newdata, series, times, xreg))
  }
  if (!is.null(newdata)) {
    return(predict(fit, interval = "none", times = times, newdata = newdata, series = series, xreg = xreg)$mean)
  }
  if (is.null(series) && is.null(times) && is.null(xreg)) {
    return(in_callers_class(fit$internal$layout, fit$mean_obs))
  }
  source <- auto_source(fit)
  when <- prediction_times(fit, source, NULL, times)
  rows <- check_auto_choice(fit, "series", series)
  bands <- chosen_bands(fit, source, source_signal(fit, source, when$positions, xreg), rows)
  in_callers_class(source$layout, bands$mean, when$positions, when$times)
}

#' @rdname fitted.fmou_auto
#' @export
residuals.fmou_auto <- function(object, type = c("response", "innovation", "standardised"), newdata = NULL,
                                series = NULL, times = NULL, xreg = NULL, ...) {
  check_no_dots(..., call_name = "residuals()")
  residuals_of(open_auto(object), type, newdata, series, times, xreg)
}

#' @rdname fitted.fmou_auto
#' @export
coef.fmou_auto <- function(object, ...) coef.fmou_fit(object, ...)

#' @rdname fitted.fmou_auto
#' @export
logLik.fmou_auto <- function(object, ...) {
  warn_of_dots(..., call_name = "logLik()")
  fit <- open_auto(object)
  bound <- if (fit$num_iterations > 0) fit$log_lik_path[fit$num_iterations] else NA_real_
  structure(bound, df = 2 * fit$d + 4 * sum(is_modelled(fit)), nobs = nobs(fit), class = "logLik")
}

#' @rdname fitted.fmou_auto
#' @export
nobs.fmou_auto <- function(object, use.fallback = FALSE, ...) {
  warn_of_dots(..., call_name = "nobs()")
  sum(as.double(open_auto(object)$internal$counts))
}
