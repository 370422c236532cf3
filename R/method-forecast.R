#' Forecast for the forecast package
#'
#' Gives the forecasts of [predict()][predict.fmou_fit] in the form that `forecast::accuracy()` and that package's
#' plots take. The method is there whenever the forecast package is loaded.
#'
#' That package works with `ts` objects. A `ts` keeps its times, and so do evenly spaced months, quarters and years. Any
#' other record is numbered by its readings, and the forecasts are for its [next times][predict.fmou_fit].
#'
#' @section Checking the residuals:
#' Use `checkresiduals(forecast(fit))`, or for several series `checkresiduals(forecast(fit)$forecast[[i]])`. It tests
#' the one-step errors, which are white if the model is right. `checkresiduals(fit)` would test the smoothed residuals,
#' which are correlated even then, and so reject a true model.
#'
#' @param object Fit from [fit.fmou()] that kept its data, or from [auto_fmou()].
#' @param h Whole number of times to forecast, or `NULL` for the rows of `xreg`, or else two years, or else ten.
#' @param level Numeric vector: the percentages of the intervals for a new reading. If all are below 1, they are shares.
#' @param series Vector of names or numbers of the series wanted, or `NULL` for all.
#' @param xreg For an automatic fit with regressors, their values at each time to forecast. Otherwise `NULL`.
#' @param ... Not used.
#' @returns For one series, a list of class `forecast`. For several, a list of class `mforecast`, whose `forecast` holds
#'   one for each. Their `fitted` values and `residuals` are the one-step predictions and their errors. Its
#'   `accuracy()` takes test data with a row for each time, and finds the series by name.
#' @examplesIf requireNamespace("forecast", quietly = TRUE)
#' deaths <- cbind(mdeaths, fdeaths)
#' ahead <- forecast::forecast(auto_fmou(window(deaths, end = c(1978, 12))), h = 12)
#' forecast::accuracy(ahead, deaths)
#' plot(ahead)
#' forecast::checkresiduals(ahead$forecast$fdeaths)
#' @name forecast.fmou_fit
#' @aliases forecast.fmou_auto
#' @exportS3Method forecast::forecast
# nolint start: object_name_linter.
forecast.fmou_model_fit <- function(object, h = NULL, level = c(80, 95), series = NULL, xreg = NULL, ...) {
  # nolint end
  check_no_dots(..., call_name = "forecast()")
  fit <- open_any_fit(object)
  if (is.null(fit$output)) {
    abort("forecast() needs the data, which `object` lacks. Fit with `keep = TRUE`, or use predict().")
  }
  check_has_regressors(fit, xreg)
  level <- sort(check_numbers(level, "level", "percentages such as 80 and 95", function(x) x > 0 & x < 100))
  level <- if (all(level < 1)) 100 * level else level
  view <- view_of(fit, series = series)
  base <- ts_base(view$layout)
  h <- if (is.null(h)) default_horizon(fit, base, xreg) else h
  bands <- lapply(level, function(percent) forecast_matrices(fit, h, percent / 100, series, xreg))
  past <- list(x = viewed(view, view$output), fitted = viewed(view, running_estimates(fit, view)$mean))
  past$residuals <- past$x - past$fitted
  method <- paste0(fit_overview(fit, with_likelihood = FALSE)$title, "(", fit$d, ")")
  names <- series_names(fit$U)[view$rows]
  # checkresiduals() tests nothing without a model, and a copy of the fit in each member would be saved as many times.
  outline <- structure(list(method = method, format_version = current_format), class = "fmou_forecast")
  forecasts <- lapply(stats::setNames(seq_along(names), names), function(row) {
    labels <- list(method = method, model = if (length(names) == 1) object else outline, series = names[row])
    structure(c(labels, forecast_parts(bands, level, past, row, base)), class = "forecast")
  })
  if (length(forecasts) == 1) {
    return(forecasts[[1]])
  }
  methods <- stats::setNames(rep(method, length(names)), names)
  fields <- list(forecast = forecasts, method = methods, model = object, format_version = current_format)
  structure(fields, class = c("fmou_forecast", "mforecast"))
}

#' @export
print.fmou_forecast <- function(x, ...) {
  check_format(x[["format_version"]], "x")
  # In a new session, a saved forecast has no method to print it until that package is loaded.
  requireNamespace("forecast", quietly = TRUE)
  if (inherits(x, "mforecast")) NextMethod() else cat(x$method, "of several series\n")
  invisible(x)
}

# The degrees of freedom that checkresiduals() takes from its test. The series share the parameters, so none are.
# nolint start: object_name_linter.
#' @exportS3Method forecast::modeldf
modeldf.fmou_model_fit <- function(object, ...) 0

#' @exportS3Method forecast::modeldf
modeldf.fmou_forecast <- modeldf.fmou_model_fit
# nolint end

# The forecast package's own method for several series fails unless `d` and `D` are given, and pairs series by position.
#' @exportS3Method forecast::accuracy
accuracy.fmou_forecast <- function(object, x, test = NULL, d = NULL, D = NULL, ...) { # nolint: object_name_linter.
  check_no_dots(..., call_name = "accuracy()")
  check_format(object[["format_version"]], "object")
  readings <- if (!missing(x)) test_columns(x, names(object$forecast))
  scores <- lapply(seq_along(object$forecast), function(index) {
    one <- object$forecast[[index]]
    table <- do.call(forecast::accuracy, c(list(one), readings[index], list(test = test, d = d, D = D)))
    `rownames<-`(table, paste(one$series, rownames(table)))
  })
  do.call(rbind, scores)
}

# The column of `x` for each of the series `names`: by name where it has them all, and otherwise in order.
test_columns <- function(x, names) {
  named <- all(names %in% colnames(x))
  if (!named && (length(dim(x)) != 2 || ncol(x) != length(names) || any(names %in% colnames(x)))) {
    refuse("x", paste0("a ts, matrix or data frame with a column for each series (", length(names), ")"), x)
  }
  columns <- if (named) match(names, colnames(x)) else seq_along(names)
  lapply(columns, function(column) if (is.data.frame(x)) x[[column]] else x[, column])
}

default_horizon <- function(fit, base, xreg) {
  if (!is.null(xreg)) regressor_horizon(fit, xreg) else if (base$frequency > 1) round(2 * base$frequency) else 10
}

forecast_matrices <- function(fit, h, level, series, xreg) {
  fit$internal$layout$container <- "matrix"
  predict.fmou_model_fit(fit, h = h, interval = "prediction", level = level, series = series, xreg = xreg)
}

# One series' forecast and `past` as ts objects. `bands` has an element for each `level`.
forecast_parts <- function(bands, level, past, row, base) {
  on_base <- function(values, later = 0) {
    stats::ts(values, start = base$start + later / base$frequency, frequency = base$frequency)
  }
  count <- ncol(past$x)
  bounds <- lapply(c(lower = "lower", upper = "upper"), function(side) {
    values <- unlist(lapply(bands, function(band) band[[side]][row, ]))
    on_base(matrix(values, ncol = length(level), dimnames = list(NULL, paste0(level, "%"))), count)
  })
  c(
    list(level = level, mean = on_base(unname(bands[[1]]$mean[row, ]), count)), bounds,
    lapply(past, function(values) on_base(unname(values[row, ])))
  )
}

# The `start` and `frequency` of the record as a ts.
ts_base <- function(layout) {
  timing <- time_steps(layout$positions)
  clock <- layout$clock
  periodic <- !is.null(clock$day) || (!on_calendar(layout$times) && (clock$unit != "1" || timing$spacing == 1))
  if (is.null(layout$times) || !is.null(timing$steps) || !periodic) {
    return(list(start = 1, frequency = 1))
  }
  if (is.null(clock$day)) {
    return(list(start = as.numeric(layout$times[1]), frequency = 1 / (clock$size * timing$spacing)))
  }
  months <- clock$size * timing$spacing
  list(start = 1900 + clock$origin %/% clock$size * clock$size / 12, frequency = 12 / months)
}
