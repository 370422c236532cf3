#' Seismic moment and magnitude over time
#'
#' The moment is the rigidity times the sum over patches of area times slip, counted from one time. Backward slip counts
#' against it. The interval allows for the correlation between patches and times, and that of the smooth model also for
#' slip that the stations cannot see. That model takes the fault to be quiet where the data do not say otherwise, so
#' its moment leaves out any event beyond the stations' reach. `patches = fit$resolved` counts only what they see.
#'
#' @param fit Fit from [invert_slip()] with a mesh, of displacements in metres.
#' @param from One time of the fit's kind, from which slip is counted, or `NULL` for the first.
#' @param patches Vector of patch numbers, or a logical one with an element for each patch: those to count. `NULL` is
#'   all.
#' @param rigidity Positive number: the shear modulus, in pascals.
#' @param level Number between 0 and 1: the interval's probability.
#' @returns A data frame with a row for each `time` from `from` on: the `moment` in newton metres; its interval,
#'   `lower` and `upper`, which is `NA` for modified NIF; and the moment `magnitude`, `(log10(moment) - 9.1) / 1.5`,
#'   which is `NA` unless the moment is positive.
#' @example inst/examples/slow-slip.R
#' @examples
#' tail(seismic_moment(fit), 3)
#' plot(fit, "moment")
#' @export
seismic_moment <- function(fit, from = NULL, patches = NULL, rigidity = 3e10, level = 0.95) {
  fit <- open_slip(fit)
  multiplier <- level_multiplier(level)
  areas <- 1e6 * need_mesh(fit, "The moment")$patches$area
  weights <- t(check_scale(rigidity, "rigidity") * areas * check_patch_choice(patches, length(areas)))
  span <- check_span(fit, from, NULL)
  columns <- span$from:span$to
  moment <- drop(weights %*% (fit$slip[, columns, drop = FALSE] - fit$slip[, span$from]))
  bounds <- list(lower = NA_real_, upper = NA_real_)
  if (!is.null(fit$internal$posterior)) {
    later <- columns[-1]
    change <- slip_changes(fit$internal$posterior, 0 * later + span$from, later, weights, multiplier)
    bounds <- lapply(change[names(bounds)], function(bound) c(0, bound))
  }
  data.frame(time = fit$times[columns], moment, bounds, magnitude = moment_magnitude(moment))
}

moment_magnitude <- function(moment) (log10(replace(moment, moment <= 0, NA)) - 9.1) / 1.5

# A flag for each patch.
check_patch_choice <- function(patches, count) {
  if (is.null(patches)) {
    return(TRUE)
  }
  if (is.logical(patches) && length(patches) == count && !anyNA(patches)) {
    return(patches)
  }
  wanted <- paste0("patch numbers from 1 to ", count, ", or a flag for each patch")
  seq_len(count) %in% check_numbers(patches, "patches", wanted, function(x) x %in% seq_len(count))
}
