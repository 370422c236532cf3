# Observed and fitted horizontal motion, as arrows on a map.

has_horizontals <- function(fit) any(c("east", "north") %in% fit$internal$series$component)

# `observed` and `fitted` have a row for each station, and columns for east and north. One day's reading is often as
# noisy as the motion is large, or missing, so both are means over the same readings in a `window` about each end.
station_motion <- function(fit, span, window, unit) {
  if (!has_horizontals(fit)) {
    abort("Drawing arrows needs the stations and a horizontal component. Make `G` with greens_function().")
  }
  series <- fit$internal$series
  readings <- kept_readings(fit)
  middle <- (span$from + span$to) / 2
  around <- function(end) {
    columns <- seq_along(fit$times)
    columns[abs(columns - end) <= window %/% 2 & sign(columns - middle) == sign(end - middle)]
  }
  level <- function(values, columns) {
    common <- if (NROW(fit$frame) == 0) 0 else fit$frame[series$frame, columns, drop = FALSE]
    unread <- is.na(readings[, columns, drop = FALSE])
    # The fit needs no readings, so it keeps its arrow where a station has none.
    rowMeans(replace(values[, columns, drop = FALSE] - common, unread & rowSums(!unread) > 0, NA), na.rm = TRUE)
  }
  rows <- match(component_labels(fit$stations$station, c("east", "north")), series$name)
  moves <- lapply(list(observed = readings, fitted = fit$mean_obs), function(values) {
    change <- level(values, around(span$to)) - level(values, around(span$from))
    matrix(ifelse(is.na(rows), 0, change[rows]), ncol = 2, byrow = TRUE)
  })
  labels <- c(observed = "observed", fitted = "fitted")
  # The smooth model has no frame to take out: the whole network's motion is part of its noise.
  if (isTRUE(fit$parameters[["shared"]] > 0)) {
    common <- apply(moves$observed - moves$fitted, 2, stats::median, na.rm = TRUE)
    moves$observed <- sweep(moves$observed, 2, replace(common, is.na(common), 0))
    labels[["observed"]] <- "observed less shared"
  }
  c(moves, list(places = fit$stations, unit = unit, labels = labels))
}

# `stations` and `fault` hold x and y. The scale takes the corner that hides the least of them.
draw_arrows <- function(motion, stations, fault) {
  in_inches <- function(places) {
    frame <- matrix(graphics::par("usr"), 2)
    t((t(places) - frame[1, ]) / c(diff(frame)) * graphics::par("pin"))
  }
  shown <- colSums(t(in_inches(stations)) >= 0 & t(in_inches(stations)) <= graphics::par("pin")) == 2
  sizes <- sqrt(rowSums(rbind(motion$observed, motion$fitted)^2))[shown]
  sizes <- sizes[which(sizes > 0)]
  if (length(sizes) == 0) {
    return()
  }
  # One wild station must not shrink every other arrow.
  long <- min(max(sizes), 2 * stats::quantile(sizes, 0.9))
  inches <- 0.15 * sqrt(prod(graphics::par("pin"))) / long
  for (kind in names(motion$labels)) {
    arrows_from(stations, inches * motion[[kind]], map_colours[[kind]])
  }
  round_sizes <- c(1, 2, 5) * 10^floor(log10(long))
  scale <- round_sizes[max(1, sum(round_sizes <= long))]
  unit <- slip_unit(scale, motion$unit)
  crowd <- rbind(in_inches(stations)[rep(which(shown), 20), ], in_inches(fault))
  draw_arrow_scale(inches * scale, paste(format(scale * unit$factor), unit$name), motion$labels, crowd)
}

# Short arrows get small heads, and those too short to have a direction are left out.
arrows_from <- function(starts, inches, colour, ...) {
  sizes <- sqrt(rowSums(inches^2))
  ends <- starts + cbind(graphics::xinch(inches[, 1]), graphics::yinch(inches[, 2]))
  for (row in which(sizes > 0.005)) {
    graphics::arrows(
      starts[row, 1], starts[row, 2], ends[row, 1], ends[row, 2],
      length = min(0.2 * line_inches(), 0.4 * sizes[row]), angle = 22, col = colour, ...
    )
  }
}

# A box with an arrow of each kind, `inches` long. `crowd` holds what it may hide, in inches from the frame's corner.
draw_arrow_scale <- function(inches, label, kinds, crowd) {
  step <- 0.7 * line_inches()
  width <- function(text) graphics::strwidth(text, "inches", cex = 0.7)
  size <- c(max(inches + max(width(kinds)) + 0.4 * step, width(label)) + step, (length(kinds) + 1.6) * step)
  corners <- as.matrix(expand.grid(lapply(graphics::par("pin") - size, function(free) c(0, free))))
  hidden <- apply(corners, 1, function(corner) sum(colSums(t(crowd) > corner & t(crowd) < corner + size) == 2))
  corner <- corners[which.min(hidden), ]
  x <- function(offset) graphics::grconvertX((corner[1] + offset) / graphics::par("pin")[1], "npc")
  y <- function(offset) graphics::grconvertY((corner[2] + offset) / graphics::par("pin")[2], "npc")
  graphics::rect(x(0), y(0), x(size[1]), y(size[2]), col = "white", border = map_colours$outline)
  rows <- y(step * (length(kinds):0 + 0.8))
  for (index in seq_along(kinds)) {
    arrows_from(cbind(x(step / 2), rows[index + 1]), cbind(inches, 0), map_colours[[names(kinds)[index]]])
  }
  graphics::text(x(c(0.5 * step, rep(0.9 * step + inches, length(kinds)))), rows, c(label, kinds), adj = 0, cex = 0.7)
}
