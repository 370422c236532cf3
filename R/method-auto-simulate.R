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
#' @export
simulate.fmou_auto <- function(object, nsim = 1, seed = NULL, ...) {
  check_no_dots(..., call_name = "simulate()")
  fit <- open_auto(object)
  arguments <- c(
    list(output = fit$output, known = auto_known(fit, trusted_data(fit))),
    list(steps = time_steps(fit$internal$layout$positions)$steps),
    fit$internal$parameters[c("factors", "own", "white", "coefficients")], fit[c("lambda", "center", "scale")]
  )
  draw <- function() `dimnames<-`(do.call(core_panel_draw, arguments)$output, dimnames(fit$output))
  repeat_draws(fit, nsim, seed, draw)
}
