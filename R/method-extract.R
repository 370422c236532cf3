#' Parts of a fit
#'
#' The usual extractors. [AIC()] and [BIC()] work through `logLik()`, and [loadings()] gives `object$U`.
#'
#' @section One step ahead:
#' The filtered and predicted series and the innovations use no later reading. They take the parameters as known, so
#' within the fitted record they have still seen the future through those. For a true backtest, fit the early readings
#' and give the later ones as `newdata`. Dated readings that begin after the fitted record go on from its end. Undated
#' ones start afresh, so give the whole record.
#'
#' If the model is right, each series' standardised innovations are independent and standard normal, which
#' `plot(fit, "residuals")` shows. Those of different series at one time are correlated, since they share the factors.
#' The smoothed residuals are not white even then, so test a fit with `checkresiduals(forecast(fit))`; see
#' [forecast()][forecast.fmou_fit].
#'
#' @param object Fit from [fit.fmou()].
#' @param series Vector of the series wanted, as for [predict()][predict.fmou_fit], or `NULL` for all.
#' @param times Vector of the times wanted, or `NULL` for those of the data. The smoothed series can be had at any time,
#'   and the rest at the times of the readings. If `newdata` has no times, they may be its own, as for
#'   [predict()][predict.fmou_fit].
#' @param type String. For `fitted()`, which readings inform each time: all of them for `"smoothed"`, the past and
#'   present ones for `"filtered"`, and the past ones for `"predicted"`. `"filled"` keeps the readings, and
#'   smooths only the gaps. For `residuals()`, what is taken from the data:
#'   the smoothed series for `"response"`, and the predicted ones for `"innovation"`. `"standardised"` divides each
#'   innovation by its standard deviation. `"deletion"` is each reading's standardised error given all the others,
#'   earlier and later, which is the best score for an anomaly.
#' @param newdata Other data for the same series, as for [predict()][predict.fmou_fit], or `NULL`. There is no refit.
#' @param use.fallback Logical flag of [stats::nobs()], which changes nothing: the number is always known.
#' @param ... Not used.
#' @returns
#' * `fitted()`: the denoised series with their gaps filled, in the class of the data and row for row with them. For
#'   readings that a long frame has no row for, use [as.data.frame()][augment.fmou_fit], or give `times`.
#' * `residuals()`: the same for the errors, with `NA` at gaps.
#' * `coef()`: a named vector of each factor's `rho` and `sigma2`, its `tau2` unless it is stationary, and `sigma0_2`.
#'   Other `dynamics` have `range` and `variance`, or `transition` and `innovation_var`, in their place.
#'   [confint()][confint.fmou_fit] gives their intervals.
#' * `logLik()`: the exact marginal log-likelihood. Its `df` counts the estimated parameters, of which orthonormal
#'   loadings have `k * d - d * (d + 1) / 2`, and the means and scales taken from the data.
#' * `nobs()`: the number of readings.
#' @examples
#' set.seed(1)
#' fit <- fit.fmou(fmou(simulate_fmou(k = 10, n = 100, d = 2)$output, d = 2))
#' coef(fit)
#' logLik(fit)
#' sd(residuals(fit))
#'
#' # A backtest: the one-step errors over 50 readings that the fit never saw.
#' output <- simulate_fmou(k = 10, n = 250, d = 2)$output
#' early <- fit.fmou(fmou(output[, 1:200], d = 2))
#' sd(residuals(early, "innovation", newdata = output)[, 201:250])
#' @importFrom stats coef fitted logLik nobs residuals
#' @export
fitted.fmou_fit <- function(object, series = NULL, times = NULL, type = c("smoothed", "filtered", "predicted"),
                            newdata = NULL, ...) {
  check_no_dots(..., call_name = "fitted()")
  fitted.fmou_model_fit(object, series, times, type = type, newdata = newdata)
}

#' @export
fitted.fmou_model_fit <- function(object, series = NULL, times = NULL, xreg = NULL,
                                  type = c("smoothed", "filtered", "predicted"), newdata = NULL, ...) {
  check_no_dots(..., call_name = "fitted()")
  fit <- open_any_fit(object)
  # The signature's defaults are a released promise, so they do not list every type.
  types <- c("smoothed", "filtered", "predicted")
  type <- if (identical(type, types)) types[1] else check_choice(type, "type", c(types, "filled"))
  if (type != "smoothed") {
    if (is.null(newdata)) {
      need_output(fit, paste0("fitted(type = ", quoted(type), ")"))
    }
    view <- view_of(fit, newdata, series, times, xreg)
    if (type == "filled") {
      return(answer_in(view, ifelse(is.na(view$output), smoothed_bands(fit, view)$mean, view$output)))
    }
    return(answer_in(view, running_estimates(fit, view, with_present = type == "filtered")$mean))
  }
  if (!is.null(newdata)) {
    return(predict.fmou_model_fit(
      fit, interval = "none", times = times, newdata = newdata, series = series, xreg = xreg
    )$mean)
  }
  if (all(vapply(list(series, times, xreg), is.null, NA)) && !is.null(fit$mean_obs)) {
    return(in_callers_class(fit$internal$layout, fit$mean_obs))
  }
  source <- source_of(fit)
  answer_at(fit, source, prediction_times(fit, source, NULL, times), series, xreg)$mean
}

#' @rdname fitted.fmou_fit
#' @export
residuals.fmou_fit <- function(object, type = c("response", "innovation", "standardised"), newdata = NULL,
                               series = NULL, times = NULL, ...) {
  check_no_dots(..., call_name = "residuals()")
  residuals.fmou_model_fit(object, type, newdata, series, times)
}

#' @export
residuals.fmou_model_fit <- function(object, type = c("response", "innovation", "standardised"), newdata = NULL,
                                     series = NULL, times = NULL, xreg = NULL, ...) {
  check_no_dots(..., call_name = "residuals()")
  fit <- open_any_fit(object)
  types <- c("response", "innovation", "standardised")
  type <- if (identical(type, types)) types[1] else if (identical(type, "standardized")) types[3] else type
  type <- check_choice(type, "type", c(types, "deletion"))
  if (is.null(newdata)) {
    need_output(fit, "residuals()")
  }
  view <- view_of(fit, newdata, series, times, xreg)
  errors <- switch(type,
    response = view$output - if (view$own) fit$mean_obs else smoothed_bands(fit, view)$mean,
    innovation = view$output - running_estimates(fit, view)$mean,
    standardised = running_estimates(fit, view)$standardised,
    deletion = nan_as_na(deletion_scores(fit, view$data))
  )
  answer_in(view, errors)
}

#' @export
coef.fmou_model_fit <- function(object, ...) {
  warn_of_dots(..., call_name = "coef()")
  table <- parameter_table(open_any_fit(object))
  stats::setNames(table$estimate, parameter_names(table))
}

#' @export
logLik.fmou_model_fit <- function(object, ...) {
  warn_of_dots(..., call_name = "logLik()")
  as_log_lik(fit_overview(open_any_fit(object)))
}

as_log_lik <- function(overview) structure(overview$log_lik, df = overview$df, nobs = overview$nobs, class = "logLik")

#' @export
nobs.fmou_model_fit <- function(object, use.fallback = FALSE, ...) {
  warn_of_dots(..., call_name = "nobs()")
  fit_overview(open_any_fit(object), with_likelihood = FALSE)$nobs
}

#' @rdname fitted.fmou_fit
#' @export
coef.fmou_fit <- coef.fmou_model_fit

#' @rdname fitted.fmou_fit
#' @export
logLik.fmou_fit <- logLik.fmou_model_fit

#' @rdname fitted.fmou_fit
#' @export
nobs.fmou_fit <- nobs.fmou_model_fit
