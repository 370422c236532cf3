# Pictures of a fault: maps in longitude and latitude, and sections along strike.

map_colours <- list(tremor = "#4B0082", unseen = "grey55", outline = "grey35", fitted = "#DB4A1E")

# Paints `values` on the patches. `scene` has the `mesh`, and perhaps `stations`, `resolution` and `tremor`.
# The colours span `limits`, which panels can share.
draw_map <- function(scene, values, title, unit, ..., limits = range(values), section = is_steep(scene$mesh)) {
  mesh <- scene$mesh
  key <- colour_key(check_numbers(limits, "limits", "two numbers, the range of the colours", size = 2))
  locate <- if (check_flag(section, "section")) open_section(mesh, title, ...) else open_map(scene, title, ...)
  nodes <- locate(mesh$nodes)
  fill <- key$colours[findInterval(values, key$breaks, all.inside = TRUE)]
  draw_patches(nodes, mesh$triangles, col = fill, border = fill)
  hatched <- !is.null(scene$resolution) && any(is_unseen(scene))
  if (hatched) {
    unseen <- mesh$triangles[is_unseen(scene), , drop = FALSE]
    draw_patches(nodes, unseen, density = 18, col = map_colours$unseen, border = NA, lwd = 0.6)
  }
  draw_outline(nodes, mesh)
  if (NROW(scene$tremor) > 0) {
    # A catalogue holds thousands of epicentres, which would hide the slip. One dot stands for those close together.
    dots <- locate(scene$tremor)
    apart <- !duplicated(round(sweep(dots, 2, graphics::xyinch(0.045), "/")))
    graphics::points(dots[apart, , drop = FALSE], pch = 16, cex = 0.3, col = map_colours$tremor)
  }
  if (!is.null(scene$stations)) {
    graphics::points(locate(scene$stations), pch = 24, cex = 0.6, bg = "white", lwd = 0.7)
  }
  draw_key(key, unit)
  notes <- c(if (hatched) "hatched: poorly resolved", if (!is.null(scene$tremor)) "dots: tremor")
  graphics::mtext(paste(notes, collapse = "; "), side = 4, line = -0.15, cex = 0.7 * graphics::par("cex"))
}

map_longitudes <- function(scene, places) wrap_longitude(places$lon, scene$mesh$centre$lon)

# Empty axes, true to scale at the centre, with room on the right for a key. Gives a function from places to x and y.
open_map <- function(scene, title, ..., margin = 0) {
  nodes <- scene$mesh$nodes[unique(c(scene$mesh$triangles)), ]
  lon <- map_longitudes(scene, nodes)
  stretch <- 1 / max(cospi(mean(range(nodes$lat)) / 180), 0.05)
  # Distant reference stations would shrink the fault to a dot.
  reach <- max(diff(range(lon)) / stretch, diff(range(nodes$lat)), 0.5) / 2
  near <- function(values, fault, reach) values > min(fault) - reach & values < max(fault) + reach
  station_lon <- map_longitudes(scene, scene$stations)
  shown <- near(station_lon, lon, stretch * reach) & near(scene$stations$lat, nodes$lat, reach)
  lon <- range(lon, station_lon[shown])
  lat <- range(nodes$lat, scene$stations$lat[shown])
  lon <- lon + c(-margin, margin + 0.3) * max(diff(lon), 0.6 * stretch * diff(lat))
  lat <- lat + c(-margin, margin) * diff(lat)
  plot_with(list(x = lon, y = lat, type = "n", asp = stretch, xlab = "longitude", ylab = "latitude", main = title), ...)
  function(places) cbind(map_longitudes(scene, places), places$lat)
}

# From above, such a fault is little more than a line.
is_steep <- function(mesh) stats::weighted.mean(mesh$patches$dip, mesh$patches$area) > 75

# As open_map(), for a view from the side. Places without a depth are at the surface.
open_section <- function(mesh, title, ...) {
  patches <- mesh$patches
  # Doubled angles, because the strikes of a steep fault may point either way.
  trend <- round(Arg(sum(patches$area * exp(2i * patches$strike * pi / 180))) * 90 / pi) %% 180
  locate <- function(places) {
    along <- to_local(places, mesh$centre) %*% c(sinpi(trend / 180), cospi(trend / 180))
    cbind(along, if (is.null(places[["depth"]])) 0 else places$depth)
  }
  nodes <- locate(mesh$nodes)[c(mesh$triangles), ]
  along <- range(nodes[, 1]) + c(0, 0.3 * diff(range(nodes[, 1])))
  depth <- c(max(nodes[, 2]), 0)
  labels <- list(xlab = paste("km toward azimuth", trend), ylab = "depth, km", main = title)
  plot_with(c(list(x = along, y = depth, ylim = depth, type = "n"), labels), ...)
  locate
}

# `nodes` holds their x and y.
draw_patches <- function(nodes, triangles, ...) graphics::polygon(nodes[c(rbind(t(triangles), NA)), ], ...)

draw_outline <- function(nodes, mesh) {
  corners <- local_mesh(mesh)$triangles
  ends <- cbind(c(pmin(corners, corners[, c(2, 3, 1)])), c(pmax(corners, corners[, c(2, 3, 1)])))
  edges <- ends[, 1] + nrow(nodes) * ends[, 2]
  open <- ends[!edges %in% edges[duplicated(edges)], , drop = FALSE]
  graphics::lines(nodes[c(rbind(t(open), NA)), ], col = map_colours$outline)
}

# Warm colours above zero and blue below, equally strong at equal sizes.
colour_key <- function(limits) {
  breaks <- pretty(if (all(limits == 0)) 0:1 else c(0, limits), 14)
  middles <- breaks[-1] - diff(breaks) / 2
  steps <- floor(abs(middles) / diff(breaks))
  strength <- steps / max(steps, 1)
  ramp <- function(...) grDevices::rgb(grDevices::colorRamp(c("white", ...))(strength), maxColorValue = 255)
  warm <- ramp("#FFE89A", "#FDA245", "#DB4A1E", "#7F1210")
  list(breaks = breaks, colours = ifelse(middles > 0, warm, ramp("#B7D3EE", "#5B9BD0", "#0B5394")))
}

draw_key <- function(key, unit) {
  x <- graphics::grconvertX(c(0.945, 0.98), "npc")
  height <- function(values) {
    graphics::grconvertY(0.08 + 0.5 * (values - key$breaks[1]) / diff(range(key$breaks)), "npc")
  }
  y <- height(key$breaks)
  graphics::rect(x[1], y[-length(y)], x[2], y[-1], col = key$colours, border = NA)
  graphics::rect(x[1], y[1], x[2], y[length(y)], border = map_colours$outline)
  ticks <- Filter(function(tick) tick >= min(key$breaks) && tick <= max(key$breaks), pretty(key$breaks, 4))
  graphics::text(x[1], height(ticks), format(ticks, trim = TRUE, scientific = 3), pos = 2, offset = 0.2, cex = 0.75)
  graphics::text(x[2], graphics::grconvertY(0.62, "npc"), unit, adj = c(1, 0), cex = 0.75)
}

# `observed` and `fitted` have a row for each station, and columns for east and north.
draw_arrows <- function(scene, observed, fitted, title, ...) {
  locate <- open_map(scene, title, ..., margin = 0.1)
  stations <- locate(scene$stations)
  draw_outline(locate(scene$mesh$nodes), scene$mesh)
  graphics::points(stations, pch = 20, cex = 0.5)
  longest <- max(sqrt(rowSums(rbind(observed, fitted)^2)), 1e-300, na.rm = TRUE)
  inches <- 0.13 * min(graphics::par("pin")) / longest
  draw <- function(x, y, moves, colour) {
    # arrows() warns about those too short to have a direction.
    shown <- which(inches * sqrt(rowSums(moves^2)) > 0.005)
    ends <- list(x + graphics::xinch(inches * moves[, 1]), y + graphics::yinch(inches * moves[, 2]))
    graphics::arrows(x[shown], y[shown], ends[[1]][shown], ends[[2]][shown], length = 0.04, col = colour, lwd = 1.3)
  }
  draw(stations[, 1], stations[, 2], observed, colours$data)
  draw(stations[, 1], stations[, 2], fitted, map_colours$fitted)
  scale <- signif(0.7 * longest, 1)
  corner <- c(graphics::grconvertX(0.8, "npc"), graphics::grconvertY(0.05, "npc"))
  draw(corner[1], corner[2], cbind(scale, 0), "black")
  graphics::text(corner[1], corner[2], format(scale), adj = c(0, -0.6), cex = 0.75)
  graphics::legend(
    "topright", c("observed", "fitted"), col = c(colours$data, map_colours$fitted), lwd = 1.3, bty = "n", cex = 0.75
  )
}

# Resolution is shared out by area, so a patch is compared with the average over the fault.
is_unseen <- function(fit) {
  areas <- if (is.null(fit$mesh)) 1 else fit$mesh$patches$area / mean(fit$mesh$patches$area)
  fit$resolution < pmin(0.2 * mean(fit$resolution) * areas, 0.2)
}

#' @rdname fault_mesh
#' @order 2
#' @export
plot.fault_mesh <- function(x, ...) {
  draw_map(list(mesh = open_mesh(x, "x")), x$patches$depth, "Depth", "km", ...)
  invisible(x)
}
