#' Scores of a fit's one-step errors
#'
#' Scores each series' predictions of its own readings, one step ahead, as the forecast package scores a training set.
#' The generic is that of the generics package, which forecast exports too. The parameters have seen all the readings,
#' so for a fair test score a [forecast][forecast.fmou_fit] against later ones.
#'
#' @param object Fit from [fit.fmou()] that kept its data, or from [auto_fmou()].
#' @param series Vector of names or numbers of the series wanted, or `NULL` for all.
#' @param ... Not used.
#' @returns A matrix with a row for each series. Its columns are the errors' mean `ME`, root mean square `RMSE` and mean
#'   size `MAE`; their mean and mean size in percent of the readings, `MPE` and `MAPE`; `MASE`, which is `MAE` over that
#'   of repeating the last reading, or the last year's for a seasonal `ts`, months or quarters; and their first
#'   autocorrelation `ACF1`. A score that is not defined, such as a percentage of zero, is `NA`.
#' @examples
#' generics::accuracy(auto_fmou(cbind(mdeaths, fdeaths)))
#' @name accuracy.fmou_fit
#' @aliases accuracy.fmou_auto
#' @exportS3Method generics::accuracy
accuracy.fmou_model_fit <- function(object, ..., series = NULL) { # nolint: object_name_linter.
  if (...length() > 0 && c(...names(), "")[1] %in% c("", "x")) {
    abort("accuracy() of a fit scores its own readings. For test data, use accuracy(forecast(object, h), x).")
  }
  check_no_dots(..., call_name = "accuracy()")
  fit <- open_any_fit(object)
  if (is.null(fit$output)) {
    abort("accuracy() needs the data, which `object` lacks. Fit with `keep = TRUE`.")
  }
  view <- view_of(fit, series = series)
  readings <- viewed(view, view$output)
  errors <- readings - viewed(view, running_estimates(fit, view)$mean)
  lag <- max(1, round(ts_base(view$layout)$frequency))
  scores <- t(vapply(seq_along(view$rows), function(row) error_scores(errors[row, ], readings[row, ], lag), numeric(7)))
  rownames(scores) <- if (nrow(scores) == 1) "Training set" else paste(series_names(fit$U)[view$rows], "Training set")
  replace(scores, !is.finite(scores), NA)
}

error_scores <- function(errors, readings, lag) {
  average <- function(x) mean(x, na.rm = TRUE)
  percents <- 100 * errors / readings
  c(
    ME = average(errors), RMSE = sqrt(average(errors^2)), MAE = average(abs(errors)), MPE = average(percents),
    MAPE = average(abs(percents)), MASE = average(abs(errors)) / average(abs(diff(readings, lag))),
    ACF1 = stats::acf(errors, lag.max = 1, plot = FALSE, na.action = stats::na.pass)$acf[2]
  )
}
