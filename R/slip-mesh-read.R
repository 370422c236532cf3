#' Read a fault from a Gmsh file
#'
#' Reads a surface mesh that Gmsh saved as text, in format 2 or 4.1. The nodes must be longitude and latitude, in
#' degrees, and height. If none of the fault is below zero, the heights are read as depths, with a message.
#'
#' The patches are the file's triangles, in its order. Points and lines are passed over, a quadrangle becomes two
#' patches, and a curved element is read by its corners. A triangle that is listed again, as for a second physical
#' group, counts once. Longitudes are moved by whole turns to put the fault's centre between -180 and 180 degrees.
#'
#' @param file String: the path of a `.msh` file, which may be compressed with gzip. Unpacked, it may have up to 64 MB
#'   and a million lines.
#' @param unit String: `"km"` or `"m"`, the unit of the file's heights.
#' @returns A [fault_mesh()].
#' @seealso [greens_function()]
#' @examples
#' file <- tempfile(fileext = ".msh")
#' writeLines(c(
#'   "$MeshFormat", "2.2 0 8", "$EndMeshFormat",
#'   "$Nodes", "4", "1 236 46 -20", "2 236 47 -20", "3 237 46 -40", "4 237 47 -40", "$EndNodes",
#'   "$Elements", "2", "1 2 2 0 1 1 2 3", "2 2 2 0 1 2 3 4", "$EndElements"
#' ), file)
#' read_mesh(file)
#' @export
read_mesh <- function(file, unit = c("km", "m")) {
  if (!is.character(file) || length(file) != 1 || is.na(file)) {
    refuse("file", "the path of one Gmsh file", file)
  }
  per_km <- c(km = 1, m = 1000)[[check_choice(unit, "unit", c("km", "m"))]]
  parts <- read_gmsh(file)
  triangles <- gmsh_triangles(parts$elements, parts$nodes$tag, file)
  nodes <- gmsh_places(parts$nodes, unique(c(triangles)), per_km, file)
  mesh <- tryCatch(fault_mesh(nodes, triangles), fmou_error = function(error) {
    abort_in_file(file, NULL, "its nodes and triangles make no fault. ", error$message)
  })
  # Local kilometres can pass for degrees, but then the fault dwarfs any on Earth.
  if (sum(mesh$patches$area) > 3e6) {
    warn(
      "File ", quoted(file), " holds a fault of over 3 million square km. If its nodes are in km, convert them to ",
      "longitude and latitude."
    )
  }
  mesh
}

# Gmsh's codes for surface elements of the first to fifth order. Each lists its corners first.
gmsh_types <- list(triangle = c(2, 9, 20:25), quadrangle = c(3, 10, 16, 36:41), ignored = c(15, 1, 8, 26:28))

# Three row numbers of the nodes for each patch.
gmsh_triangles <- function(elements, tags, path) {
  refuse_element <- function(wrong, ...) if (any(wrong)) abort_in_file(path, elements$line[which.max(wrong)], ...)
  refuse_element(
    !elements$type %in% unlist(gmsh_types), "this element is not a point, line, triangle or quadrangle. ",
    "Save the fault's surface alone, as a physical group or with gmsh -2."
  )
  sides <- 3 * (elements$type %in% gmsh_types$triangle) + 4 * (elements$type %in% gmsh_types$quadrangle)
  if (all(sides == 0)) {
    abort_in_file(path, NULL, "it has no triangles. Mesh the surface, as with gmsh -2, and put it in a physical group.")
  }
  refuse_element(
    elements$size < sides | (elements$type %in% 2:3 & elements$size > sides),
    "this element has the wrong number of nodes for its type. Save the mesh again."
  )
  corners <- array(match(elements$corners, tags), dim(elements$corners))
  refuse_element(
    rowSums(is.na(corners) & col(corners) <= sides) > 0,
    "this element uses a node that $Nodes does not list. Save the mesh again."
  )
  halves <- matrix(t(corners[, c(1, 2, 3, 1, 3, 4), drop = FALSE]), ncol = 3, byrow = TRUE)
  triangles <- halves[c(rbind(sides >= 3, sides == 4)), , drop = FALSE]
  triangles[!is_repeated(triangles), , drop = FALSE]
}

# The nodes as fault_mesh() takes them. Those that are `used` say which way is down.
gmsh_places <- function(nodes, used, per_km, path) {
  refuse_node <- function(wrong, ...) if (any(wrong)) abort_in_file(path, nodes$line[which.max(wrong)], ...)
  refuse_node(
    abs(nodes$x) > 360 | abs(nodes$y) > 90, "this node does not start with a longitude and a latitude. ",
    "Convert projected coordinates to degrees."
  )
  depth <- -nodes$z / per_km
  refuse_node(
    abs(depth) > 1000, "this node is over 1,000 km from the surface. ",
    if (per_km == 1) "If the heights are in metres, give `unit = \"m\"`." else "Correct its height."
  )
  if (all(abs(depth[used]) <= ground_tolerance)) {
    abort_in_file(path, NULL, "the whole mesh lies on the ground. Give each node its height, and check `unit`.")
  }
  if (all(depth[used] <= ground_tolerance)) {
    inform("File ", quoted(path), " has no node below zero, so its heights are read as depths.")
    depth <- -depth
  }
  refuse_node(
    depth < -ground_tolerance & seq_along(depth) %in% used,
    "this node is above the ground, which is at height 0. Lower it."
  )
  centre <- wrap_longitude(centre_of(list(lon = nodes$x[used], lat = nodes$y[used]))$lon)
  data.frame(lon = wrap_longitude(nodes$x, centre), lat = nodes$y, depth = depth)
}
