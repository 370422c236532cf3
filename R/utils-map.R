# A map of one number at each site.

# Values of both signs diverge from zero, and `angles` go round the colour wheel.
plot_map <- function(sites, values, title, label, ..., angles = FALSE) {
  axes <- map_axes(sites)
  if (is.null(axes$y)) {
    marks <- list(x = axes$x, y = values, pch = 20, col = colours$line)
    return(plot_with(c(marks, xlab = "x", ylab = label, main = title), ...))
  }
  key <- map_key(values, angles)
  old <- graphics::par(mar = pmax(graphics::par("mar"), c(0, 0, 0, 4.5)))
  on.exit(graphics::par(old))
  frame <- c(lapply(axes[c("x", "y")], range), axes[c("xlab", "ylab", "asp")], type = "n", main = title)
  plot_with(frame, ...)
  lines <- lapply(axes[c("x", "y")], grid_lines)
  if (all(lengths(lines) > 1) && prod(lengths(lines)) <= 10 * length(values)) {
    cells <- matrix(NA_real_, length(lines$x), length(lines$y))
    cells[mapply(function(at, own) round((at - own[1]) / (own[2] - own[1])) + 1, axes[c("x", "y")], lines)] <- values
    raster <- identical(grDevices::dev.capabilities("rasterImage")$rasterImage, "yes")
    graphics::image(lines$x, lines$y, cells, col = key$colours, breaks = key$breaks, add = TRUE, useRaster = raster)
    graphics::box()
  } else {
    fill <- key$colours[findInterval(values, key$breaks, all.inside = TRUE)]
    size <- min(1.8, 25 / sqrt(length(values)))
    graphics::points(axes$x, axes$y, pch = 21, cex = size, bg = fill, col = if (size > 1) colours$data else NA)
  }
  draw_colour_bar(key, label)
}

# Longitudes are cut at their widest gap, so that a network across the date line stays whole.
map_axes <- function(sites) {
  if (is.null(sites[["lon"]])) {
    return(list(x = sites$x, y = sites[["y"]], xlab = "x", ylab = "y", asp = NA))
  }
  lon <- sites$lon
  turned <- sort(unique(lon %% 360))
  gaps <- diff(c(turned, turned[1] + 360))
  if (diff(range(lon)) > 361 - max(gaps)) {
    lon <- (lon - turned[which.max(gaps)] - max(gaps) / 2) %% 360 + turned[which.max(gaps)] + max(gaps) / 2
    lon <- lon - 360 * floor((min(lon) + 180) / 360)
  }
  stretch <- 1 / max(cospi(mean(range(sites$lat)) / 180), 0.2)
  list(x = lon, y = sites$lat, xlab = "longitude", ylab = "latitude", asp = stretch)
}

# The even lines on which all the `coordinates` lie, or NULL.
grid_lines <- function(coordinates) {
  own <- sort(unique(coordinates))
  steps <- (own - own[1]) / min(diff(own), Inf)
  if (all(abs(steps - round(steps)) < 0.01) && max(steps) < 10 * length(own)) {
    seq(own[1], own[length(own)], length.out = round(max(steps)) + 1)
  }
}

map_key <- function(values, angles) {
  if (angles) {
    return(list(breaks = seq(-pi, pi, length.out = 65), colours = grDevices::hcl(1:64 * 360 / 64, 55, 65)))
  }
  ends <- range(values, na.rm = TRUE)
  signed <- ends[1] < 0 || ends[1] == ends[2]
  ends <- if (signed) c(-1, 1) * max(abs(ends), 1e-100) else ends
  shades <- grDevices::hcl.colors(64, if (signed) "Blue-Red 3" else "viridis")
  list(breaks = seq(ends[1], ends[2], length.out = 65), colours = shades)
}

# In the right margin.
draw_colour_bar <- function(key, label) {
  corners <- graphics::par("usr")
  line <- diff(graphics::grconvertX(0:1, "lines"))
  height <- function(value) corners[3] + diff(corners[3:4]) * (value - key$breaks[1]) / diff(range(key$breaks))
  edges <- corners[2] + line * c(0.4, 1)
  steps <- height(key$breaks)
  graphics::rect(edges[1], steps[-65], edges[2], steps[-1], col = key$colours, border = key$colours, xpd = NA)
  ticks <- Filter(function(tick) tick >= key$breaks[1] && tick <= key$breaks[65], pretty(key$breaks, 4))
  labels <- format(ticks, trim = TRUE)
  graphics::axis(4, height(ticks), labels, pos = edges[2], lwd = 0, lwd.ticks = 1, tcl = -0.2, mgp = c(0, 0.3, 0))
  graphics::mtext(label, 4, 2.6, cex = graphics::par("cex"))
}
