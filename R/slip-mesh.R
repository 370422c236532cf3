#' A fault as a mesh of triangles
#'
#' `fault_mesh()` checks a triangulated fault and measures its patches. `planar_fault()` meshes a rectangle.
#'
#' Distances are measured on an azimuthal equidistant map about the mesh's centre. Each strike is counted from true
#' north at its own patch, so it changes along a straight fault as the meridians converge. A patch dips to the right of
#' its strike. In `fault_mesh()` a flat patch strikes north, and vertical patches take the strike nearest their common
#' trend between 0 and 180 degrees. In `planar_fault()` both follow the top edge.
#'
#' @param nodes Data frame with the columns `lon` and `lat`, in degrees, and `depth`, in km and positive down. A node
#'   up to half a metre above the ground is taken to be on it.
#' @param triangles Numeric matrix with three columns and a row for each patch: row numbers of `nodes`, in any order.
#' @returns A list of class `fault_mesh`, with `nodes`, `triangles`, `centre`, `format_version` and `patches`. The last
#'   is a data frame of each patch's centroid (`lon`, `lat`, `depth`), `area` in square km, and `strike` and `dip` in
#'   degrees. `north` is `"true"`. A saved mesh without it counts its strikes from the north of its map, and every
#'   function that takes a mesh allows for that.
#' @seealso [read_mesh()], [greens_function()]
#' @examples
#' nodes <- expand.grid(lat = c(46, 47), lon = c(-124, -123))
#' nodes$depth <- c(20, 20, 40, 40)
#' fault_mesh(nodes, rbind(c(1, 2, 3), c(2, 3, 4)))$patches
#'
#' slab <- planar_fault(-124, 47, depth = 15, strike = 0, dip = 12, length = 300, width = 150)
#' slab
#' plot(slab)
#' @order 1
#' @export
fault_mesh <- function(nodes, triangles) {
  nodes <- check_places(nodes, "nodes", c("lon", "lat", "depth"))
  new_mesh(nodes, check_triangles(triangles, nrow(nodes)))
}

#' @rdname fault_mesh
#' @param lon,lat,depth Numbers: the middle of the rectangle's top edge, in degrees and in km below the surface.
#' @param strike Number: the direction of the top edge at its middle, in degrees clockwise from true north.
#' @param dip Number from 0 to 90: degrees below the horizontal, to the right of `strike`.
#' @param length,width Positive numbers: the extent along strike and down dip, in km.
#' @param cells Two whole numbers: the cells along strike and down dip. Each cell is two patches.
#' @order 1
#' @export
planar_fault <- function(lon, lat, depth, strike, dip, length, width, cells = c(10, 5)) {
  between <- function(x, name, least, most, unit) {
    check_numbers(x, name, paste("one number from", least, "to", most, unit), function(x) x >= least & x <= most, 1)
  }
  top <- list(lon = between(lon, "lon", -360, 360, "degrees"), lat = between(lat, "lat", -90, 90, "degrees"))
  depth <- between(if (is.numeric(depth)) onto_ground(depth) else depth, "depth", 0, 1000, "km")
  strike <- between(strike, "strike", -360, 360, "degrees") / 180
  dip <- between(dip, "dip", 0, 90, "degrees") / 180
  if (depth == 0 && dip == 0) {
    abort("`depth` and `dip` are both 0, so the fault lies on the ground. Raise one of them.")
  }
  usable <- function(x) is_whole(x) & x >= 1 & x <= 1000
  cells <- check_numbers(cells, "cells", "two whole numbers from 1 to 1000", usable, size = 2)
  grid <- expand.grid(
    along = between(length, "length", 0.001, 5000, "km") * (0:cells[1] / cells[1] - 0.5),
    down = between(width, "width", 0.001, 5000, "km") * 0:cells[2] / cells[2]
  )
  across <- grid$down * cospi(dip)
  nodes <- from_local(
    grid$along * sinpi(strike) + across * cospi(strike), grid$along * cospi(strike) - across * sinpi(strike), top
  )
  nodes$depth <- depth + grid$down * sinpi(dip)
  corner <- c(outer(seq_len(cells[1]), (seq_len(cells[2]) - 1) * (cells[1] + 1), "+"))
  below <- corner + cells[1] + 1
  triangles <- matrix(rbind(corner, corner + 1, below, corner + 1, below + 1, below), ncol = 3, byrow = TRUE)
  new_mesh(nodes, triangles, c(top, strike = 180 * strike))
}

# In km. It covers heights rounded to metres, and those worked out from the Earth's radius in single precision.
ground_tolerance <- 5e-4

onto_ground <- function(depth) replace(depth, which(depth < 0 & depth >= -ground_tolerance), 0)

check_triangles <- function(triangles, count) {
  if (is.data.frame(triangles)) {
    triangles <- as.matrix(triangles)
  }
  if (is.vector(triangles, "numeric") && length(triangles) == 3) {
    triangles <- t(triangles)
  }
  if (!all(is.numeric(triangles), is.matrix(triangles), NCOL(triangles) == 3, length(triangles) > 0)) {
    refuse("triangles", "a numeric matrix with three columns and a row for each patch", triangles)
  }
  wrong <- which(!triangles %in% seq_len(count))
  if (length(wrong) > 0) {
    abort(
      "`triangles` has ", triangles[wrong[1]], " in patch ", row(triangles)[wrong[1]], ", but the rows of `nodes` are ",
      "numbered 1 to ", count, ".", if (0 %in% triangles) " If yours are counted from 0, add 1." else " Correct it."
    )
  }
  triangles
}

# `edge` is a place and the `strike` there, which settles the orientation of flat and vertical patches.
new_mesh <- function(nodes, triangles, edge = NULL) {
  nodes$depth <- onto_ground(nodes$depth)
  triangles <- matrix(as.integer(triangles), ncol = 3)
  mesh <- list(nodes = nodes, triangles = triangles, centre = centre_of(nodes[unique(c(triangles)), ]))
  at_corners <- function(values) matrix(values[triangles], ncol = 3)
  depths <- at_corners(nodes$depth)
  refuse_patches(
    rowSums(depths < 0) > 0 | rowSums(depths) == 0, "is not below ground",
    "`depth` is in km and positive down: change the sign of heights, or lower the nodes."
  )
  local <- local_mesh(mesh)
  strike <- if (!is.null(edge)) edge$strike - meridian_convergence(edge, mesh$centre)
  shape <- core_patches(nodes = local$nodes, triangles = local$triangles, strike = strike)
  refuse_patches(
    shape$area <= 1e-7 * shape$length^2 | shape$length < 1e-7, "is degenerate",
    "Its corners coincide or lie on a line: drop it, or move a node."
  )
  refuse_patches(is_repeated(local$triangles), "repeats an earlier patch", "Drop it.")
  mesh$patches <- data.frame(
    lon = rowMeans(at_corners(wrap_longitude(nodes$lon, mesh$centre$lon))), lat = rowMeans(at_corners(nodes$lat)),
    depth = rowMeans(depths), area = shape$area, strike = shape$strike, dip = shape$dip
  )
  with_true_north(structure(c(mesh, list(format_version = current_format)), class = "fault_mesh"))
}

# Turns strikes that are counted on the mesh's map, as the core gives them and as version 0.1.0 saved them.
with_true_north <- function(mesh) {
  if (is.null(mesh[["north"]])) {
    patches <- mesh$patches
    # A flat patch that nothing orients strikes north wherever it is.
    unoriented <- patches$dip == 0 & patches$strike == 0
    mesh$patches$strike <- ifelse(unoriented, 0, patches$strike + meridian_convergence(patches, mesh$centre)) %% 360
    mesh$north <- "true"
  }
  mesh
}

# The strikes as directions in local_mesh().
map_strikes <- function(mesh) {
  patches <- with_true_north(mesh)$patches
  patches$strike - meridian_convergence(patches, mesh$centre)
}

# From above, a fault that dips more is little more than a line, and its upper side is a matter of chance.
steep_dip <- 75

# Flags the rows that have the corners of an earlier one, in any order.
is_repeated <- function(corners) {
  duplicated(cbind(do.call(pmin, asplit(corners, 2)), do.call(pmax, asplit(corners, 2)), rowSums(corners)))
}

refuse_patches <- function(wrong, fault, cure) {
  if (any(wrong)) {
    others <- if (sum(wrong) > 1) paste0(", like ", count_of(sum(wrong) - 1, "other"))
    abort("In `triangles`, patch ", which.max(wrong), " ", fault, others, ". ", cure)
  }
}

# The mesh as the core reads it. Nodes at one place become one, so that patches that touch are neighbours.
local_mesh <- function(mesh) {
  nodes <- cbind(to_local(mesh$nodes, mesh$centre), -mesh$nodes$depth)
  places <- do.call(paste, asplit(round(nodes, 8), 2))
  list(nodes = nodes, triangles = matrix(as.double(match(places, places))[mesh$triangles], ncol = 3))
}

# The three edges of every patch, going round its corners. Patches that share an edge give it the same `key`.
mesh_edges <- function(corners) {
  from <- c(corners)
  to <- c(corners[, c(2, 3, 1)])
  list2DF(list(patch = c(row(corners)), from = from, to = to, key = pmin(from, to) + max(corners) * pmax(from, to)))
}

open_mesh <- function(mesh, name = "mesh") {
  with_true_north(open_result(mesh, name, "fault_mesh", "a mesh from fault_mesh() or read_mesh()"))
}

#' @rdname fault_mesh
#' @param x Mesh.
#' @param ... For `plot()`, as in [plot.fmou_slip()].
#' @order 1
#' @export
print.fault_mesh <- function(x, ...) {
  warn_of_dots(..., call_name = "print()")
  patches <- open_mesh(x, "x")$patches
  span <- function(values) paste(unique(round(range(values), 1)), collapse = " to ")
  cat(
    "Fault mesh of ", count_of(nrow(patches), "patch", "patches"), " around longitude ", round(x$centre$lon, 2),
    ", latitude ", round(x$centre$lat, 2), "\n",
    "  area:  ", format(signif(sum(patches$area), 4), big.mark = ",", scientific = FALSE), " square km\n",
    "  depth: ", span(x$nodes$depth[x$triangles]), " km\n",
    "  dip:   ", span(patches$dip), " degrees\n",
    sep = ""
  )
  invisible(x)
}
