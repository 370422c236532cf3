#' @importFrom generics tidy
#' @export
generics::tidy

#' @importFrom generics glance
#' @export
generics::glance

#' A fit as data frames
#'
#' `tidy()` lists the parameters or the loadings, and `glance()` sums up the fit in one row.
#'
#' The parameters' errors are those of [confint()][confint.fmou_fit]. A loading's interval allows for its regression on
#' the factors, and for how far the factors could be mixed with each other. Factors with like dynamics can be mixed
#' freely, so their loadings have wide intervals even where the fitted series are sure. Given loadings have no error.
#'
#' @param x Fit from [fit.fmou()] or [auto_fmou()].
#' @param matrix String: `"parameters"`, `"loadings"` or, for a fit with `dynamics = "var"`, `"modes"`.
#' @param conf.int Logical flag: add the intervals? The modes have them unless it is `FALSE`.
#' @param conf.level Number between 0 and 1: their probability.
#' @param rotate String: `"none"`, or `"varimax"` to rotate the loadings so that each factor has a few large ones. They
#'   are then for factors of variance 1, which are mixtures of the fitted ones, and have no intervals.
#' @param ... Not used.
#' @returns Data frames.
#' * `tidy()` has a row for each element of `coef()`, with its `term`, `factor` (`NA` for the noise), `estimate` and
#'   `std.error`, and for an automatic fit its `series`. The loadings have `series`, `factor` and `estimate`. The
#'   intervals are `conf.low` and `conf.high`.
#' * The modes come by falling size. After a time `t` a mode adds about
#'   `amplitude * cos(2 * pi * t / period + phase)` to the `series` in which it is strongest, and `fit$modes` has the
#'   same for every series. The `amplitude` is the root mean square of its envelope over the record, and the `phase` is
#'   that of the first time. Left alone it would fade as `exp(-decay * t)`. `period` and `decay` count in the fit's
#'   `time_unit`, and have intervals such as `period.low` to `period.high`. A mode that does not oscillate has the
#'   period `Inf`.
#' * `glance()` has `k`, `n`, `d`, `sigma0_2`, `logLik`, `df`, `AIC`, `BIC`, `nobs`, `num_iterations`, `converged` and
#'   `method`. For an automatic fit `sigma0_2` is the mean variance of the white noise on the standardised scale.
#' @examples
#' set.seed(1)
#' fit <- fit.fmou(fmou(simulate_fmou(k = 5, n = 300, d = 2, rho = c(0.95, 0.6))$output, d = 2))
#' tidy(fit, conf.int = TRUE)
#' tidy(fit, matrix = "loadings")
#' glance(fit)
#' @name tidy.fmou_fit
#' @aliases tidy.fmou_auto glance.fmou_fit glance.fmou_auto
#' @export
tidy.fmou_model_fit <- function(x, matrix = c("parameters", "loadings"),
                                conf.int = !missing(conf.level) || matrix == "loadings", conf.level = 0.95,
                                rotate = c("none", "varimax"), ...) {
  warn_of_dots(..., call_name = "tidy()")
  fit <- open_any_fit(x, "x")
  # broom's methods have `conf.int` second.
  if (is.logical(matrix)) {
    return(tidy.fmou_model_fit(fit, conf.int = matrix, conf.level = conf.level))
  }
  # The signature's defaults are a released promise, so they do not list the modes.
  matrix <- check_choice(if (missing(matrix)) "parameters" else matrix, "matrix", c("parameters", "loadings", "modes"))
  multiplier <- level_multiplier(conf.level, "conf.level")
  multiplier <- if (check_flag(conf.int, "conf.int") || missing(conf.int) && matrix == "modes") multiplier
  if (check_rotate(rotate, matrix, "matrix") == "varimax") {
    if (!missing(conf.int) && conf.int) {
      abort("`conf.int` is TRUE, but rotated loadings have no intervals. Leave out it or `rotate`.")
    }
    return(loading_table(rotated(fit), NULL))
  }
  switch(matrix, parameters = estimate_table, loadings = loading_table, modes = mode_table)(fit, multiplier)
}

#' @rdname tidy.fmou_fit
#' @export
glance.fmou_model_fit <- function(x, ...) {
  warn_of_dots(..., call_name = "glance()")
  fit <- open_any_fit(x, "x")
  overview <- fit_overview(fit)
  likelihood <- as_log_lik(overview)
  shape <- fit_shape(fit)
  data.frame(
    k = shape[1], n = shape[2], d = fit$d, sigma0_2 = overview$sigma0_2, logLik = as.numeric(likelihood),
    df = overview$df, AIC = stats::AIC(likelihood), BIC = stats::BIC(likelihood), nobs = overview$nobs,
    num_iterations = fit$num_iterations, converged = fit$converged, method = overview$method
  )
}
