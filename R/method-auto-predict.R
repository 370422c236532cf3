#' Predict from an automatic fit
#'
#' Forecasts the series or the factors of a fit from [auto_fmou()], estimates them at any other time, or smooths new
#' data without a refit. `newdata` is read as for [predict()][predict.fmou_fit] of the paper's model, but without error
#' bars, and it follows on from whatever the fitted record has before it. A lone wild reading in it is distrusted,
#' unless the fit had `robust = FALSE`. Under a Box-Cox power the intervals are skewed, and never negative.
#'
#' @inheritSection predict.fmou_fit The next times
#' @inheritParams predict.fmou_fit
#' @param object Fit from [auto_fmou()].
#' @param interval String: `"confidence"` for the series less its white noise, `"prediction"` for a new reading, or
#'   `"none"`. Factors have no noise.
#' @param newdata Other data for the same series, in any container that [fmou()] takes, or `NULL`.
#' @param xreg The regressors, if the fit has any: a vector, matrix or data frame with a row for each time to
#'   predict. Times that the fit has keep their own values. With `newdata`, a row for each of its times comes first.
#'   If `xreg` has times of its own, its rows are matched by those. Regressors that differ by series come as a long
#'   data frame with the fit's keys, or as columns of `newdata`.
#' @inherit predict.fmou_fit return
#' @examples
#' fit <- auto_fmou(cbind(mdeaths, fdeaths))
#' predict(fit, h = 3, interval = "prediction")
#' @include method-predict.R
#' @export
predict.fmou_auto <- predict.fmou_model_fit
