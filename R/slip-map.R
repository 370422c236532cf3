# Pictures of a fault: maps in longitude and latitude, and sections along strike.

draw_map <- function(scene, values, title, label, ...) draw_maps(scene, list(map_panel(values, title, label)), ...)

# `values` colour the patches, unless they are NULL. The key shows them times `factor`, over the range `limits`.
map_panel <- function(values, title, label, factor = 1, ramp = "warm", limits = if (!is.null(values)) range(values)) {
  list(values = values, title = title, label = label, factor = factor, ramp = ramp, limits = limits)
}

# `scene` has the `mesh`, and perhaps `stations` and `resolution`. If it has `dots`, the values colour those places.
# Its `tremor`, `motion` and `rakes`, and the user's `main` and `limits`, go to the first of the `panels`.
draw_maps <- function(scene, panels, ..., main = panels[[1]]$title, limits = panels[[1]]$limits,
                      section = is_steep(scene$mesh), coast = TRUE, contours = !is_steep(scene$mesh)) {
  scene$mesh <- open_mesh(scene$mesh)
  panels[[1]][c("title", "limits")] <- list(main, limits)
  keys <- lapply(panels, function(panel) if (!is.null(panel$values)) colour_key(panel$limits, panel$ramp))
  view <- if (check_flag(section, "section")) section_view(scene$mesh, ...) else map_view(scene, ...)
  view$coast <- check_flag(coast, "coast") && view$from_above
  view$contours <- if (view$from_above) check_contours(contours, scene$mesh)
  numbers <- Map(function(key, panel) if (!is.null(key)) key_ticks(key, panel$factor)$numbers, keys, panels)
  in_frames(length(panels), view$shape, unlist(numbers), function(index) {
    panel <- panels[[index]]
    open_view(view, panel$title, ...)
    fill <- if (!is.null(panel$values)) key_colours(keys[[index]], panel$values)
    draw_scene(if (index == 1) scene else scene[setdiff(names(scene), c("tremor", "motion", "rakes"))], view, fill)
    if (!is.null(fill)) {
      draw_key(keys[[index]], panel$label, panel$factor)
    }
  })
}

open_view <- function(view, title, ...) {
  defaults <- c(view$axes, list(main = title))
  if (view$from_above) {
    do.call(open_frame, c(list(defaults), utils::modifyList(list(...), list(xaxt = "n", yaxt = "n"))), quote = TRUE)
    draw_degree_axes(list(...))
  } else {
    open_frame(defaults, ...)
  }
}

draw_scene <- function(scene, view, fill) {
  mesh <- scene$mesh
  nodes <- view$locate(mesh$nodes)
  unseen <- if (!is.null(scene$resolution) && !is.null(fill)) which(is_unseen(scene))
  land <- view$coast && draw_land()
  if (!is.null(fill) && is.null(scene$dots)) draw_patches(nodes, mesh$triangles, col = fill, border = fill)
  if (length(unseen) > 0) {
    hatched <- mesh$triangles[unseen, , drop = FALSE]
    draw_patches(nodes, hatched, density = 18, col = map_colours$unseen, border = NA, lwd = 0.6)
  }
  if (view$coast) draw_coast()
  draw_outline(nodes, mesh)
  if (length(view$contours) > 0) draw_contours(nodes, mesh, view$contours)
  if (NROW(scene$tremor) > 0) draw_tremor(view$locate(scene$tremor))
  draw_places(scene, view, fill)
  graphics::box()
  name_marks(scene, view, length(unseen) > 0, land)
}

name_marks <- function(scene, view, hatched, land) {
  draw_notes(c(
    if (hatched) "hatched: poorly resolved", if (!is.null(scene$tremor)) "dots: tremor",
    if (!is.null(scene$rakes)) "arrows on the fault: slip of the upper side"
  ))
  draw_notes(below = TRUE, c(
    if (!is.null(scene$stations)) "triangles: stations", if (length(view$contours) > 0) "dotted: depth in km",
    if (land) "grey: land"
  ))
}

draw_places <- function(scene, view, fill) {
  moving <- !is.null(scene$motion) && view$from_above
  if (!is.null(scene$rakes)) draw_rakes(scene$rakes, scene$mesh, view)
  if (!is.null(scene$dots)) {
    size <- min(max(20 / sqrt(length(fill)), 0.35), 1.3)
    graphics::points(view$locate(scene$dots), pch = 21, cex = size, bg = fill, col = if (size > 1) "grey35" else fill)
  }
  if (!is.null(scene$stations)) {
    graphics::points(view$locate(scene$stations), pch = 24, cex = if (moving) 0.35 else 0.5, bg = "white", lwd = 0.6)
  }
  if (moving) draw_arrows(scene$motion, view$locate(scene$motion$places), view$locate(scene$mesh$patches))
}

# A view has the defaults of its `axes`, the `shape` of its frame, and locate(), from places to x and y.
# This one is true to scale at its middle latitude.
map_view <- function(scene, ..., xlim = NULL, ylim = NULL) {
  locate <- function(places) cbind(wrap_longitude(places$lon, scene$mesh$centre$lon), places$lat)
  stretch <- function(latitudes) 1 / max(cospi(mean(latitudes) / 180), 0.05)
  places <- locate(scene$mesh$nodes)[unique(c(scene$mesh$triangles)), ]
  ends <- apply(places, 2, range)
  degrees <- c(stretch(ends[, 2]), 1)
  stations <- if (is.null(scene$dots)) scene$stations else scene$dots
  if (!is.null(stations)) {
    # Distant reference stations would shrink the fault to a dot.
    reach <- c(diff(ends)) / 2 + degrees * max(diff(ends) / degrees, 0.5) / 2
    stations <- locate(stations)
    ends <- apply(rbind(places, stations[colSums(abs(t(stations) - colMeans(ends)) < reach) == 2, ]), 2, range)
  }
  spans <- c(diff(ends)) / degrees
  half <- degrees * (pmax(spans, 0.35 * max(spans)) + max(spans) * if (is.null(scene$motion)) 0.06 else 0.12) / 2
  xlim <- check_axis(xlim, "xlim", mean(ends[, 1]) + c(-1, 1) * half[1])
  ylim <- check_axis(ylim, "ylim", pmin(pmax(mean(ends[, 2]) + c(-1, 1) * half[2], -90), 90))
  list(
    axes = list(xlim = xlim, ylim = ylim, asp = stretch(ylim), xlab = "longitude", ylab = "latitude"),
    shape = stretch(ylim) * abs(diff(ylim) / diff(xlim)), locate = locate, from_above = TRUE
  )
}

check_axis <- function(ends, name, default) {
  if (is.null(ends)) default else check_numbers(ends, name, "two different numbers", function(x) x[1] != x[2], size = 2)
}

is_steep <- function(mesh) stats::weighted.mean(mesh$patches$dip, mesh$patches$area) > steep_dip

# The fault from the side, with depth stretched if it would be a sliver. Places without a depth are at the surface.
section_view <- function(mesh, ...) {
  trend <- round(mean_trend(mesh)) %% 180
  locate <- function(places) {
    along <- to_local(places, mesh$centre) %*% c(sinpi(trend / 180), cospi(trend / 180))
    cbind(along, if (is.null(places[["depth"]])) 0 else places$depth)
  }
  nodes <- locate(mesh$nodes)[c(mesh$triangles), ]
  along <- grDevices::extendrange(nodes[, 1], f = 0.02)
  depth <- max(nodes[, 2]) * c(1.03, -0.05)
  list(
    axes = list(xlim = along, ylim = depth, xlab = paste("km toward azimuth", trend), ylab = "depth, km"),
    shape = max(-diff(depth) / diff(along), 0.35), locate = locate, from_above = FALSE, trend = trend
  )
}

# A patch is compared with the average over the fault, and resolution is shared out by area. A smooth fit has its own
# flags, unless it was saved when its resolution was the share of the prior variance that the data remove.
is_unseen <- function(fit) {
  if (!is.null(fit[["resolved"]])) {
    return(!fit$resolved)
  }
  if (identical(fit[["model"]], "smooth")) {
    return(fit$resolution < min(0.5 * mean(fit$resolution), 0.2))
  }
  areas <- if (is.null(fit$mesh)) 1 else fit$mesh$patches$area / mean(fit$mesh$patches$area)
  fit$resolution < pmin(0.2 * mean(fit$resolution) * areas, 0.2)
}

#' @rdname fault_mesh
#' @order 2
#' @export
plot.fault_mesh <- function(x, ...) {
  draw_map(list(mesh = open_mesh(x, "x")), x$patches$depth, "Depth", "depth, km", ...)
  invisible(x)
}
