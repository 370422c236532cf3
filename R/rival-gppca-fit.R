#' Fit a factor model of Gaussian processes
#'
#' Maximises the marginal likelihood of a model from [gppca()], in turns over the kernels' parameters and the loadings.
#' With shared parameters the best loadings are eigenvectors. With distinct ones they are found by polar steps and plane
#' rotations, which stay on the Stiefel manifold and never lower the likelihood.
#'
#' `d` is chosen by two of the rules of [fit.fmou()]: the information criterion, or variance matching if `sigma0_2` is
#' given. The intervals treat the loadings as known, so they are too narrow when there are many series.
#'
#' @param object Model from [gppca()].
#' @param ... The method's arguments.
#' @param sigma0_2 Positive number, or `NULL` to estimate it: the noise variance, in squared units of `output`.
#' @param d_ub Number: the largest `d` to consider, or `NULL` for that rule's default in [fit.fmou()].
#' @returns A list of class `fmou_gppca`, which answers [fitted(), residuals(), plot()][fmou_rival] and
#'   [predict()][predict.fmou_rival].
#' \describe{
#'   \item{`est_A`, `d`}{The k by d loadings, and their number.}
#'   \item{`est_beta`, `est_sigma2`}{The inverse range, per `time_unit`, and the variance: one number, or one for each
#'     factor.}
#'   \item{`est_sigma0_2`}{The noise variance.}
#'   \item{`mean_obs`, `mean_obs_95lb`, `mean_obs_95ub`}{The denoised series and their 95% interval, k by n.}
#'   \item{`log_lik`, `converged`}{The exact log-likelihood, and whether it stopped rising within 2,000 turns.}
#'   \item{`d_choice`}{An [fmou_choice], or `NULL` if `d` was given.}
#'   \item{`input`, `kernel_type`, `shared_params`}{The n times as numbers of `time_unit`, and the model's settings.}
#' }
#' It also has the [fields that these methods share][fmou_rival].
#' @examples
#' set.seed(1)
#' truth <- simulate_fmou(k = 20, n = 200, d = 3)
#' fit <- fit.gppca(gppca(1:200, truth$output, d = 3, shared_params = FALSE, kernel_type = "exp"))
#' fit
#' sqrt(mean((fit$mean_obs - truth$mean_obs)^2))
#' @include rival-gppca.R
#' @export
setGeneric("fit.gppca", function(object, ...) {
  force(object)
  standardGeneric("fit.gppca")
})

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

#' @export
print.fmou_gppca <- function(x, digits = 4, ...) {
  digits <- check_printing(digits, ...)
  fit <- open_rival(x, "x")
  print_rival(
    fit, "GPPCA fit", digits,
    factors = paste0(fit$d, if (!is.null(fit$d_choice)) paste0(", ", choice_text(fit$d_choice))),
    kernel = kernel_text(fit), "inverse range" = first_few(fit$est_beta, digits),
    variance = first_few(fit$est_sigma2, digits), "noise variance" = first_few(fit$est_sigma0_2, digits),
    "log-likelihood" = paste0(format(fit$log_lik, digits = 7), if (!fit$converged) " (not converged)")
  )
}
