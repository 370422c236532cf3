# What a method looks at, for either kind of fit. A view is a list of
#   data     the readings that inform it, with the fit's series in the fit's order: their `output`, their `positions`,
#            and any `noise_var` or regressors' `values`
#   output   those readings with any distrusted ones put back
#   own      whether they are the fit's own
#   rows, columns, names  the part of them that was asked for, and its series' names
#   layout, when          where the answer goes, as in_callers_class() needs them

is_auto <- function(fit) inherits(fit, "fmou_auto")

open_either <- function(fit, name = "object") if (is_auto(fit)) open_auto(fit, name) else open_fit(fit, name)

view_of <- function(fit, newdata = NULL, series = NULL, times = NULL, xreg = NULL) {
  labels <- names_own_times(fit, newdata, times)
  view <- if (is.null(newdata)) own_view(fit, xreg) else new_view(fit, newdata, if (labels) times, xreg)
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
  view$rows <- if (is.null(series)) view$order else check_series(series, fit)
  view$names <- if (is.null(series) && !is.null(view$layout$names)) view$layout$names else rownames(fit$U)[view$rows]
  view
}

own_view <- function(fit, xreg) {
  if (!is.null(xreg)) {
    abort("`xreg` is given without `newdata`, but the fit has its regressors at its own times. Leave it out.")
  }
  layout <- fit$internal$layout
  data <- list(output = fit$output, positions = layout$positions, noise_var = fit$noise_var)
  data <- if (is_auto(fit)) trusted_data(fit) else data
  list(data = data, output = fit$output, own = TRUE, layout = layout, order = seq_len(nrow(fit$U)))
}

new_view <- function(fit, newdata, times, xreg) {
  check_has_regressors(fit, xreg)
  source <- if (is_auto(fit)) auto_new_source(fit, newdata, times) else new_source(fit, newdata, times)
  data <- if (is_auto(fit)) new_auto_data(fit, source, NULL, xreg)$data else source$data
  output <- if (isTRUE(source$extends)) cbind(fit$output, source$output) else data$output
  list(
    data = data, output = output, own = FALSE, layout = source$layout, order = source$order,
    series_noise = source$series_noise
  )
}

need_output <- function(fit, what, name = "object") {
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

# The `mean`, `lower` and `upper` of the series, given all the view's readings.
smoothed_bands <- function(fit, view, level = 0.95, with_noise = FALSE) {
  if (is_auto(fit)) {
    return(auto_bands(fit, if (view$own) fit$internal$signal else smooth_auto(fit, view$data), level, with_noise))
  }
  factors <- if (view$own) own_factors(fit) else smooth_with(fit, view$data)
  if (!is.null(view$series_noise)) {
    fit$internal$series_noise <- view$series_noise
  }
  series_bands(fit, factors, level_multiplier(level), with_noise)
}
