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
#'   through the components of each station in turn. It remembers its `mesh`, `stations`, `components` and `source` as
#'   attributes, for [invert_slip()]. A subset or a transpose of it is a bare matrix.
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
  source <- check_source(mesh, azimuth, rake, poisson)
  check_memory(64 * nrow(stations) * nrow(mesh$patches), "The Green's matrix", "Use fewer patches or stations.")
  warn_if_remote(to_local(stations, mesh$centre), to_local(mesh$nodes[c(mesh$triangles), ], mesh$centre))
  values <- unit_displacements(mesh, source, stations)
  rows <- component_rows(seq_len(nrow(stations)), components)
  new_greens(values[rows, , drop = FALSE], mesh, stations, components, source)
}

# What a Green's matrix needs besides its mesh and its stations.
check_source <- function(mesh, azimuth, rake, poisson) {
  poisson <- check_numbers(poisson, "poisson", "one number above -1, up to 0.5", function(x) x > -1 & x <= 0.5, 1)
  list(rake = rep_len(check_rake(mesh, azimuth, rake), nrow(mesh$patches)), poisson = poisson)
}

# Rows for east, north and up at each of the `places` in turn. They are the `rows` of the argument `name`.
unit_displacements <- function(mesh, source, places, name = "stations", rows = seq_len(nrow(places))) {
  local <- local_mesh(mesh)
  values <- core_displacements(
    nodes = local$nodes, triangles = local$triangles, stations = to_local(places[rows, ], mesh$centre),
    sources = cbind(map_strikes(mesh), mesh$patches$dip, cospi(source$rake / 180), sinpi(source$rake / 180), 0),
    poisson = source$poisson
  )$value
  if (anyNA(values)) {
    cell <- arrayInd(which.max(is.na(values)), dim(values))
    abort(
      "`", name, "` has ", place_label(places, rows[(cell[1] + 2) %/% 3]), " on the trace of patch ", cell[2],
      ", where the displacement jumps. Move it to one side, or drop it."
    )
  }
  turn_horizontals(values, meridian_convergence(places[rows, ], mesh$centre))
}

# A row for each of the `points`, which have `lon`, `lat` and a unit vector `east`, `north` and `up`.
greens_along <- function(mesh, source, points, name = "stations") {
  check_memory(24 * nrow(points) * nrow(mesh$patches), "The Green's matrix", "Use fewer patches or points.")
  key <- paste(points$lon, points$lat)
  first <- match(key, key)
  greens <- matrix(0, nrow(points), nrow(mesh$patches))
  # All three components of many points would take far more memory than the result.
  for (rows in split(seq_along(key), match(first, unique(first)) %/% 500)) {
    own <- unique(first[rows])
    values <- unit_displacements(mesh, source, points, name, own)
    east <- 3 * match(first[rows], own) - 2
    greens[rows, ] <- points$east[rows] * values[east, , drop = FALSE] +
      points$north[rows] * values[east + 1, , drop = FALSE] + points$up[rows] * values[east + 2, , drop = FALSE]
  }
  greens
}

# The same for `series`, which have `lon`, `lat` and a `component`.
greens_of_series <- function(mesh, source, series) {
  greens_along(mesh, source, cbind(series[c("lon", "lat")], sapply(component_names, simplify = FALSE, function(name) {
    as.numeric(series$component == name)
  })))
}

# Slip at right angles to that of `source`, toward a greater rake, with one sense along the fault.
across_source <- function(mesh, source) {
  list(rake = source$rake + ifelse(is_overturned(mesh), -90, 90), poisson = source$poisson)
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

new_greens <- function(values, mesh, stations, components, source = NULL) {
  structure(
    values,
    dimnames = list(component_labels(stations$station, components), NULL), mesh = mesh, stations = stations,
    components = components, source = source, format_version = current_format,
    class = c("greens_function", "matrix", "array")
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
