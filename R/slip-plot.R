#' Plot slip
#'
#' Maps show the fault from above, in the units of the fit. One that dips over 75 degrees on average is shown from the
#' side, as a section along strike. Triangles are stations; distant ones are off the map unless `xlim` and `ylim` bring
#' them in. Hatched patches have under a fifth of the fault's mean resolution for their area: the stations hardly see
#' them, and neither the estimate nor its interval says what they did.
#'
#' @param x Fit from [invert_slip()], or rates from [slip_rate()].
#' @param type String. `"slip"` maps the slip between `from` and `to`, `"rate"` its mean rate, and `"resolution"` each
#'   patch's resolution. `"arrows"` draws the observed and fitted horizontal displacements, less the frame's. `"series"`
#'   draws the data with their denoised mean and 95% band, and `"moment"` the [seismic_moment()] since `from`.
#' @param from,to Times of the fit's kind, or `NULL` for the first and the last.
#' @param tremor Data frame of epicentres with the columns `lon` and `lat`, or `NULL`. If it has a `date` and so has the
#'   fit, only those of the period are drawn.
#' @param which Vector of up to 16 numbers or names: the series or windows to draw. `NULL` draws the first four.
#' @param ... Graphical parameters, such as `main` or `xlim`. For maps of patches, `limits` is the range of the colours,
#'   and the flag `section` chooses the view.
#' @returns `x`, invisibly.
#' @example inst/examples/slow-slip.R
#' @examples
#' plot(fit)
#' plot(fit, "rate", from = "2011-08-15", to = "2011-08-22")
#' plot(fit, "arrows")
#' plot(fit, "series", which = 1:2)
#' @export
plot.fmou_slip <- function(x, type = c("slip", "rate", "resolution", "arrows", "series", "moment"), from = NULL,
                           to = NULL, tremor = NULL, which = NULL, ...) {
  fit <- open_slip(x, "x")
  type <- check_choice(type, "type", c("slip", "rate", "resolution", "arrows", "series", "moment"))
  span <- check_span(fit, from, to)
  ends <- fit$times[unlist(span)]
  if (type != "series") {
    need_mesh(fit, paste("`type`", quoted(type)))
  }
  scene <- with_tremor(fit, tremor, ends)
  switch(type,
    slip = draw_map(scene, fit$slip[, span$to] - fit$slip[, span$from], span_title("Slip, ", ends), "slip", ...),
    rate = plot(slip_rate(fit, from = ends[1], to = ends[2]), tremor = tremor, ...),
    resolution = draw_map(scene, fit$resolution, "Resolution", "share", ...),
    arrows = plot_displacements(fit, span, span_title("Motion, ", ends), ...),
    series = plot_station_series(fit, span$from:span$to, which, ...),
    moment = plot_moment(seismic_moment(fit, ends[1])[seq_len(span$to - span$from + 1), ], ...)
  )
  invisible(x)
}

#' @rdname plot.fmou_slip
#' @export
plot.fmou_slip_rate <- function(x, which = NULL, tremor = NULL, ...) {
  rates <- open_rates(x, "x")
  need_mesh(rates, "A map")
  ends <- lapply(seq_along(rates$from), function(index) c(rates$from[index], rates$to[index]))
  titles <- vapply(ends, span_title, "", prefix = "")
  shared <- range(rates$rate[, check_panels(which, titles)])
  draw <- function(index, title, ..., limits = shared) {
    unit <- paste0("slip\n", rate_unit(rates$from))
    draw_map(with_tremor(rates, tremor, ends[[index]]), rates$rate[, index], title, unit, ..., limits = limits)
  }
  for_each_panel(which, titles, function(index, title) draw(index, title, ...))
  invisible(x)
}

span_title <- function(prefix, ends) paste0(prefix, format_times(ends[1]), " to ", format_times(ends[2]))

with_tremor <- function(scene, tremor, ends) {
  if (!is.null(tremor)) {
    dated <- "date" %in% names(tremor) && on_calendar(ends)
    tremor <- check_tremor(tremor, dated)
    scene$tremor <- if (dated) {
      tremor[tremor$date > time_axis(ends[1]) & tremor$date <= time_axis(ends[2]), ]
    } else {
      tremor
    }
  }
  scene
}

plot_displacements <- function(fit, span, title, ...) {
  series <- fit$internal$series
  if (!any(c("east", "north") %in% series$component)) {
    abort("`type` \"arrows\" needs the stations and a horizontal component. Make `G` with greens_function().")
  }
  change <- function(values) values[, span$to] - values[, span$from]
  common <- if (is.null(fit$frame)) 0 else change(fit$frame[series$frame, , drop = FALSE])
  rows <- match(component_labels(fit$stations$station, c("east", "north")), series$name)
  by_station <- function(values) matrix(ifelse(is.na(rows), 0, (change(values) - common)[rows]), ncol = 2, byrow = TRUE)
  draw_arrows(fit, by_station(fit$output), by_station(fit$mean_obs), title, ...)
}

plot_station_series <- function(fit, columns, which, ...) {
  named <- !is.null(rownames(fit$output)) || is.null(fit$internal$series)
  titles <- if (named) series_names(fit$output) else fit$internal$series$name
  for_each_panel(which, titles, function(i, title) {
    row <- function(field) fit[[field]][i, columns]
    bands <- list(mean = row("mean_obs"), lower = row("mean_obs_95lb"), upper = row("mean_obs_95ub"))
    plot_band(fit$times[columns], bands, row("output"), title, ...)
  })
}

plot_moment <- function(table, ...) {
  magnitude <- table$magnitude[nrow(table)]
  title <- paste0("Moment in N m", if (!is.na(magnitude)) sprintf(", to magnitude %.2f", magnitude))
  bands <- table[if (anyNA(table$lower)) rep("moment", 3) else c("moment", "lower", "upper")]
  plot_band(table$time, stats::setNames(bands, c("mean", "lower", "upper")), NULL, title, ...)
}
