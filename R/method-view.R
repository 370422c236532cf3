# What a method looks at, for any kind of fit. A view is a list of
#   data     what informs it, from source_data()
#   output   its readings, with any distrusted ones put back
#   own      whether they are the fit's own
#   rows, columns, names  the part of them that was asked for, and its series' names
#   layout, when          where the answer goes, as in_callers_class() needs them

view_of <- function(fit, newdata = NULL, series = NULL, times = NULL, xreg = NULL) {
  labels <- names_own_times(fit, newdata, times)
  if (is.null(newdata) && !is.null(xreg)) {
    abort("`xreg` is given without `newdata`, but the fit has its regressors at its own times. Leave it out.")
  }
  check_has_regressors(fit, xreg)
  source <- source_of(fit, newdata, if (labels) times)
  data <- source_data(fit, source, NULL, xreg)
  view <- list(data = data, output = all_readings(data), own = source$own, layout = source$layout)
  positions <- view$layout$positions
  if (!is.null(times) && !labels) {
    times <- conform_times(view$layout$clock, times, "`times`")
    positions <- clock_positions(view$layout$clock, times)
    view$when <- list(positions = positions, times = times)
  }
  view$columns <- match(positions, view$data$positions)
  if (anyNA(view$columns)) {
    abort(
      "`times` has ", format_times(times[which.max(is.na(view$columns))]), ", which is not a time of the readings. ",
      "Use predict() there, or give that time to `newdata` as a gap."
    )
  }
  view$rows <- if (!is.null(series)) check_series(series, fit) else if (view$own) seq_len(nrow(fit$U)) else source$order
  view$names <- if (is.null(series) && !is.null(view$layout$names)) view$layout$names else rownames(fit$U)[view$rows]
  view
}

need_output.default <- function(fit, what, name = "object") { # nolint: object_name_linter.
  if (is.null(fit$output)) {
    abort(what, " needs the data, which `", name, "` lacks. Fit with `keep = TRUE`, or give them in `newdata`.")
  }
}

# The part of `values` that was asked for. `values` is shaped like the view's readings.
viewed <- function(view, values) {
  labels <- list(view$names, if (view$own) colnames(view$output)[view$columns])
  names(labels) <- if (view$own) names(dimnames(view$output))
  `dimnames<-`(values[view$rows, view$columns, drop = FALSE], if (any(lengths(labels) > 0)) labels)
}

answer_in <- function(view, values) {
  in_callers_class(view$layout, viewed(view, values), view$when$positions, view$when$times)
}

# The series' `mean` and, at any `level`, their `lower` and `upper`, given all the view's readings.
smoothed_bands <- function(fit, view, level = NULL, with_noise = FALSE) {
  signal_bands(fit, smooth_signal(fit, view$data), level, with_noise)
}
