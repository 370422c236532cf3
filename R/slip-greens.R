#' Displacement at stations for unit slip on each patch
#'
#' The Green's matrix of a fault in a homogeneous elastic half-space. It integrates Okada's (1985) point source over
#' each triangle, to rounding error. East and north are the true ones at each station.
#'
#' @section Faults near the vertical:
#' The patches of such a fault may lean either way. `azimuth` is then the motion of one side of the whole fault, the one
#' that is uppermost on average, and a message names that side. Separate segments that dip over 75 degrees take the side
#' of the largest. Azimuths for each patch that already turn round with the lean are used as they are.
#'
#' `rake` is counted on each patch from its own strike. So 0 and 180 keep their sense along any fault, but dip slip
#' raises whichever side is uppermost at each patch, which brings a warning.
#'
#' @param mesh Mesh from [fault_mesh()], [read_mesh()] or [planar_fault()].
#' @param stations Data frame with the columns `lon` and `lat`, in degrees, and optionally `station`, their names.
#' @param azimuth Number, or one for each patch: the direction in which the upper side moves, in degrees clockwise from
#'   true north at the patch. The slip lies in the patch, at the angle to its strike that `azimuth` has on the map.
#' @param rake Number, or one for each patch, in place of `azimuth`: the slip's angle from the strike, in degrees. 0 is
#'   left-lateral, 90 a thrust, 180 right-lateral and -90 normal.
#' @param components Character vector of distinct names from `"east"`, `"north"` and `"up"`.
#' @param poisson Number above -1 and at most 0.5: Poisson's ratio.
#' @returns A matrix of class `greens_function`, without units. It has a column for each patch, and rows that run
#'   through the components of each station in turn. It remembers its `mesh`, `stations` and `components` as attributes,
#'   for [invert_slip()]. A subset or a transpose of it is a bare matrix.
#' @references Okada, Y. (1985). Surface deformation due to shear and tensile faults in a half-space. Bulletin of the
#'   Seismological Society of America, 75, 1135-1154.
#' @examples
#' slab <- planar_fault(-124, 47, depth = 15, strike = 0, dip = 12, length = 300, width = 150)
#' stations <- data.frame(station = c("WEST", "EAST"), lon = c(-123.5, -122.5), lat = c(47, 47.5))
#' G <- greens_function(slab, stations, azimuth = 250)
#' G
#' G %*% rep(0.03, ncol(G)) # metres, for 3 cm of slip everywhere
#' @export
greens_function <- function(mesh, stations, azimuth = NULL, rake = NULL, components = c("east", "north"),
                            poisson = 0.25) {
  mesh <- open_mesh(mesh)
  stations <- check_stations(stations)
  components <- check_components(components)
  poisson <- check_numbers(poisson, "poisson", "one number above -1, up to 0.5", function(x) x > -1 & x <= 0.5, 1)
  rake <- check_rake(mesh, azimuth, rake) / 180
  check_memory(64 * nrow(stations) * nrow(mesh$patches), "The Green's matrix", "Use fewer patches or stations.")
  local <- local_mesh(mesh)
  places <- to_local(stations, mesh$centre)
  warn_if_remote(places, local$nodes[c(local$triangles), 1:2])
  values <- core_displacements(
    nodes = local$nodes, triangles = local$triangles, stations = places, poisson = poisson,
    sources = cbind(map_strikes(mesh), mesh$patches$dip, cospi(rake), sinpi(rake), 0)
  )$value
  if (anyNA(values)) {
    cell <- arrayInd(which.max(is.na(values)), dim(values))
    abort(
      "`stations` has ", place_label(stations, (cell[1] + 2) %/% 3), " on the trace of patch ", cell[2],
      ", where the displacement jumps. Move it to one side, or drop it."
    )
  }
  values <- turn_horizontals(values, meridian_convergence(stations, mesh$centre))
  new_greens(values[component_rows(seq_len(nrow(stations)), components), , drop = FALSE], mesh, stations, components)
}

# Adds `degrees`, one for each station, to the azimuth of its motion. The rows are east, north and up of each in turn.
turn_horizontals <- function(values, degrees) {
  rows <- 3 * seq_along(degrees) - 2
  east <- values[rows, , drop = FALSE]
  north <- values[rows + 1, , drop = FALSE]
  values[rows, ] <- cospi(degrees / 180) * east + sinpi(degrees / 180) * north
  values[rows + 1, ] <- cospi(degrees / 180) * north - sinpi(degrees / 180) * east
  values
}

# Longitudes in degrees west would otherwise pass as stations that see nothing.
warn_if_remote <- function(stations, nodes) {
  gap <- sqrt(min(rowSums(stations^2))) - sqrt(max(rowSums(nodes^2)))
  if (gap > 2000) {
    warn(
      "All `stations` are over ", format(100 * floor(gap / 100), big.mark = ","), " km from `mesh`. Check that `lon` ",
      "is in degrees east in both, and is not swapped with `lat`."
    )
  }
}

new_greens <- function(values, mesh, stations, components) {
  structure(
    values,
    dimnames = list(component_labels(stations$station, components), NULL), mesh = mesh, stations = stations,
    components = components, format_version = current_format, class = c("greens_function", "matrix", "array")
  )
}

#' @rdname greens_function
#' @param x Green's matrix.
#' @param ... Not used.
#' @export
print.greens_function <- function(x, ...) {
  warn_of_dots(..., call_name = "print()")
  check_format(attr(x, "format_version"), "x")
  cat(
    "Green's matrix, ", nrow(x), " x ", ncol(x), ": ", toString(attr(x, "components")), " at ",
    count_of(nrow(attr(x, "stations")), "station"), ". It begins:\n",
    sep = ""
  )
  print(x[seq_len(min(6, nrow(x))), seq_len(min(5, ncol(x))), drop = FALSE], digits = 3)
  invisible(x)
}

# The rows of a transpose are no longer stations.
#' @export
t.greens_function <- function(x) t(x[, , drop = FALSE])
