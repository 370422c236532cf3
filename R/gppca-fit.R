#' Fit a factor model of Gaussian processes
#'
#' Maximises the marginal likelihood of a model from [gppca()], in turns over the kernels' parameters and the loadings.
#' With shared parameters the best loadings are eigenvectors. With distinct ones they are found by polar steps and plane
#' rotations, which stay on the Stiefel manifold and never lower the likelihood.
#'
#' `d` is chosen as by [fit.fmou()]: by the information criterion, or by variance matching if `sigma0_2` is given. The
#' intervals treat the loadings as known, so they are too narrow when there are many series.
#'
#' @param object Model from [gppca()].
#' @param ... The method's arguments.
#' @param sigma0_2 Positive number, or `NULL` to estimate it: the noise variance.
#' @param d_ub Whole number: the largest `d` to consider, or `NULL` for the default of [fit.fmou()].
#' @returns A list of class `fmou_gppca`, which answers [fitted(), residuals(), plot()][fmou_rival] and
#'   [predict()][predict.fmou_rival].
#' \describe{
#'   \item{`est_A`, `d`}{The k by d loadings, and their number.}
#'   \item{`est_beta`, `est_sigma2`}{The inverse range and the variance: one number, or one for each factor.}
#'   \item{`est_sigma0_2`}{The noise variance.}
#'   \item{`mean_obs`, `mean_obs_95lb`, `mean_obs_95ub`}{The denoised series and their 95% interval, k by n.}
#'   \item{`log_lik`, `converged`}{The exact log-likelihood, and whether it stopped rising within 2,000 turns.}
#'   \item{`d_choice`}{An [fmou_choice], or `NULL` if `d` was given.}
#'   \item{`input`, `output`, `layout`, `kernel_type`, `shared_params`, `format_version`}{What was fitted.}
#' }
#' @examples
#' set.seed(1)
#' truth <- simulate_fmou(k = 20, n = 200, d = 3)
#' fit <- fit.gppca(gppca(1:200, truth$output, d = 3, shared_params = FALSE, kernel_type = "exp"))
#' fit
#' sqrt(mean((fit$mean_obs - truth$mean_obs)^2))
#' @include gppca.R
#' @export
setGeneric("fit.gppca", function(object, ...) standardGeneric("fit.gppca"))

#' @rdname fit.gppca
#' @export
setMethod("fit.gppca", "gppca", function(object, sigma0_2 = NULL, d_ub = NULL) {
  model <- gppca_slots(object)
  if (!is.null(sigma0_2)) {
    sigma0_2 <- check_variances(sigma0_2, "sigma0_2")
  }
  check_memory(8 * (6 * length(model$output) + 5 * min(dim(model$output))^2), "This fit", "Use fewer series or times.")
  rule <- if (is.null(sigma0_2)) "criterion" else "variance"
  d_ub <- check_d_ub(list(survey = list(shape = dim(model$output)), est_U0 = TRUE), d_ub, rule)
  estimate <- core_gppca(
    output = model$output, input = model$input, matern = model$kernel_type != "exp", shared = model$shared_params,
    d = model$d, d_ub = d_ub, sigma0_2 = sigma0_2
  )
  fit <- list(
    est_A = `rownames<-`(estimate$A, rownames(model$output)), est_beta = estimate$beta,
    est_sigma0_2 = estimate$sigma0_2, est_sigma2 = estimate$signal_to_noise * estimate$sigma0_2
  )
  fit[c("mean_obs", "mean_obs_95lb", "mean_obs_95ub")] <- gppca_bands(model, fit, NULL, multiplier_95, FALSE)
  d <- ncol(fit$est_A)
  fit <- c(
    fit, list(d = d, d_choice = new_choice(estimate$choice, rule, d, sigma0_2, sigma0_2)),
    estimate[c("log_lik", "converged")], model[c("input", "kernel_type", "shared_params")]
  )
  new_rival(model, fit, "fmou_gppca")
})

#' @rdname fit.gppca
#' @usage NULL
#' @export
setMethod("fit.gppca", "ANY", function(object, ...) refuse("object", "a model from gppca()", object))

# The series' mean and bounds at the inputs or, given `step`, that many spacings beyond them.
gppca_bands <- function(model, fit, step, multiplier, with_noise) {
  if (!is.null(step)) {
    step <- check_numbers(step, "step", "positive numbers", function(x) x > 0)
    check_memory(48 * nrow(model$output) * length(step), "This forecast", "Ask for fewer values of `step`.")
  }
  factors <- core_gppca_factors(
    output = model$output, input = model$input, matern = model$kernel_type != "exp", A = fit$est_A,
    beta = fit$est_beta, signal_to_noise = fit$est_sigma2 / fit$est_sigma0_2, sigma0_2 = fit$est_sigma0_2,
    ahead = if (!is.null(step)) step * time_steps(model$input)$spacing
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
#' @param step Vector of positive numbers: how far ahead, counted in the usual spacing of the inputs.
#' @inheritParams predict.fmou
#' @returns A list of `pred_mean` and, with `interval = TRUE`, `pred_interval_95lb` and `pred_interval_95ub`: matrices
#'   with a row for each series and a column for each element of `step`.
#' @examples
#' set.seed(1)
#' model <- gppca(1:200, simulate_fmou(k = 4, n = 200, d = 2)$output, d = 2)
#' fit <- fit.gppca(model)
#' predict.gppca(model, c(fit$est_beta, fit$est_sigma2, fit$est_sigma0_2), fit$est_A, step = 1:3)
#' @export
setGeneric("predict.gppca", function(object, ...) standardGeneric("predict.gppca"))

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
  bands <- gppca_bands(model, fit, c(step, numeric()), multiplier, check_flag(interval_data, "interval_data"))
  stats::setNames(bands, c("pred_mean", "pred_interval_95lb", "pred_interval_95ub")[seq_along(bands)])
})

#' @rdname predict.gppca
#' @usage NULL
#' @export
setMethod("predict.gppca", "ANY", function(object, ...) {
  refuse("object", "a model from gppca(); with a fit alone, call predict()", object)
})

#' @rdname predict.fmou_rival
#' @export
predict.fmou_gppca <- function(object, step = 1, interval = c("confidence", "prediction", "none"), level = 0.95, ...) {
  check_no_dots(..., call_name = "predict()")
  fit <- open_rival(object)
  interval <- check_choice(interval, "interval", c("confidence", "prediction", "none"))
  bands <- gppca_bands(fit, fit, c(step, numeric()), interval_multiplier(interval, level), interval == "prediction")
  as_forecast(fit, bands, step)
}

#' @export
print.fmou_gppca <- function(x, ...) {
  fit <- open_rival(x, "x")
  print_rival(
    fit, "GPPCA fit",
    factors = paste0(fit$d, if (!is.null(fit$d_choice)) paste0(", ", choice_text(fit$d_choice))),
    kernel = kernel_text(fit), "inverse range" = first_few(fit$est_beta), variance = first_few(fit$est_sigma2),
    "noise variance" = first_few(fit$est_sigma0_2),
    "log-likelihood" = paste0(format(fit$log_lik, digits = 7), if (!fit$converged) " (not converged)")
  )
}

plot_gppca_loadings <- function(fit, which, ...) plot_loadings(list(U = fit$est_A, d = fit$d), which, ...)
