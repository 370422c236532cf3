# What a map shows besides its colours: land, coast, the fault's edge and its depth.

# The world's land and coast, once they have been read.
world_cache <- new.env()

# Rows of longitude and latitude with NA between the pieces, for the frame that is open. NULL without the maps package.
world_in_frame <- function(layer = c("land", "coast")) {
  if (!requireNamespace("maps", quietly = TRUE)) {
    return(NULL)
  }
  if (is.null(world_cache[[layer]])) {
    world <- maps::map("world", plot = FALSE, fill = layer == "land", interior = layer == "land", resolution = 0)
    world_cache[[layer]] <- cbind(c(world$x, NA), c(world$y, NA))
  }
  world <- world_cache[[layer]]
  frame <- matrix(graphics::par("usr"), 2)
  within <- function(values, ends) abs(values - mean(ends)) <= abs(diff(ends)) / 2 + 30
  piece <- cumsum(c(TRUE, is.na(world[-nrow(world), 1])))
  do.call(rbind, lapply(c(-360, 0, 360), function(turn) {
    near <- piece %in% piece[which(within(world[, 1] + turn, frame[, 1]) & within(world[, 2], frame[, 2]))]
    cbind(world[near, 1] + turn, world[near, 2])
  }))
}

# Says whether there was any to draw.
draw_land <- function() {
  land <- world_in_frame("land")
  if (NROW(land) > 0) {
    graphics::polygon(land, col = map_colours$land, border = map_colours$land)
  }
  NROW(land) > 0
}

draw_coast <- function() {
  coast <- world_in_frame("coast")
  if (NROW(coast) > 0) {
    graphics::lines(coast, col = map_colours$coast, lwd = 0.7)
  }
}

# `nodes` holds their x and y.
draw_patches <- function(nodes, triangles, ...) graphics::polygon(nodes[c(rbind(t(triangles), NA)), ], ...)

draw_outline <- function(nodes, mesh) {
  edges <- mesh_edges(local_mesh(mesh)$triangles)
  open <- edges[!edges$key %in% edges$key[duplicated(edges$key)], ]
  graphics::lines(nodes[c(rbind(open$from, open$to, NA)), ], col = map_colours$outline)
}

# The depths to draw, in km.
check_contours <- function(contours, mesh) {
  if (isTRUE(contours)) {
    depths <- range(mesh$nodes$depth[mesh$triangles])
    levels <- pretty(depths, 5)
    levels[abs(levels - mean(depths)) < 0.49 * diff(depths)]
  } else if (!isFALSE(contours) && length(contours) > 0) {
    check_numbers(contours, "contours", "TRUE, FALSE or depths in km")
  }
}

# Where the fault is `level` km deep: x and y of one end, then of the other, for each patch that reaches across it.
contour_segments <- function(nodes, mesh, level) {
  edges <- mesh_edges(mesh$triangles)
  below <- mesh$nodes$depth - level
  edges <- edges[(below[edges$from] > 0) != (below[edges$to] > 0), ]
  edges <- edges[order(edges$patch), ]
  share <- below[edges$from] / (below[edges$from] - below[edges$to])
  points <- (1 - share) * nodes[edges$from, , drop = FALSE] + share * nodes[edges$to, , drop = FALSE]
  matrix(t(points), ncol = 4, byrow = TRUE)
}

draw_contours <- function(nodes, mesh, levels) {
  contours <- lapply(levels, contour_segments, nodes = nodes, mesh = mesh)
  for (ends in contours) {
    graphics::segments(ends[, 1], ends[, 2], ends[, 3], ends[, 4], col = map_colours$contour, lwd = 0.8, lty = "13")
  }
  label_contours(contours, as.character(levels))
}

# Each label goes as far toward the fault's end as it can, inside the frame and clear of the others.
label_contours <- function(contours, labels) {
  frame <- matrix(graphics::par("usr"), 2)
  long_axis <- which.max(graphics::par("pin"))
  taken <- list()
  for (index in seq_along(contours)) {
    size <- abs(c(1.1 * graphics::strwidth(labels[index], cex = 0.6), 1.5 * graphics::strheight("0", cex = 0.6)))
    spots <- (contours[[index]][, 1:2, drop = FALSE] + contours[[index]][, 3:4, drop = FALSE]) / 2
    is_within <- function(centre, reach) colSums(abs(t(spots) - centre) < reach) == 2
    free <- is_within(colMeans(frame), abs(c(diff(frame))) / 2 - size)
    for (other in taken) {
      free <- free & !is_within(other$spot, 0.55 * (size + other$size))
    }
    if (any(free)) {
      spot <- spots[which.max(ifelse(free, spots[, long_axis], NA)), ]
      taken <- c(taken, list(list(spot = spot, size = size)))
      low <- spot - size / 2
      graphics::rect(low[1], low[2], low[1] + size[1], low[2] + size[2], col = "white", border = NA)
      graphics::text(spot[1], spot[2], labels[index], cex = 0.6, col = map_colours$outline)
    }
  }
}

# Which upright labels of the left axis would rise out of the frame, where the title and the notes are.
above_frame <- function(at, labels) {
  below_top <- (1 - graphics::grconvertY(at, "user", "npc")) * graphics::par("pin")[2]
  below_top < graphics::strwidth(labels, "inches", cex = 0.8) / 2 - 0.1 * line_inches()
}

# Ticks in degrees with their hemisphere, in place of the axes that plot() leaves out.
draw_degree_axes <- function(parameters) {
  style <- parameters[names(parameters) %in% c("cex.axis", "col.axis", "font.axis", "las", "family", "tcl", "mgp")]
  for (side in 1:2) {
    if (!isFALSE(parameters[["axes"]]) && !identical(parameters[[c("xaxt", "yaxt")[side]]], "n")) {
      count <- max(3, round(graphics::par("pin")[side] / (4 * line_inches())))
      at <- pretty(graphics::par("usr")[2 * side - 1:0], count)
      degrees <- round(wrap_longitude(at), 8)
      hemisphere <- list(c("W", "", "E"), c("S", "", "N"))[[side]][2 + sign(degrees) * (abs(degrees) != 180)]
      labels <- paste0(format(abs(degrees), trim = TRUE), "\u00b0", hemisphere)
      if (side == 2) labels[above_frame(at, labels)] <- ""
      ticks <- list(side, at, labels, cex.axis = 0.8)
      do.call(graphics::axis, utils::modifyList(ticks, style))
    }
  }
}
