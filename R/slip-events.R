#' List the slip events in a fit
#'
#' Finds the separate events in a long record, and measures each.
#'
#' An event is a spell in which the smooth model's envelope in time is above its mean. It is listed if its moment is
#' clear of zero. Its patches are those around its peak: the ones that slip by a tenth as much or more, and are joined
#' to it by others that do. The moment counts only these, since over years the rest of the fault adds much noise. So it
#' leaves out an event's faint edges, and its interval does not allow for that choice of dates and patches. Of events at
#' one time in two places, the one with the larger peak is listed.
#'
#' A trend that was fitted through the events leaves drift between them, which can pass for small events. Give the large
#' ones to [gnss_series()] as `exclude`, and fit again.
#'
#' @param fit Fit from [invert_slip()] with `model = "smooth"` and its envelope, of displacements in metres.
#' @inheritParams seismic_moment
#' @returns A data frame with a row for each event, in order of time. It can be given to [gnss_series()] as `exclude`.
#' \describe{
#'   \item{`from`, `to`}{The times between which it slips.}
#'   \item{`lon`, `lat`, `depth`}{The centroid of its moment, in degrees and km.}
#'   \item{`peak`, `area`}{Its largest slip, and the area of its patches in square km.}
#'   \item{`moment`}{In newton metres.}
#'   \item{`magnitude`, `lower`, `upper`}{The moment magnitude and its interval.}
#' }
#' @seealso [seismic_moment()]
#' @example inst/examples/slow-slip.R
#' @examples
#' twice <- G %*% outer(bump, plogis(1:120, 30, 2) + plogis(1:120, 90, 2) / 2) +
#'   rnorm(60 * 120, sd = 0.001)
#' slip_events(invert_slip(twice, G, "smooth", times = days[1] + 0:119))
#' @export
slip_events <- function(fit, rigidity = 3e10, level = 0.95) {
  fit <- open_slip(fit)
  weights <- check_scale(rigidity, "rigidity") * 1e6 * need_mesh(fit, "slip_events()")$patches$area
  multiplier <- level_multiplier(level)
  if (is.null(fit$internal$posterior[["shift_paths"]])) {
    abort("`fit` has no envelope to say when the fault slips. Invert with `model = \"smooth\"` and `envelope = TRUE`.")
  }
  spans <- active_spans(fit$envelope$time, diff(time_axis(fit$times)))
  slips <- fit$slip[, spans$to, drop = FALSE] - fit$slip[, spans$from, drop = FALSE]
  corners <- local_mesh(fit$mesh)$triangles
  own <- matrix(apply(slips, 2, patches_around_peak, corners = corners), nrow(slips))
  moments <- slip_changes(fit$internal$posterior, spans$from, spans$to, t(own * weights), multiplier)
  moments <- lapply(moments[c("mean", "lower", "upper")], diag)
  shares <- own * weights * slips
  centroids <- crossprod(shares, as.matrix(fit$mesh$patches[c("lon", "lat", "depth")])) / colSums(shares)
  events <- data.frame(
    from = fit$times[spans$from], to = fit$times[spans$to], centroids, peak = apply(slips, 2, max),
    area = colSums(own * fit$mesh$patches$area), moment = moments$mean,
    stats::setNames(lapply(moments, moment_magnitude), c("magnitude", "lower", "upper"))
  )
  `row.names<-`(events[moments$lower > 0, ], NULL)
}

# The columns `from` and `to` of each run of steps whose `activity` is above its mean.
active_spans <- function(activity, steps) {
  runs <- rle(activity >= (1 - 1e-9) * stats::weighted.mean(activity, steps))
  ends <- cumsum(runs$lengths)
  list(from = (ends - runs$lengths)[runs$values] + 1, to = ends[runs$values] + 1)
}

# A flag for each patch. Patches are joined by their `corners`.
patches_around_peak <- function(slip, corners) {
  chosen <- seq_along(slip) == which.max(slip)
  repeat {
    grown <- chosen | (slip > max(slip) / 10 & rowSums(matrix(corners %in% corners[chosen, ], ncol = 3)) > 0)
    if (sum(grown) == sum(chosen)) {
      return(chosen)
    }
    chosen <- grown
  }
}
