#' Predict displacements at other stations
#'
#' The motion that a fit's slip gives any place, since the first time.
#'
#' A `"prediction"` interval is for the change in a station's readings since the first time, so it holds the noise of
#' both readings. In the smooth model that includes the wander between them. It does not use what the fitted stations
#' say about the noise that they share with the new one. Modified NIF has no intervals.
#'
#' A fit whose `G` was a bare matrix, or one saved by an earlier release, does not know the direction of its slip. It
#' predicts its own series, and other stations from their Green's matrix. The intervals of a saved fit's own series err
#' on the wide side.
#'
#' @param object Fit from [invert_slip()] or [invert_offsets()].
#' @param stations Data frame of `lon` and `lat`, in degrees, and optionally `station`, their names, and `sd`, the
#'   standard deviation of each one's white noise, or of its offset. Without `sd` a station is as noisy as the fit's
#'   typical series of that component. Or their matrix from [greens_function()]. `NULL` is the fit's stations.
#' @param components Character vector of distinct names from `"east"`, `"north"` and `"up"`. A Green's matrix has its
#'   own.
#' @param interval String: `"prediction"` for readings, or `"confidence"` for the slip's signal alone.
#' @param level Number between 0 and 1: the interval's probability.
#' @param ... Not used.
#' @returns A data frame with a row for each `station`, `component` and `time`: the `displacement`, and the `lower` and
#'   `upper` ends of its interval.
#' @seealso [leave_stations_out()]
#' @example inst/examples/slow-slip.R
#' @examples
#' tail(predict(fit, data.frame(station = "NEW", lon = -123, lat = 47)), 4)
#' @export
predict.fmou_slip <- function(object, stations = NULL, components = c("east", "north"),
                              interval = c("prediction", "confidence"), level = 0.95, ...) {
  check_no_dots(..., call_name = "predict()")
  fit <- open_slip(object, "object")
  noisy <- check_choice(interval, "interval", c("prediction", "confidence")) == "prediction"
  multiplier <- level_multiplier(level)
  components <- check_components(components)
  target <- if (inherits(stations, "greens_function")) {
    series_of_greens(fit, stations)
  } else if (is.null(stations) && is.null(fit$internal[["problem"]][["source"]])) {
    own_series(fit, components)
  } else {
    series_at(fit, if (is.null(stations)) fit$stations else stations, components)
  }
  series <- target$series
  columns <- seq_along(fit$times)
  motion <- if (is.null(target$greens)) target$motion else fitted_motion(fit, target$greens, 0 * columns + 1, columns)
  white <- if (is.null(series[["sd"]])) typical_noise(fit, series$component) else series$sd
  spread <- multiplier * sqrt(motion$sd^2 + noisy * outer(white^2, noise_growth(fit, 1, columns)))
  data.frame(
    station = series$station, component = series$component, time = rep(fit$times, each = nrow(series)),
    displacement = c(motion$mean), lower = c(motion$mean - spread), upper = c(motion$mean + spread)
  )
}

# These three give the `series` to predict, and their `greens` or else their `motion`.
series_at <- function(fit, stations, components) {
  if (is.null(fit$internal[["problem"]][["source"]])) {
    abort("`object` does not know the direction of its slip. Give `stations` as a matrix from greens_function().")
  }
  need_source(problem_of(fit, "predict()"), "predict()")
  if (is.null(stations)) {
    abort("`object` has no stations of its own. Give `stations`, a data frame of `lon` and `lat`.")
  }
  places <- check_stations(stations)
  if (is.data.frame(stations) && !is.null(stations[["sd"]])) {
    places$sd <- check_numbers(stations[["sd"]], "stations$sd", "numbers of 0 or more", function(x) x >= 0)
  }
  mesh <- open_mesh(fit$mesh)
  warn_if_remote(to_local(places, mesh$centre), to_local(mesh$nodes[c(mesh$triangles), ], mesh$centre))
  series <- by_component(places, components)
  list(series = series, greens = series_greens(fit, series))
}

series_of_greens <- function(fit, greens) {
  check_format(attr(greens, "format_version"), "stations")
  if (ncol(greens) != nrow(fit$slip)) {
    abort("`stations` is for ", ncol(greens), " patches, but the fit has ", nrow(fit$slip), ". Make it for that mesh.")
  }
  series <- by_component(attr(greens, "stations"), attr(greens, "components"))
  list(series = series, greens = if (is.null(fit[["slip_across"]])) greens else series_greens(fit, series))
}

own_series <- function(fit, components) {
  series <- fit$internal$series
  rows <- which(series$component %in% components)
  if (length(rows) == 0) {
    abort("`object` knows no station with those `components`. Give `stations` as a matrix from greens_function().")
  }
  target <- list(series = data.frame(station = station_of(series), component = series$component)[rows, ])
  if (!is.null(fit$internal[["problem"]])) {
    return(c(target, list(greens = fit$internal$problem$G[rows, , drop = FALSE])))
  }
  signal <- (fit$mean_obs - if (NROW(fit$frame) == 0) 0 else fit$frame[series$frame, ])[rows, , drop = FALSE]
  sd <- (fit$mean_obs_95ub - fit$mean_obs_95lb)[rows, , drop = FALSE] / (2 * multiplier_95)
  c(target, list(motion = list(mean = signal - signal[, 1], sd = (sd + sd[, 1]) * (col(sd) > 1))))
}

by_component <- function(places, components) {
  data.frame(places[rep(seq_len(nrow(places)), each = length(components)), ], component = components, row.names = NULL)
}

station_of <- function(series) substring(series$name, 1, nchar(series$name) - nchar(series$component) - 1)

# The Green's functions of `series` for the components of slip that `fit` has.
series_greens <- function(fit, series) {
  mesh <- open_mesh(fit$mesh)
  source <- fit$internal$problem$source
  sources <- c(list(source), if (!is.null(fit[["slip_across"]])) list(across_source(mesh, source)))
  do.call(cbind, lapply(sources, greens_of_series, mesh = mesh, series = series))
}

# The `mean` and `sd` of `greens` times the slip between columns.
fitted_motion <- function(fit, greens, from, to) {
  mean <- greens %*% (rbind(fit$slip, fit[["slip_across"]])[, to, drop = FALSE] -
    rbind(fit$slip, fit[["slip_across"]])[, from, drop = FALSE])
  sd <- array(if (is.null(fit$internal$posterior)) NA_real_ else 0, dim(mean))
  if (!is.null(fit$internal$posterior) && any(from < to)) {
    sd[, from < to] <- slip_changes(fit$internal$posterior, from[from < to], to[from < to], greens)$sd
  }
  list(mean = mean, sd = sd)
}

# The standard deviation of each series' white noise, or of each offset.
noise_sizes <- function(fit) {
  variances <- c(fit$internal[["problem"]][["noise_var"]], fit$sigma0_2)
  if (is_static(fit)) {
    fit$offsets$noise_sd
  } else if (fit$model == "smooth") {
    unname(fit$parameters$white_sd * fit$parameters$series_scale)
  } else if (is.null(variances)) {
    unname(sqrt(rowMeans((fit$output - fit$mean_obs)^2, na.rm = TRUE)))
  } else {
    sqrt(apply(replace(array(variances, dim(fit$output)), is.na(fit$output), NA), 1, stats::median, na.rm = TRUE))
  }
}

# A component that the fit lacks is taken to be like its noisiest.
typical_noise <- function(fit, components) {
  own <- if (is.null(fit$internal$series)) character(nrow(fit$output)) else fit$internal$series$component
  typical <- tapply(noise_sizes(fit), own, stats::median, na.rm = TRUE)
  known <- c(typical)[components]
  unname(ifelse(is.na(known), max(typical, na.rm = TRUE), known))
}

# The variance of the noise's change between columns, over that of the white noise.
noise_growth <- function(fit, from, to) {
  span <- time_axis(fit$times[to]) - time_axis(fit$times[from])
  if (is_static(fit) || fit$model != "smooth") {
    return((span > 0) * if (is_static(fit)) 1 else 2)
  }
  scales <- fit$parameters
  wander <- scales$walk_sd^2 * span - 2 * scales$flicker_sd^2 * expm1(-span / scales$flicker_time)
  2 * (span > 0) + wander / scales$white_sd^2
}
