#' Forecast with the other methods
#'
#' Forecasts from a fit of [dmd()], [lam_yao()], [em_var1()] or [fit.gppca()]. DMD applies its operator to the last
#' reading. Lam and Yao's method has no dynamics of its own, so its centred factors follow a VAR(1) fitted by least
#' squares, and each series keeps its own mean. Those two have no intervals.
#'
#' A forecast warns if an unstable eigenvalue more than doubles it, or if it passes ten times the largest reading. One
#' that overflows is an error.
#'
#' @param object Fit from one of those functions.
#' @param step Vector of positive numbers: how far ahead, in the fit's `time_unit`, as for [FMOU][predict.fmou_fit].
#'   Except with GPPCA they must be multiples of the data's spacing, such as `7 * 1:4` for weekly dates. With `NULL`,
#'   `h` says when.
#' @param interval String: `"confidence"` for the signal, `"prediction"` for a new reading with its noise, or `"none"`.
#' @param level Number between 0 and 1: the interval's probability.
#' @param h Whole number, or `NULL` for one: how many of the record's [next times][predict.fmou_fit] to forecast.
#' @param ... Not used.
#' @returns A list of `mean`, `lower` and `upper`, each in the class and units of the data: for a matrix, a row for each
#'   series and a column for each time. The bounds are `NULL` where there is no interval.
#' @examples
#' wave <- rbind(cos(1:40 / 4), sin(1:40 / 4))
#' predict(dmd(wave), h = 3)$mean
#' rbind(cos(41:43 / 4), sin(41:43 / 4))
#' @export
predict.fmou_rival <- function(object, step = NULL, interval = c("confidence", "prediction", "none"), level = 0.95,
                               h = NULL, ...) {
  check_no_dots(..., call_name = "predict()")
  fit <- open_rival(object)
  layout <- fit$internal$layout
  if (missing(interval) && !has_intervals(fit)) {
    interval <- "none"
  }
  interval <- check_choice(interval, "interval", c("confidence", "prediction", "none"))
  if (interval != "none" && !has_intervals(fit)) {
    abort("`interval` is ", quoted(interval), ", but this method has no model of noise. Leave it out, or use fmou().")
  }
  step <- steps_ahead(layout, step, !is.null(step), h)
  forecast <- switch(class(fit)[1],
    fmou_dmd = forecast_dmd,
    fmou_lam_yao = forecast_lam_yao,
    fmou_em_var1 = forecast_em_var1,
    fmou_gppca = function(fit, ...) gppca_bands(fit, fit, ...)
  )
  check_forecast_memory(fit$output, step)
  multiplier <- interval_multiplier(interval, level)
  bands <- forecast(fit, step, multiplier, interval == "prediction")
  lapply(c(mean = "mean", lower = "lower", upper = "upper"), function(name) {
    if (!is.null(bands[[name]])) {
      in_callers_class(layout, `rownames<-`(bands[[name]], rownames(fit$output)), future_positions(layout, step))
    }
  })
}

has_intervals <- function(fit) !inherits(fit, c("fmou_dmd", "fmou_lam_yao"))
