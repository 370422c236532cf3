#' The size of the noise
#'
#' The standard deviation of a reading's white noise.
#'
#' @param object Fit from [fit.fmou()] or [auto_fmou()].
#' @param ... Not used.
#' @returns One number if the series share their noise, and otherwise a vector with one for each series. It is in the
#'   units of the data, or on the transformed scale under a Box-Cox power. With error bars it is the root of each
#'   series' mean variance.
#' @examples
#' set.seed(1)
#' sigma(fit.fmou(fmou(simulate_fmou(k = 10, n = 100, d = 2, sigma0_2 = 0.25)$output, d = 2)))
#' sigma(auto_fmou(cbind(mdeaths, fdeaths), lambda = 1))
#' @importFrom stats sigma
#' @export
sigma.fmou_fit <- function(object, ...) {
  warn_of_dots(..., call_name = "sigma()")
  fit <- open_fit(object)
  if (is.null(fit$scale) && is.null(fit$internal$series_noise)) {
    return(sqrt(fit$sigma0_2))
  }
  stats::setNames(sqrt(reading_noise(fit)) * full_scaling(fit)$scale, rownames(fit$U))
}

#' @rdname sigma.fmou_fit
#' @export
sigma.fmou_auto <- function(object, ...) {
  warn_of_dots(..., call_name = "sigma()")
  fit <- open_auto(object)
  stats::setNames(replace(sqrt(fit$noise$white_var) * fit$scale, is.na(fit$center), NA), rownames(fit$output))
}
