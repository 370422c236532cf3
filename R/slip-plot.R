#' Plot slip
#'
#' Maps show the fault from above, with contours of its depth and, if the maps package is installed, the coast. A fault
#' that dips over 75 degrees on average is shown from the side, as a section along strike. Triangles are stations;
#' distant ones are off the map unless `xlim` and `ylim` bring them in. The stations hardly see hatched patches.
#' Their resolution is under 0.2, and for their area it is under a fifth of the fault's mean. In the smooth model it is
#' under a tenth of what is typical beneath the network. Afterwards [points()] and [lines()] add to the first map, in
#' degrees.
#'
#' With a free rake the colours show the slip along the preferred direction, and arrows on the fault show the whole
#' slip, where that is over a tenth of its peak. The map of a [checkerboard()] test has the true squares beside it.
#'
#' @section Uncertainty:
#' Its panel shows half the width of the interval from [slip_rate()], which is 95% for a fit. That of the slip is the
#' rate's times the span, so for modified NIF it errs on the wide side. FMOU and NIF have narrow intervals on hatched
#' patches only because they do not estimate the slip there.
#'
#' @section Propagation:
#' Distance is measured along a smooth line through the middle of the fault that follows its strike, from the southern
#' or western end. The colour is the mean rate across the fault at that distance, weighted by area. Tremor more than 50
#' km to the side of the fault is left out. A distance is hatched if all its patches are.
#'
#' @param x Fit from [invert_slip()] or [invert_offsets()], or rates from [slip_rate()].
#' @param type String. For a fit:
#' * `"slip"` maps the slip between `from` and `to`, and `"rate"` its mean rate.
#' * `"uncertainty"` maps that of the slip alone, and `"resolution"` each patch's resolution.
#' * `"arrows"` draws the observed and fitted horizontal displacements alone, less the frame's. In the smooth model
#'   the observed ones lose the shift that the network shares, which is the median misfit of each component.
#' * `"residuals"` colours the stations by the root mean square of their residuals, with arrows for the observed less
#'   the fitted motion. Each interferogram has a map of its own.
#' * `"propagation"` draws the rate against time and distance along strike.
#' * `"series"` draws the data with their denoised mean and 95% band, in their own unit. The smooth model's outliers
#'   are crosses, or triangles at the edge if off the scale. The arrows leave them out.
#' * `"moment"` draws the [seismic_moment()] since `from`.
#'
#' For rates it is `"rate"`, `"uncertainty"` or `"propagation"`.
#' @param from,to Times of the fit's kind, or `NULL` for the first and the last.
#' @param tremor Data frame of epicentres with the columns `lon` and `lat`, or `NULL`. If it has a `date` and so has the
#'   fit, only those of the period are drawn. `"propagation"` needs both dates.
#' @param which Vector of up to 16 numbers or names: the series to draw, the windows to map, or the maps of residuals.
#'   `NULL` is the first four.
#' @param uncertainty Logical flag: put the uncertainty beside a map of slip or rate? `NULL` does so if the map has the
#'   page to itself.
#' @param arrows Logical flag: draw the stations' motion on a map of slip or rate? `NULL` does so if the map has the
#'   page to itself, and no `tremor`, free rake or checkerboard. A section has none.
#' @param window Odd whole number of times. Both kinds of arrow run between means over the readings in this window about
#'   `from` and about `to`, and `"propagation"` shows running means over this many steps. 1 averages nothing.
#' @param unit String: the unit of the displacements that were inverted. Maps label amounts under a metre of `"m"` in
#'   mm, and any other text is written as it is.
#' @param ... Graphical parameters, such as `main` or `xlim`, and these:
#' * `limits`, two numbers in the units of `x`: the range of the colours.
#' * `section`, a logical flag: show the fault from the side?
#' * `coast`, a logical flag: draw land and coast?
#' * `contours`, a logical flag or a numeric vector of depths in km.
#' * `depths`, two numbers in km, for `"propagation"` only: the patches to average over.
#' @returns `x`, invisibly.
#' @seealso [as.data.frame()][as.data.frame.fmou_slip], to draw the slip with other tools.
#' @example inst/examples/slow-slip.R
#' @examples
#' plot(fit)
#' plot(fit, "rate", from = "2011-08-15", to = "2011-08-22", arrows = FALSE)
#' plot(fit, "propagation", depths = c(20, 40))
#' plot(fit, "series", which = 1:2)
#' plot(fit, "residuals")
#' @export
plot.fmou_slip <- function(x, type = c("slip", "rate", "resolution", "arrows", "series", "moment"), from = NULL,
                           to = NULL, tremor = NULL, which = NULL, uncertainty = NULL, arrows = NULL, window = 5,
                           unit = "m", ...) {
  fit <- open_slip(x, "x")
  # The default is as it was released, so it lacks the later types.
  listed <- eval(formals(plot.fmou_slip)$type)
  later <- c("uncertainty", "propagation", "residuals")
  type <- if (identical(type, listed)) type[1] else check_choice(type, "type", c(listed, later))
  span <- check_span(fit, from, to)
  window <- check_numbers(window, "window", "one odd whole number of times", function(x) x > 0 & x %% 2 == 1, size = 1)
  if (type != "series") {
    need_mesh(fit, paste("`type`", quoted(type)))
  }
  ends <- fit$times[unlist(span)]
  scene <- with_arrows(with_tremor(unclass(fit), tremor, ends), type, arrows, span, window, unit)
  switch(type,
    resolution = draw_map(scene, fit$resolution, "Resolution", resolution_label(fit), ...),
    arrows = plot_motion(scene, fit_title(fit, "Motion", ends), ...),
    residuals = map_residuals(fit, span, window, which, unit, ...),
    propagation = draw_propagation(running_rates(fit, span, window), tremor, unit, ...),
    series = plot_station_series(fit, span$from:span$to, which, unit, ...),
    moment = plot_moment(seismic_moment(fit, ends[1])[seq_len(span$to - span$from + 1), ], ...),
    draw_maps(scene, span_panels(fit, span, type, uncertainty, unit), ...)
  )
  invisible(x)
}

#' @rdname plot.fmou_slip
#' @export
plot.fmou_slip_rate <- function(x, which = NULL, tremor = NULL, type = c("rate", "uncertainty", "propagation"),
                                uncertainty = NULL, unit = "m", ...) {
  rates <- open_rates(x, "x")
  type <- check_choice(type, "type", c("rate", "uncertainty", "propagation"))
  need_mesh(rates, "A map")
  if (type == "propagation") {
    draw_propagation(rates, tremor, unit, ...)
    return(invisible(x))
  }
  ends <- lapply(seq_along(rates$from), function(index) c(rates$from[index], rates$to[index]))
  titles <- vapply(ends, span_title, "", prefix = "")
  chosen <- check_panels(which, titles)
  spread <- (rates$upper - rates$lower) / 2
  shared <- list(range(rates$rate[, chosen]), range(spread[, chosen]))
  for_each_panel(which, titles, function(index, title) {
    panels <- slip_panels(rates$rate[, index], spread[, index], unit, rate_unit(rates$from), limits = shared)
    panels <- choose_panels(panels, type, uncertainty)
    panels[[1]]$title <- title
    draw_maps(with_tremor(unclass(rates), tremor, ends[[index]]), panels, ...)
  })
  invisible(x)
}

resolution_label <- function(fit) {
  # A smooth fit without these flags was saved when its resolution meant another thing.
  earlier <- fit$model == "smooth" && is.null(fit[["resolved"]])
  if (earlier) "share of prior variance removed" else "share of slip recovered"
}

fit_title <- function(fit, name, ends) if (is_static(fit)) name else span_title(paste0(name, ", "), ends)

with_arrows <- function(scene, type, arrows, span, window, unit) {
  coloured <- type %in% c("slip", "rate")
  free <- !is.null(scene[["slip_across"]])
  plain <- !any(c("tremor", "checkerboard") %in% names(scene)) && !free
  arrows <- wants_extra(arrows, "arrows", has_horizontals(scene) && plain)
  scene$motion <- if (type == "arrows" || (arrows && coloured)) station_motion(scene, span, window, unit)
  scene$rakes <- if (free && coloured) slip_vectors(scene, span)
  scene
}

# Extras would crowd a map that shares its page.
wants_extra <- function(flag, name, possible = TRUE) {
  if (is.null(flag)) possible && all(graphics::par("mfrow") == 1) else check_flag(flag, name)
}

# An estimate and the half-width of its interval, in one unit. `per` is given for rates.
slip_panels <- function(values, spread, unit, per = NULL, interval = "interval",
                        limits = list(range(values), range(spread))) {
  unit <- slip_unit(unlist(limits), unit)
  label <- function(quantity) paste(c(paste0(quantity, ","), unit$name, per), collapse = " ")
  list(
    map_panel(values, "", label(if (is.null(per)) "slip" else "slip rate"), unit$factor, "warm", limits[[1]]),
    map_panel(spread, "Uncertainty", label(paste("half-width of", interval)), unit$factor, "neutral", limits[[2]])
  )
}

choose_panels <- function(panels, type, uncertainty) {
  if (type == "uncertainty") panels[2] else panels[c(TRUE, wants_extra(uncertainty, "uncertainty"))]
}

span_panels <- function(fit, span, type, uncertainty, unit) {
  ends <- fit$times[unlist(span)]
  rates <- slip_rate(fit, from = ends[1], to = ends[2])
  spread <- c(rates$upper - rates$lower) / 2
  panels <- if (type == "rate") {
    slip_panels(c(rates$rate), spread, unit, rate_unit(ends), "95% interval")
  } else {
    slip_panels(fit$slip[, span$to] - fit$slip[, span$from], spread * diff(time_axis(ends)), unit, NULL, "95% interval")
  }
  if (type == "slip" && !is.null(fit[["checkerboard"]]) && !isTRUE(uncertainty)) {
    return(checkerboard_panels(panels[[1]]$values, fit$checkerboard$slip, unit))
  }
  panels <- choose_panels(panels, type, uncertainty)
  panels[[1]]$title <- fit_title(fit, c(slip = "Slip", rate = "Slip rate", uncertainty = "Uncertainty")[[type]], ends)
  panels
}

checkerboard_panels <- function(found, truth, unit) {
  limits <- range(found, truth)
  unit <- slip_unit(limits, unit)
  Map(map_panel, list(found, truth), c("Slip found", "True squares"), MoreArgs = list(
    label = paste("slip,", unit$name), factor = unit$factor, limits = limits
  ))
}

# For each step of the span, the mean rate over the `window` steps about it, or those of them that the fit has.
running_rates <- function(fit, span, window) {
  steps <- span$from:(span$to - 1)
  reach <- window %/% 2
  times <- fit$times
  rates <- slip_rate(fit, from = times[pmax(steps - reach, 1)], to = times[pmin(steps + 1 + reach, length(times))])
  rates[c("from", "to")] <- list(times[steps], times[steps + 1])
  rates
}

with_tremor <- function(scene, tremor, ends) {
  if (!is.null(tremor)) {
    dated <- "date" %in% names(tremor) && on_calendar(ends)
    tremor <- check_tremor(tremor, dated)
    scene$tremor <- if (dated) tremor_during(tremor, ends) else tremor
  }
  scene
}

plot_motion <- function(scene, title, ..., section) {
  draw_map(scene, NULL, title, NULL, ..., section = FALSE)
}

plot_station_series <- function(fit, columns, which, unit, ...,
                                ylab = paste("displacement,", slip_unit(1, unit)$name)) {
  readings <- kept_readings(fit)
  named <- !is.null(rownames(fit$output)) || is.null(fit$internal$series)
  titles <- if (named) series_names(fit$output) else fit$internal$series$name
  for_each_panel(which, titles, function(i, title) {
    row <- function(field) fit[[field]][i, columns]
    bands <- list(mean = row("mean_obs"), lower = row("mean_obs_95lb"), upper = row("mean_obs_95ub"))
    entries <- plot_band(fit$times[columns], bands, readings[i, columns], title, ylab = ylab, ...)
    wild <- which(is.na(readings[i, columns]) & !is.na(row("output")))
    rbind(entries, draw_outliers(fit$times[columns][wild], row("output")[wild]))
  })
}

plot_moment <- function(table, ..., ylab = "moment, N m") {
  magnitude <- table$magnitude[nrow(table)]
  title <- paste0("Moment", if (!is.na(magnitude)) sprintf(", to magnitude %.2f", magnitude))
  bands <- table[if (anyNA(table$lower)) rep("moment", 3) else c("moment", "lower", "upper")]
  names(bands) <- c("mean", "lower", "upper")
  draw_legend(plot_band(table$time, bands, NULL, title, ylab = ylab, ..., label = "estimate"))
}
