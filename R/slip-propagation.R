# Slip rate against time and distance along strike, which shows how an event travels.

draw_propagation <- function(rates, tremor, unit, ..., depths = NULL, limits = NULL) {
  mesh <- open_mesh(rates$mesh)
  line <- strike_line(mesh)
  nodes <- line$locate(mesh$nodes)
  extent <- apply(nodes[c(mesh$triangles), ], 2, range)
  edges <- seq(0, extent[2, "along"], length.out = 101)
  areas <- strip_areas(matrix(nodes[mesh$triangles, "along"], ncol = 3), mesh$patches$area, edges)
  areas[, !is_at_depths(mesh$patches$depth, depths)] <- 0
  strips <- which(rowSums(areas) > 0)
  areas <- areas[strips, , drop = FALSE]
  means <- areas %*% rates$rate / rowSums(areas)
  key <- colour_key(if (is.null(limits)) range(means) else limits)
  unit <- slip_unit(key$breaks, unit)
  unseen <- strips[drop(areas %*% !is_unseen(rates)) == 0]
  dots <- if (!is.null(tremor)) tremor_along(tremor, rates, line, extent)
  axes <- list(
    x = range(rates$from, rates$to), xlim = as.numeric(range(rates$from, rates$to)), ylim = range(edges),
    xlab = time_axis_label(rates$from), ylab = paste("km along strike, toward azimuth", round(line$azimuth) %% 360),
    main = span_title("Slip rate, ", range(rates$from, rates$to))
  )
  in_frames(1, NULL, key_ticks(key, unit$factor)$numbers, function(index) {
    open_frame(axes, ...)
    fill <- key_colours(key, means)
    strip <- strips[row(means)]
    ends <- lapply(rates[c("from", "to")], function(times) as.numeric(times)[col(means)])
    graphics::rect(ends$from, edges[strip], ends$to, edges[strip + 1], col = fill, border = fill, lwd = 0.3)
    if (length(unseen) > 0) {
      graphics::rect(
        axes$xlim[1], edges[unseen], axes$xlim[2], edges[unseen + 1],
        density = 18, col = map_colours$unseen, border = NA, lwd = 0.6
      )
    }
    if (NROW(dots) > 0) draw_tremor(dots)
    graphics::box()
    draw_key(key, paste("mean slip rate,", unit$name, rate_unit(rates$from)), unit$factor)
    draw_notes(c(
      if (is.null(depths)) "mean over all depths" else paste("mean from", min(depths), "to", max(depths), "km deep"),
      if (length(unseen) > 0) "hatched: poorly resolved", if (!is.null(dots)) "dots: tremor"
    ))
  })
}

is_at_depths <- function(depth, depths) {
  if (is.null(depths)) {
    return(rep(TRUE, length(depth)))
  }
  depths <- check_numbers(depths, "depths", "two numbers, a range of depths in km", size = 2)
  chosen <- depth >= min(depths) & depth <= max(depths)
  if (!any(chosen)) {
    abort(
      "`depths` holds no patch. Their centroids lie from ", paste(round(range(depth), 1), collapse = " to "),
      " km deep: give a range within that."
    )
  }
  chosen
}

# Strips by patches: the area of each patch between each two `edges`, from the distances of its three `corners`.
# A triangle widens steadily up to its middle corner and then narrows, so the result does not depend on the meshing.
strip_areas <- function(corners, areas, edges) {
  sorted <- matrix(corners[order(row(corners), corners)], ncol = 3, byrow = TRUE)
  first <- sorted[, 1]
  middle <- sorted[, 2]
  last <- sorted[, 3]
  behind <- vapply(edges, FUN.VALUE = areas, function(edge) {
    widening <- (edge - first)^2 / ((middle - first) * (last - first))
    narrowing <- 1 - (last - edge)^2 / ((last - middle) * (last - first))
    areas * ifelse(edge <= first, 0, ifelse(edge >= last, 1, ifelse(edge < middle, widening, narrowing)))
  })
  diff(t(matrix(behind, ncol = length(edges))))
}

# Time and distance of the tremor that is over the fault, or within 50 km of its sides.
tremor_along <- function(tremor, rates, line, extent) {
  if (!on_calendar(rates$from)) {
    abort("`tremor` has dates, but the fit has none to match them with. Give `times` to invert_slip() as dates.")
  }
  tremor <- tremor_during(check_tremor(tremor), range(rates$from, rates$to))
  places <- line$locate(tremor)
  over <- abs(t(places) - colMeans(extent)) <= c(diff(extent)) / 2 + c(0, 50)
  time <- tremor$date * if (inherits(rates$from, "POSIXct")) 86400 else 1
  cbind(time, places[, "along"])[colSums(over) == 2, , drop = FALSE]
}
