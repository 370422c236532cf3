# The series' mean and bounds at the inputs or, given `step`, that far beyond them.
gppca_bands <- function(model, fit, step, multiplier, with_noise) {
  factors <- core_gppca_factors(
    output = model$output, input = model$input, matern = model$kernel_type != "exp", A = fit$est_A,
    beta = fit$est_beta, signal_to_noise = fit$est_sigma2 / fit$est_sigma0_2, sigma0_2 = fit$est_sigma0_2, ahead = step
  )
  k <- nrow(model$output)
  core_bands(
    U = fit$est_A, center = numeric(k), scale = rep(1, k), z_mean = factors$z_mean, z_var = factors$z_var,
    multiplier = multiplier, added = rep(with_noise * fit$est_sigma0_2, k), widened = FALSE,
    dimnames = if (is.null(step)) dimnames(model$output) else row_names_only(model$output)
  )
}

#' Forecast a factor model of Gaussian processes with FastGaSP's interface
#'
#' Forecasts from any parameters. With a fit at hand, [predict()][predict.fmou_rival] is shorter.
#'
#' @param object Model from [gppca()].
#' @param ... The method's arguments.
#' @param param Vector of positive numbers, `c(beta, sigma2, sigma0_2)`: 3 of them, or 2d + 1 with distinct parameters.
#' @param A_hat Numeric k by d matrix of orthonormal loadings.
#' @param step Vector of positive numbers: how far ahead, in the [unit of time][fmou] of `input`. If it is left
#'   out, the forecast is for the [next time][predict.fmou_fit] of `input`.
#' @inheritParams predict.fmou
#' @returns A list of `pred_mean` and, with `interval = TRUE`, `pred_interval_95lb` and `pred_interval_95ub`: matrices
#'   with a row for each series and a column for each element of `step`.
#' @examples
#' set.seed(1)
#' model <- gppca(1:200, simulate_fmou(k = 4, n = 200, d = 2)$output, d = 2)
#' fit <- fit.gppca(model)
#' predict.gppca(model, c(fit$est_beta, fit$est_sigma2, fit$est_sigma0_2), fit$est_A, step = 1:3)
#' @include rival-gppca.R
#' @usage \method{predict}{gppca}(object, ...)
#' @rawNamespace S3method(predict, gppca)
#' @export
setGeneric("predict.gppca", function(object, ...) {
  force(object)
  standardGeneric("predict.gppca")
})

#' @rdname predict.gppca
#' @export
# nolint start: object_name_linter.
setMethod("predict.gppca", "gppca", function(object, param, A_hat, step = 1, interval = FALSE, interval_data = TRUE) {
  # nolint end
  if (missing(param) || missing(A_hat)) {
    abort("`param` or `A_hat` is missing. Pass c(est_beta, est_sigma2, est_sigma0_2) and est_A from fit.gppca().")
  }
  model <- gppca_slots(object)
  loadings <- check_orthonormal(A_hat, "A_hat", nrow(model$output))
  each <- seq_len(if (model$shared_params) 1 else ncol(loadings))
  size <- 2 * length(each) + 1
  wanted <- paste(size, "positive numbers, c(beta, sigma2, sigma0_2)")
  param <- check_numbers(param, "param", wanted, function(x) x > 0, size)
  fit <- list(
    est_A = loadings, est_beta = param[each], est_sigma2 = param[length(each) + each], est_sigma0_2 = param[size]
  )
  multiplier <- if (check_flag(interval, "interval")) multiplier_95
  step <- steps_ahead(model$layout, step, !missing(step))
  check_forecast_memory(model$output, step)
  bands <- gppca_bands(model, fit, step, multiplier, check_flag(interval_data, "interval_data"))
  stats::setNames(bands, c("pred_mean", "pred_interval_95lb", "pred_interval_95ub")[seq_along(bands)])
})

#' @rdname predict.gppca
#' @usage NULL
#' @export
setMethod("predict.gppca", "ANY", function(object, ...) {
  refuse("object", "a model from gppca(); with a fit alone, call predict()", object)
})
