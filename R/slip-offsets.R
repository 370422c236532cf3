#' Invert offsets and interferograms for slip
#'
#' Estimates the slip of one event from displacements along any direction, such as the offsets of GNSS stations and the
#' line-of-sight changes of InSAR. It is the smooth model of [invert_slip()] without time, and needs no setting. To join
#' such a table with station series, give it to [invert_slip()] as `offsets`.
#'
#' The offsets are taken to span an event, so the prior lets it fill the fault, and is not centred below zero.
#'
#' Each set has noise of its own, which is estimated by marginal likelihood. Its `sd` is multiplied by a scale of at
#' least 1, and a share of the motion is added to it for the error of the Green's functions. An interferogram also has
#' an unknown offset, a planar ramp, and noise whose correlation fades exponentially with distance.
#'
#' A set of over 800 points is averaged in that many blocks, which are smallest near the fault, and all the sets share
#' 1,600 blocks. The slip is fitted to the 300 combinations of them that respond to it most. The fitted values are still
#' those of every point. The blocks depend on the mesh, so `log_lik` compares two faults only if no set is averaged.
#'
#' @param offsets Data frame with a row for each displacement, and these columns:
#' * `lon` and `lat`, in degrees.
#' * `value` and its standard deviation `sd`, in metres.
#' * `east`, `north` and `up`: the unit vector along which `value` is measured. For InSAR that points to the satellite
#'   if motion toward it is positive.
#' * `set`: the name of the survey or interferogram.
#' * Optionally `station`, for the names of stations.
#' @inheritParams greens_function
#' @param interferograms Character vector: the sets that are interferograms. `NULL` takes those that look obliquely and
#'   have one row for each place.
#' @param nonnegative Logical flag: forbid backward slip? Around a large earthquake the linear model uses it to make up
#'   for errors in the fault's shape.
#' @param ... `rake_sd`, `envelope`, `taper`, `pin`, `length` and `progress`, as in the smooth model of
#'   [invert_slip()].
#' @returns A fit of class [fmou_slip] with the `times` 0 and 1, so the slip is `fit$slip[, 2]`. [fitted()] and
#'   [residuals()] give a number for each row of `offsets`. `log_lik` is that of the blocks, and `parameters` holds the
#'   prior's `slip_sd` and `length`. The fit also has two data frames:
#' \describe{
#'   \item{`offsets`}{The table, with each row's `ramp`, its `fitted` value including that, its `residual` and its
#'     whole `noise_sd`.}
#'   \item{`sets`}{For each `set`: whether it is an `interferogram`, its `points`, the `scale` of its `sd`, the share
#'     `relative_sd`, the `correlated_sd` and `range` in km of its correlated noise, and the root
#'     mean square `residual_sd`.}
#' }
#' @seealso [seismic_moment()], [checkerboard()], [plot()][plot.fmou_slip]
#' @examples
#' set.seed(1)
#' fault <- planar_fault(
#'   85, 28, depth = 5, strike = 290, dip = 15, length = 100, width = 60, cells = c(8, 5)
#' )
#' slip <- 3 * exp(-((fault$patches$lon - 85.1) / 0.25)^2 - ((fault$patches$depth - 12) / 4)^2)
#' scene <- expand.grid(lon = seq(84.3, 85.9, 0.15), lat = seq(27.6, 28.9, 0.15))
#' G <- greens_function(fault, scene, rake = 90, components = c("east", "north", "up"))
#' value <- c(0.6, -0.1, 0.794) %*% matrix(G %*% slip, 3) +
#'   0.05 * (scene$lon - 85) + rnorm(nrow(scene), sd = 0.01)
#' offsets <- data.frame(
#'   scene, value = c(value), sd = 0.01, east = 0.6, north = -0.1, up = 0.794, set = "track 1"
#' )
#' fit <- invert_offsets(offsets, fault, rake = 90)
#' fit
#' seismic_moment(fit)[2, ]
#' plot(fit)
#' plot(fit, "residuals")
#' @export
invert_offsets <- function(offsets, mesh, azimuth = NULL, rake = NULL, poisson = 0.25, interferograms = NULL,
                           nonnegative = TRUE, ...) {
  mesh <- open_mesh(mesh)
  allowed <- c("rake_sd", "envelope", "taper", "pin", "length", "progress")
  options <- check_options(list(...), allowed, "invert_offsets()")
  options$nonnegative <- check_flag(nonnegative, "nonnegative")
  points <- check_offsets(offsets, mesh, interferograms)
  source <- check_source(mesh, azimuth, rake, poisson)
  network <- offset_network(points)
  output <- matrix(c(0 * points$value, points$value), ncol = 2, dimnames = list(network$series$name, NULL))
  layout <- as_record(rbind(0:1, 1:0), times = 0:1)$layout
  problem <- list(output = output, times = 0:1, layout = layout, mesh = mesh, source = source, points = points)
  solve_slip(c(problem, network), "smooth", options)
}

# The `series` of a fit, one for each point, and the `stations`: the places that are measured along an axis.
offset_network <- function(points) {
  axis <- max.col(points[component_names], "first")
  on_axis <- !points$interferogram & do.call(pmax, points[component_names]) > 0.9999
  place <- paste(points$lon, points$lat)
  first <- which(on_axis)[!duplicated(place[on_axis])]
  names <- if (is.null(points[["station"]])) seq_along(first) else points$station[first]
  stations <- data.frame(station = make.unique(paste(names)), points[first, c("lon", "lat")], row.names = NULL)
  label <- ifelse(
    on_axis, paste(stations$station[match(place, place[first])], component_names[axis]),
    paste(points$set, "row", seq_along(place))
  )
  list(
    series = data.frame(
      name = make.unique(label), component = ifelse(on_axis, component_names[axis], "oblique"), points[c("lon", "lat")]
    ),
    stations = if (length(first) > 0) stations
  )
}
