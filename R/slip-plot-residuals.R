# Maps of what a fit leaves: one of its stations, and one of each interferogram.

map_residuals <- function(fit, span, window, which, unit, ..., section) {
  pictures <- fit[["sets"]]$set[fit[["sets"]]$interferogram]
  titles <- c(if (!is.null(fit$stations)) "stations", pictures)
  if (length(titles) == 0) {
    abort("A map of residuals needs the stations. Make `G` with greens_function().")
  }
  for_each_panel(which, titles, function(index, title) {
    scene <- fit["mesh"]
    if (index + length(pictures) > length(titles)) {
      scene$dots <- fit$offsets[fit$offsets$set == title, ]
      values <- scene$dots$residual
      label <- "residual,"
    } else {
      values <- station_misfits(fit, span)
      scene$dots <- fit$stations[!is.na(values), ]
      scene$motion <- if (has_horizontals(fit)) residual_motion(fit, span, window, unit)
      values <- values[!is.na(values)]
      label <- "root mean square residual,"
    }
    size <- slip_unit(values, unit)
    panel <- map_panel(values, paste("Residuals,", title), paste(label, size$name), size$factor)
    draw_maps(scene, list(panel), ..., section = FALSE)
  })
}

# The root mean square of each station's residuals over the span, or NaN if it has no reading there.
station_misfits <- function(fit, span) {
  columns <- if (is_static(fit)) 2 else span$from:span$to
  squares <- (kept_readings(fit) - fit$mean_obs)[, columns, drop = FALSE]^2
  rows <- matrix(match(component_labels(fit$stations$station, component_names), fit$internal$series$name), 3)
  misfits <- apply(rows, 2, function(own) sqrt(mean(squares[own, ], na.rm = TRUE)))
  if (all(is.na(misfits))) {
    abort("No station has a reading between `from` and `to`. Give a longer span.")
  }
  misfits
}

residual_motion <- function(fit, span, window, unit) {
  motion <- station_motion(fit, span, window, unit)
  list(
    observed = motion$observed - motion$fitted, places = fit$stations, unit = unit,
    labels = c(observed = "observed less fitted")
  )
}
