#' Draw new data from an automatic fit
#'
#' Draws fresh factors, own parts and white noise around the fitted levels, seasons, trend and effects. The factors have
#' no momentum.
#'
#' @inheritParams simulate.fmou_fit
#' @param object Fit from [auto_fmou()].
#' @returns A list of `nsim` data sets, each with the class, times and gaps of the fitted data, with the attribute
#'   `seed`.
#' @examples
#' fit <- auto_fmou(cbind(mdeaths, fdeaths))
#' plot(simulate(fit, seed = 1)$sim_1)
#' @include method-simulate.R
#' @export
simulate.fmou_auto <- simulate.fmou_model_fit
