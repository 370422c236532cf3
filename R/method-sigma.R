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
#' @name sigma.fmou_fit
#' @aliases sigma.fmou_auto
#' @importFrom stats sigma
#' @export
sigma.fmou_model_fit <- function(object, ...) {
  warn_of_dots(..., call_name = "sigma()")
  fit <- open_any_fit(object)
  deviations <- unname(sqrt(lagged_variances(fit, 0, 1)$white))
  if (is.null(fit$scale) && length(unique(deviations)) == 1) {
    return(deviations[1])
  }
  scale <- if (is.null(fit$scale)) 1 else fit$scale
  stats::setNames(replace(deviations * scale, is.na(fit$center), NA), rownames(fit$U))
}
