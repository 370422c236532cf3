#' @importFrom generics augment
#' @export
generics::augment

#' A fit's series as one long table
#'
#' Both give a row for each series and time, gaps included, whatever container the data came in. `as.data.frame()` has
#' the readings and the denoised series. `augment()` has the same under broom's names, and adds the errors.
#'
#' @inheritParams fitted.fmou_fit
#' @param x Fit from [fit.fmou()] or [auto_fmou()].
#' @param interval String: `"confidence"` for the signal, `"prediction"` for a new reading, or `"none"`.
#' @param level Number between 0 and 1: the interval's probability.
#' @param xreg For an automatic fit with regressors, their values at the times of `newdata`. Otherwise `NULL`.
#' @param data The data that were fitted, or `NULL`. If they are a data frame, its further columns are added to the
#'   table. It is not used with `newdata`.
#' @param se_fit Logical flag: add `.se.fit`, the standard error of `.fitted`? Where the interval is skewed, it is half
#'   the width of the 68% interval.
#' @param conf.level broom's name for `level`.
#' @param row.names Vector of names for the rows, or `NULL`.
#' @param optional Logical flag, which changes nothing: the columns always have their names.
#' @param stringsAsFactors Logical flag: make the series' names a factor?
#' @returns A data frame in order of series, and then of time. It starts with `series`, `time` and the reading, `value`.
#' * `as.data.frame()` adds `fitted`, `lower` and `upper`. A fit with `keep = FALSE` has no `value`, unless it is given
#'   `newdata`.
#' * `augment()` adds `.fitted`, `.lower` and `.upper`, the residual `.resid`, the one-step error `.innov`, and that
#'   error standardised, `.std.innov`. See [residuals()][fitted.fmou_fit].
#' @examples
#' fit <- auto_fmou(cbind(mdeaths, fdeaths))
#' head(augment(fit))
#' head(as.data.frame(fit, series = "fdeaths"))
#' @name augment.fmou_fit
#' @aliases augment.fmou_auto as.data.frame.fmou_fit as.data.frame.fmou_auto
#' @export
augment.fmou_model_fit <- function(x, newdata = NULL, series = NULL, times = NULL,
                                   interval = c("confidence", "prediction", "none"), level = 0.95, xreg = NULL,
                                   data = NULL, se_fit = FALSE, conf.level = level, ...) {
  check_no_dots(..., call_name = "augment()")
  fit <- open_any_fit(x, "x")
  if (is.null(newdata)) {
    need_output(fit, "augment()", "x")
  }
  view <- view_of(fit, newdata, series, times, xreg)
  if (!missing(conf.level)) {
    level_multiplier(conf.level, "conf.level")
  }
  columns <- smoothed_columns(fit, view, interval, conf.level)
  if (check_flag(se_fit, "se_fit")) {
    bands <- smoothed_bands(fit, view, level = diff(stats::pnorm(c(-1, 1))))
    columns$se.fit <- (bands$upper - bands$lower) / 2
  }
  ahead <- running_estimates(fit, view)
  errors <- list(resid = view$output - columns$fitted, innov = view$output - ahead$mean, std.innov = ahead$standardised)
  columns <- c(columns, errors)
  table <- long_table(fit, view, stats::setNames(columns, paste0(".", names(columns))))
  if (is.null(data) || !is.null(newdata)) table else with_further_columns(table, data, view)
}

# `table` with the columns of `data` that hold neither the times, the keys nor the readings, after its own first three.
with_further_columns <- function(table, data, view) {
  layout <- view$layout
  if (!is.data.frame(data)) {
    return(if (is.numeric(data)) table else refuse("data", "the data that were fitted", data))
  }
  series <- rep(view$rows, each = length(view$columns))
  times <- rep(view$columns, length(view$rows))
  kinds <- combination_count(layout)
  rows <- switch(layout$container,
    long = match((series - 1) %% kinds + 1 + kinds * (times - 1), long_cells(layout)),
    across = series,
    match(times, layout$columns)
  )
  count <- if (layout$container == "across") length(layout$names) else length(layout$columns)
  if (nrow(data) != count) {
    abort("`data` has ", count_of(nrow(data), "row"), ", but the fit's data had ", count, ". Give others in `newdata`.")
  }
  further <- setdiff(names(data), c(names(table), layout$names, layout$time_name, value_names(layout), layout$headers))
  list2DF(append(as.list(table), lapply(as.list(data)[further], keep_rows, rows), after = 3))
}

#' @rdname augment.fmou_fit
#' @export
# nolint start: object_name_linter.
as.data.frame.fmou_model_fit <- function(x, row.names = NULL, optional = FALSE, newdata = NULL, series = NULL,
                                         times = NULL, interval = c("confidence", "prediction", "none"), level = 0.95,
                                         xreg = NULL, stringsAsFactors = FALSE, ...) {
  # nolint end
  check_no_dots(..., call_name = "as.data.frame()")
  fit <- open_any_fit(x, "x")
  view <- view_of(fit, newdata, series, times, xreg)
  table <- long_table(fit, view, smoothed_columns(fit, view, interval, level))
  if (check_flag(stringsAsFactors, "stringsAsFactors") && is.character(table$series)) {
    table$series <- factor(table$series, unique(table$series))
  }
  if (!is.null(row.names) && (length(row.names) != nrow(table) || anyDuplicated(row.names) || anyNA(row.names))) {
    refuse("row.names", paste("a different name for each of the", count_of(nrow(table), "row")), row.names)
  }
  `row.names<-`(table, row.names)
}

smoothed_columns <- function(fit, view, interval, level) {
  interval <- check_choice(interval, "interval", c("confidence", "prediction", "none"))
  level_multiplier(level)
  bands <- smoothed_bands(fit, view, level, with_noise = interval == "prediction")
  c(list(fitted = bands$mean), if (interval != "none") bands[c("lower", "upper")])
}

# `columns` are matrices shaped like the view's readings.
long_table <- function(fit, view, columns) {
  columns <- c(if (!is.null(view$output)) list(value = view$output), columns)
  count <- as.double(length(view$rows)) * length(view$columns)
  what <- paste("A table of", count_of(count, "row"))
  check_memory(8 * count * (length(columns) + 4), what, "Ask for fewer `series` or `times`.")
  times <- Find(Negate(is.null), list(view$when$times, view$layout$times, view$layout$positions))
  keys <- series_keys(fit$U, fit$internal$layout)[view$rows]
  index <- list(series = rep(keys, each = length(times)), time = rep(times, length(keys)))
  list2DF(c(index, lapply(columns, function(values) as.vector(t(viewed(view, values))))))
}
