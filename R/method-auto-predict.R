#' Predict from an automatic fit
#'
#' Forecasts the series or the factors of a fit from [auto_fmou()], estimates them at any other time, or smooths new
#' data without a refit. `newdata` is read as for [predict()][predict.fmou_fit] of the paper's model, but without error
#' bars, and all its readings are trusted. Under a Box-Cox power the intervals are skewed, and never negative.
#'
#' @inheritSection predict.fmou_fit The next times
#' @inheritParams predict.fmou_fit
#' @param object Fit from [auto_fmou()].
#' @param interval String: `"confidence"` for the series less its white noise, `"prediction"` for a new reading, or
#'   `"none"`. Factors have no noise.
#' @param newdata Other data for the same series, in any container that [fmou()] takes, or `NULL`.
#' @param xreg The regressors, if the fit has any: a vector, matrix or data frame with a row for each time to
#'   predict. Times that the fit has keep their own values. With `newdata`, a row for each of its times comes first.
#'   If `xreg` has times of its own, its rows are matched by those.
#' @inherit predict.fmou_fit return
#' @examples
#' fit <- auto_fmou(cbind(mdeaths, fdeaths))
#' predict(fit, h = 3, interval = "prediction")
#' @export
predict.fmou_auto <- function(object, step = 1, type = c("series", "factors"),
                              interval = c("confidence", "prediction", "none"), level = 0.95, times = NULL,
                              newdata = NULL, series = NULL, xreg = NULL, h = NULL, ...) {
  check_no_dots(..., call_name = "predict()")
  fit <- open_auto(object)
  type <- check_choice(type, "type", c("series", "factors"))
  interval <- check_choice(interval, "interval", c("confidence", "prediction", "none"))
  multiplier <- interval_multiplier(interval, level)
  labels <- times_are_labels(fit, newdata, times, !missing(step), h)
  rows <- check_auto_choice(fit, type, series)
  source <- if (is.null(newdata)) auto_source(fit) else auto_new_source(fit, newdata, if (labels) times)
  when <- prediction_times(fit, source, if (!missing(step)) step, if (!labels) times, horizon(h, newdata))
  signal <- source_signal(fit, source, when$positions, xreg)
  bands <- if (type == "factors") {
    prediction_bands(fit, signal, type, multiplier, FALSE, source)
  } else {
    chosen_bands(fit, source, signal, rows, level, interval == "prediction")
  }
  lapply(c(mean = "mean", lower = "lower", upper = "upper"), function(part) {
    if (part == "mean" || interval != "none") in_callers_class(source$layout, bands[[part]], when$positions, when$times)
  })
}

# The bands of the series in `rows`, or else of the source's series with their order and names.
chosen_bands <- function(fit, source, signal, rows, level = 0.95, with_noise = FALSE) {
  names <- if (!is.null(rows)) rownames(fit$U)[rows] else source$layout$names
  if (is.null(rows)) {
    rows <- source$order
    names <- if (is.null(names)) rownames(fit$U) else names
  }
  auto_bands(fit, signal, level, with_noise, rows, if (!is.null(names)) list(names, NULL))
}

# The rows of the `series` wanted, or NULL for all.
check_auto_choice <- function(fit, type, series) {
  if (type == "factors" && !is.null(series)) {
    abort("`series` is given, but `type` is \"factors\". Leave out one of them.")
  }
  if (type == "factors") {
    need_factors(fit, type)
  }
  if (!is.null(series)) check_series(series, fit)
}

need_factors <- function(fit, type) {
  if (fit$d == 0) {
    abort("`type` is ", quoted(type), ", but the fit found no factors: its series share nothing. Use \"series\".")
  }
}

# A source has the `layout` to answer in, and the `positions` of its readings.
auto_source <- function(fit) list(layout = fit$internal$layout, positions = fit$internal$layout$positions)

# That of new data also has their `output`, and the `order` of their series in the fit.
auto_new_source <- function(fit, newdata, times) {
  record <- read_newdata(fit, newdata, times)
  if (!is.null(record$noise_var)) {
    abort("`newdata` has error bars, which auto_fmou() does not use. Give the readings alone.")
  }
  order <- match_series(fit, record$output, partial = record$layout$container == "long")
  fault <- transform_fault(record, fit$lambda[order], "newdata")
  if (!is.null(fault)) {
    warn(fault, " Such readings count as gaps. To use them, fit again with `lambda = 1`.")
  }
  own <- fit$internal$layout
  list(
    layout = record$layout, positions = record$layout$positions, order = order,
    output = record$output[match(seq_len(nrow(fit$U)), order), , drop = FALSE],
    extends = record$dated && record$layout$positions[1] > own$positions[length(own$positions)],
    adrift = !is.null(own$times) && !record$dated && ncol(record$output) < length(own$positions)
  )
}

check_has_regressors <- function(fit, xreg) {
  if (!is.null(xreg) && is.null(fit$internal$regressors)) {
    abort("`xreg` is given, but the fit has no regressors. Leave it out.")
  }
}

# The signal at `targets`, or at the source's own times.
source_signal <- function(fit, source, targets, xreg) {
  check_has_regressors(fit, xreg)
  if (!is.null(source$output)) {
    return(new_data_signal(fit, source, targets, xreg))
  }
  signal <- c(fit$internal$signal, list(z_mean = fit$post_z_mean, z_var = fit$post_z_var))
  columns <- if (is.null(targets)) seq_along(source$positions) else match(targets, source$positions)
  signal <- signal_columns(signal, columns)
  values <- target_regressors(fit, xreg, if (is.null(targets)) source$positions else targets, is.null(targets))
  if (!anyNA(columns)) {
    return(signal)
  }
  steps <- (targets - source$positions[1]) / fit$internal$dynamics$spacing
  # Times between the steps change how the record is smoothed, so they must not touch the other answers.
  for (chosen in split(which(is.na(columns)), is_whole(round(steps, 6))[is.na(columns)])) {
    part <- signal_at(fit, trusted_data(fit), targets[chosen], values[, chosen, drop = FALSE])
    signal <- Map(function(whole, part) `[<-`(whole, , chosen, part), signal, part[names(signal)])
  }
  signal
}

new_data_signal <- function(fit, source, targets, xreg) {
  new <- new_auto_data(fit, source, targets, xreg)
  signal_at(fit, new$data, if (is.null(targets)) source$positions else targets, new$further)
}

# The source's `data`, after any record that they extend, and the regressors' `further` values at `targets`.
new_auto_data <- function(fit, source, targets, xreg) {
  if (isTRUE(source$adrift) && nrow(fit$internal$harmonics) > 0) {
    abort("`newdata` has no times and is shorter than the fit, so its season or trend is unknown. Give `times`.")
  }
  regressors <- new_regressors(fit, source$layout, targets, xreg)
  data <- c(source[c("output", "positions")], list(values = regressors$values))
  if (source$extends) {
    earlier <- trusted_data(fit)
    data <- list(
      output = cbind(earlier$output, data$output), positions = c(earlier$positions, data$positions),
      values = cbind(earlier$values, data$values)
    )
  }
  list(data = data, further = regressors$further)
}
