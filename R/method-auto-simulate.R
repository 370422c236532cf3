#' Draw new data from an automatic fit
#'
#' Draws every moving component and the white noise afresh, around the fitted levels, trend, fixed seasons, jumps and
#' effects, and with the fitted calm and wild spells. Or it draws whole tables given the data. A reading below a
#' detection limit is then drawn too, and stays below that limit.
#'
#' @inheritSection simulate.fmou_fit Draws given the data
#' @inheritParams simulate.fmou_fit
#' @param object Fit from [auto_fmou()].
#' @inherit simulate.fmou_fit return
#' @examples
#' fit <- auto_fmou(cbind(mdeaths, fdeaths))
#' plot(simulate(fit, seed = 1)$sim_1)
#' @include method-simulate.R
#' @export
simulate.fmou_auto <- simulate.fmou_model_fit
