#' Predict from a fit
#'
#' Forecasts the series or the factors, estimates them at any other time, or smooths new data without a refit.
#'
#' @section The next times:
#' With no `step`, the forecast is for the time at which the record would have its next reading, and `h` asks for more
#' of them. They keep the rhythm of the record's end: its spacing, the days of the week and the hours that have
#' readings, set days of the month, or a monthly rule such as the last working day, the third Friday or about the 15th.
#' Holidays are not known, so give `times` to pass over them.
#'
#' @section New data:
#' `newdata` holds the same series, in any container that [fmou()] takes. Wrap it in `fmou()` to give it error bars of
#' its own; otherwise it has the fit's noise. It is smoothed with the fitted parameters, and the answer is at its own
#' times, unless `h` or `step` asks for a forecast from its end, or `times` for other times.
#'
#' Dated new data that begin after the fitted record extend that record. Any others stand alone. If the fit has times
#' and `newdata` has none, give them in `times`. Otherwise it starts when the fitted record does, and must be at least
#' as long to be forecast.
#'
#' @param object Fit from [fit.fmou()].
#' @param step Vector of positive numbers: how far ahead, in the fit's `time_unit`, so that a week is 7 for dates. They
#'   must be whole if the data had no times. If it is left out, `h` says when.
#' @param type String: `"series"` or `"factors"`.
#' @param interval String: `"confidence"` for the signal, `"prediction"` for a new reading with its noise, or
#'   `"none"`. With error bars, a new reading has its series' mean variance. Factors have no noise.
#' @param level Number between 0 and 1: the interval's probability.
#' @param times Vector of times of the data's kind, or `NULL`: when to predict, in place of `step`. They may lie before,
#'   among or after the readings. Data without times have the times `1:n`. For the times of `newdata`, see below.
#' @param series Vector of names or numbers of the series wanted, or `NULL` for all. Where a long frame has numbers for
#'   names, they are those.
#' @param newdata Other data for the same series, or `NULL`.
#' @param h Whole number, or `NULL`: how many of the record's next times to forecast, in place of `step` or `times`.
#' @param sites Data frame of other places, with the coordinates that the fit's `sites` have, or `NULL`. The answer then
#'   has a series for each row, named by any column of names. Give `times` for a map within the record.
#' @param point String: whether the result's `mean` holds the `"mean"` of a reading, which has the least squared error,
#'   or its `"median"`, which has the least absolute error. They differ only where [auto_fmou()] transforms the series
#'   or gives it a floor.
#' @param ... Not used.
#' @returns A list of `mean`, `lower` and `upper`, each in the class of the data: for a matrix, a row for each series or
#'   factor and a column for each time. A `ts` cannot hold uneven times, and gives a matrix with a row for each. With
#'   `interval = "none"` the bounds are `NULL`.
#' @examples
#' set.seed(1)
#' fit <- fit.fmou(fmou(simulate_fmou(k = 4, n = 200, d = 2)$output, d = 2))
#' predict(fit, h = 3, interval = "prediction")
#' predict(fit, times = c(10.5, 250))$mean
#' predict(fit, newdata = fit$output[, 1:3])$mean
#' @importFrom stats predict
#' @include model-fmou.R
#' @export
predict.fmou_fit <- function(object, step = 1, type = c("series", "factors"),
                             interval = c("confidence", "prediction", "none"), level = 0.95, times = NULL,
                             newdata = NULL, series = NULL, h = NULL, sites = NULL,
                             point = c("mean", "median"), ...) {
  check_no_dots(..., call_name = "predict()")
  if (missing(step)) {
    return(predict.fmou_model_fit(
      object, type = type, interval = interval, level = level, times = times, newdata = newdata, series = series, h = h,
      sites = sites, point = point
    ))
  }
  predict.fmou_model_fit(object, step, type, interval, level, times, newdata, series, NULL, h, sites, point)
}

#' @export
predict.fmou_model_fit <- function(object, step = 1, type = c("series", "factors"),
                                   interval = c("confidence", "prediction", "none"), level = 0.95, times = NULL,
                                   newdata = NULL, series = NULL, xreg = NULL, h = NULL, sites = NULL,
                                   point = c("mean", "median"), ...) {
  check_no_dots(..., call_name = "predict()")
  fit <- open_any_fit(object)
  type <- check_choice(type, "type", c("series", "factors"))
  interval <- check_choice(interval, "interval", c("confidence", "prediction", "none"))
  median <- check_choice(point, "point", c("mean", "median")) == "median"
  level_multiplier(level)
  labels <- times_are_labels(fit, newdata, times, !missing(step), h)
  if (type == "factors") {
    if (!is.null(series)) {
      abort("`series` is given, but `type` is \"factors\". Leave out one of them.")
    }
    need_factors(fit, type)
  }
  source <- source_of(fit, newdata, if (labels) times)
  when <- prediction_times(fit, source, if (!missing(step)) step, if (!labels) times, horizon(h, newdata))
  places <- if (!is.null(sites)) wanted_places(fit, sites, series, type)
  level <- if (interval != "none") level
  answer_at(fit, source, when, series, xreg, type, level, interval == "prediction", places, median)
}

# Whether `times` are those of `newdata`, and do not say when to predict.
times_are_labels <- function(fit, newdata, times, has_step, h = NULL) {
  labels <- names_own_times(fit, newdata, times)
  check_one_when(step = has_step, times = !is.null(times) && !labels, h = !is.null(h))
  labels
}

check_one_when <- function(...) {
  given <- names(which(c(...)))
  if (length(given) > 1) {
    abort("`", given[1], "` and `", given[2], "` both say when to predict. Give one of them.")
  }
}

# Unless asked otherwise, a fit forecasts its next time, and new data are answered at their own.
horizon <- function(h, newdata) if (is.null(h) && is.null(newdata)) 1 else h

# How far beyond the record `step` lies or, if it is not `given`, the next `h` times do.
steps_ahead <- function(layout, step, given, h = NULL) {
  check_one_when(step = given, h = !is.null(h))
  if (given) check_step(step, layout) else next_times(layout, horizon(h, NULL))$positions - future_positions(layout, 0)
}

# Without a `level` there are no bounds.
answer_at <- function(fit, source, when, series, xreg, type = "series", level = NULL, with_noise = FALSE,
                      places = NULL, median = FALSE) {
  rows <- if (!is.null(series)) check_series(series, fit)
  check_has_regressors(fit, xreg)
  data <- source_data(fit, source, when$positions, xreg)
  signal <- smooth_signal(fit, data, if (is.null(when)) source$layout$positions else when$positions)
  bands <- if (type == "factors") {
    names <- if (!source$layout$container %in% c("matrix", "vector")) paste0("factor_", seq_len(fit$d))
    lapply(factor_bands(signal, if (!is.null(level)) level_multiplier(level)), `rownames<-`, names)
  } else {
    signal_bands(fit, c(signal, places = list(places)), level, with_noise, rows, median)
  }
  if (all(type == "series", is.null(rows), is.null(places), !source$own)) {
    names <- if (is.null(source$layout$names)) rownames(fit$U) else source$layout$names
    bands <- lapply(bands, function(band) `rownames<-`(band[source$order, , drop = FALSE], names))
  }
  lapply(c(mean = "mean", lower = "lower", upper = "upper"), function(part) {
    in_callers_class(source$layout, bands[[part]], when$positions, when$times)
  })
}

# The `positions` and `times` asked for, or NULL for the source's own.
prediction_times <- function(fit, source, step, times, h = NULL) {
  layout <- source$layout
  if (isTRUE(source$adrift) && length(c(step, times, h)) > 0) {
    abort("`newdata` has no times and is shorter than the fit, so its end is unknown. Give `times`, one for each.")
  }
  if (!is.null(times)) {
    times <- conform_times(layout$clock, decoded_for(layout, times), "`times`")
    positions <- clock_positions(layout$clock, times)
    if (isFALSE(fit$stationary) && min(positions) < source$positions[1]) {
      abort(
        "`times` has ", format_times(times[which.min(positions)]), ", before the first reading. A fit with ",
        "`stationary = FALSE` says nothing of earlier times: drop them."
      )
    }
    return(list(positions = positions, times = times))
  }
  if (!is.null(step)) {
    positions <- future_positions(layout, check_step(step, layout))
    return(list(positions = positions, times = clock_times(layout$clock, positions)))
  }
  if (!is.null(h)) next_times(layout, h, fit$internal$layout)
}

# Codes such as 200103 as dates, if the layout has dates.
decoded_for <- function(layout, times) {
  dates <- if (on_calendar(layout$times)) coded_dates(plain_numbers(times, "times"), layout)
  if (is.null(dates)) times else dates
}

check_step <- function(step, layout) {
  if (is.null(layout$times)) {
    return(check_numbers(step, "step", "whole numbers from 1 up", function(x) is_whole(x) & x >= 1))
  }
  # Beyond this no calendar has a date.
  most <- if (is.null(layout$clock$day)) Inf else 1e6
  check_numbers(step, "step", "positive numbers of the fit's `time_unit`", function(x) x > 0 & x < most)
}

#' Forecast with FastGaSP's interface
#'
#' The forecast of [predict()][predict.fmou_fit], under the names that scripts written for FastGaSP use.
#' Call it as `predict.fmou(object, param_est)` or as `predict(object, param_est)`.
#'
#' @param object Model from [fmou()].
#' @param ... The method's arguments.
#' @param param_est Fit of that model, from [fit.fmou()] or from FastGaSP. A plain list of its `U`, `rho` and
#'   `post_z_mean` will do, with any `center` and `scale`. Intervals also need its `post_z_var`, `sigma2` and
#'   `sigma0_2`, and from these alone they treat the loadings as known and the factors as independent.
#' @param step Vector of positive numbers: how far ahead, in the fit's `time_unit`. If it is left out, the forecast is
#'   for the record's [next time][predict.fmou_fit].
#' @param interval Logical flag: add a 95% interval?
#' @param interval_data Logical flag: is the interval for a new reading with its noise, or else for the signal?
#' @returns A list of `pred_mean` and, with `interval = TRUE`, `pred_interval_95lb` and `pred_interval_95ub`: matrices
#'   with a row for each series and a column for each element of `step`.
#' @examples
#' set.seed(1)
#' model <- fmou(simulate_fmou(k = 4, n = 200, d = 2)$output, d = 2)
#' predict.fmou(model, fit.fmou(model), step = c(1, 10), interval = TRUE)
#' @usage \method{predict}{fmou}(object, ...)
#' @rawNamespace S3method(predict, fmou)
#' @export
setGeneric("predict.fmou", function(object, ...) {
  force(object)
  standardGeneric("predict.fmou")
})

#' @rdname predict.fmou
#' @export
setMethod("predict.fmou", "fmou", function(object, param_est, step = 1, interval = FALSE, interval_data = TRUE) {
  if (missing(param_est)) {
    abort("`param_est` is missing. Pass the result of fit.fmou().")
  }
  model <- open_fmou(object)
  interval <- check_flag(interval, "interval")
  plain <- is.list(param_est) && !is.object(param_est)
  fit <- if (plain) fit_from_fields(param_est, model, interval) else open_fit(param_est, "param_est")
  shape <- dim(model@output)
  if (any(shape != fit_shape(fit))) {
    abort(
      "`param_est` is a fit of ", shape_text(fit_shape(fit)), ", but `object` has ", shape_text(shape),
      ". Pass the model that was fitted."
    )
  }
  multiplier <- if (interval) multiplier_95
  with_noise <- check_flag(interval_data, "interval_data")
  layout <- fit$internal$layout
  targets <- future_positions(layout, steps_ahead(layout, step, !missing(step)))
  bands <- if (inherits(fit, c("fmou_extended", "fmou_spatial"))) {
    signal_bands(fit, smooth_signal(fit, source_of(fit), targets), if (interval) 0.95, with_noise)
  } else {
    series_bands(fit, factors_at(fit, own_factors(fit), layout$positions, targets), multiplier, with_noise)
  }
  stats::setNames(bands, c("pred_mean", "pred_interval_95lb", "pred_interval_95ub")[seq_along(bands)])
})

#' @rdname predict.fmou
#' @usage NULL
#' @export
setMethod("predict.fmou", "ANY", function(object, ...) {
  refuse("object", "a model from fmou(); with a fit alone, call predict()", object)
})

fit_shape <- function(fit) c(nrow(fit$U), ncol(fit$post_z_mean))
