#' Fit the model by EM
#'
#' Maximises the marginal likelihood of a model from [fmou()], and smooths the series.
#'
#' @section The two methods:
#' `"paper"` is the published algorithm, and gives the numbers of `FastGaSP::fit.fmou()`. `"refined"` fits the same
#' model and differs in four ways.
#' * Its start and its stop have no units, so rescaled data give a rescaled fit.
#' * It also rotates pairs of loadings, which reaches the maximum in tens of iterations instead of thousands.
#' * Its intervals allow for the error in estimated loadings. The paper's are too narrow without it.
#' * Variance matching takes the `d` whose noise estimate is nearest, not the last one tried.
#'
#' It puts estimated factors in order of falling variance, each with its largest loading positive.
#'
#' @section Choosing d:
#' With the noise unknown, `d` minimises Bai and Ng's information criterion over `1:d_ub`. With the noise given, a
#' bisection of `1:d_ub` finds the `d` whose estimate of the noise variance matches it. See [fmou_choice].
#'
#' @param object Model from [fmou()].
#' @param ... The method's arguments.
#' @param M Whole number: the most iterations to run.
#' @param threshold Non-negative number. `"refined"` stops when an iteration raises the log-likelihood by at most this
#'   much for each factor. `"paper"` stops when the root mean square change in the fitted mean, in the units of the
#'   data, is at most this. Zero runs all `M` iterations.
#' @param track_iterations Logical flag: keep the parameters of every iteration?
#' @param track_neg_log_lik Logical flag: keep FastGaSP's profile negative log-likelihood at every iteration?
#' @param U_init Numeric k by d matrix of starting loadings, or `NULL`.
#' @param rho_init Numeric vector of d starting correlations between -1 and 1, or `NULL`.
#' @param sigma2_init Numeric vector of d positive starting innovation variances, or `NULL`.
#' @param d_ub Whole number: the largest `d` to consider, or `NULL`. The default is `ceiling(2 * min(k, n) / 3)` for the
#'   criterion, and the largest possible for variance matching.
#' @param method String: `"refined"` or `"paper"`.
#' @returns A list of class `fmou_fit`. It is plain data, which [saveRDS()] keeps whole.
#' \describe{
#'   \item{`output`, `d`}{The k by n data, and the number of factors.}
#'   \item{`U`}{The k by d loadings.}
#'   \item{`post_z_mean`, `post_z_var`}{The factors' posterior means and variances, d by n.}
#'   \item{`post_z_cov`}{The posterior covariance of each factor with its next value, d by n - 1.}
#'   \item{`mean_obs`, `mean_obs_95lb`, `mean_obs_95ub`}{The denoised series and their 95% interval, k by n.}
#'   \item{`sigma0_2`}{The noise variance.}
#'   \item{`rho`, `sigma2`, `tau2`}{Each factor's correlation, innovation variance and initial variance.}
#'   \item{`num_iterations`, `converged`}{The iterations run, and whether `threshold` was met.}
#'   \item{`log_lik_path`}{The exact log-likelihood after each iteration.}
#'   \item{`d_choice`}{An [fmou_choice], or `NULL` if `d` was given.}
#'   \item{`method`, `stationary`, `est_U0`, `est_sigma0_2`, `format_version`}{How the fit was made.}
#'   \item{`record_sigma0_2`, `record_rho`, `record_sigma2`, `record_neg_log_lik`}{On request: an element or a column
#'     for each iteration.}
#' }
#' @seealso [predict()][predict.fmou_fit], [plot()][plot.fmou_fit], [summary()][summary.fmou_fit],
#'   [fitted()][fitted.fmou_fit], [tidy()][tidy.fmou_fit], [simulate()][simulate.fmou_fit] and [autocovariance()].
#' @examples
#' set.seed(1)
#' truth <- simulate_fmou(k = 20, n = 200, d = 3)
#' fit <- fit.fmou(fmou(truth$output))
#' fit
#' sqrt(mean((fit$mean_obs - truth$mean_obs)^2))
#' @aliases fmou_fit
#' @include model.R
#' @export
setGeneric("fit.fmou", function(object, ...) standardGeneric("fit.fmou"))

#' @rdname fit.fmou
#' @export
# nolint start: object_name_linter.
setMethod("fit.fmou", "fmou", function(object, M = 50, threshold = 1e-4, track_iterations = FALSE,
                                       track_neg_log_lik = FALSE, U_init = NULL, rho_init = NULL, sigma2_init = NULL,
                                       d_ub = NULL, method = c("refined", "paper")) {
  # nolint end
  model <- model_slots(object)
  method <- check_choice(method, "method", c("refined", "paper"))
  track_iterations <- check_flag(track_iterations, "track_iterations")
  track_neg_log_lik <- check_flag(track_neg_log_lik, "track_neg_log_lik")
  start <- check_start(model, U_init, rho_init, sigma2_init)
  estimate <- core_fit(
    output = model$output, d = model$d, U0 = model$U0, sigma0_2 = model$sigma0_2, stationary = model$stationary,
    d_ub = check_d_ub(model, d_ub), refined = method == "refined", M = check_count(M, "M"),
    threshold = check_numbers(threshold, "threshold", "one number, zero or more", function(x) x >= 0, size = 1),
    track_iterations = track_iterations, U_init = start$U_init, rho_init = start$rho_init,
    sigma2_init = start$sigma2_init
  )
  fit <- new_fit(model, estimate, method)
  if (track_iterations) {
    fit[c("record_sigma0_2", "record_rho", "record_sigma2")] <- estimate$history[c("sigma0_2", "rho", "sigma2")]
  }
  if (track_neg_log_lik) {
    fit$record_neg_log_lik <- estimate$history$profile
  }
  fit
})

#' @rdname fit.fmou
#' @usage NULL
#' @export
setMethod("fit.fmou", "ANY", function(object, ...) refuse("object", "a model from fmou()", object))

check_start <- function(model, loadings, rho, sigma2) {
  start <- Filter(Negate(is.null), list(U_init = loadings, rho_init = rho, sigma2_init = sigma2))
  if (length(start) > 0 && model$est_d) {
    abort("`", names(start)[1], "` needs a known number of factors. Give `d` to fmou(), or leave it out.")
  }
  if (!is.null(loadings)) {
    if (!model$est_U0) {
      abort("`U_init` has no use when `U0` fixes the loadings. Leave out one of them.")
    }
    start$U_init <- check_loadings_shape(loadings, "U_init", nrow(model$output))
    if (ncol(start$U_init) != model$d) {
      refuse("U_init", paste0("a matrix with a column for each factor (", model$d, ")"), loadings)
    }
  }
  if (!is.null(rho)) {
    start$rho_init <- check_correlations(rho, "rho_init", model$d)
  }
  if (!is.null(sigma2)) {
    start$sigma2_init <- check_variances(sigma2, "sigma2_init", model$d)
  }
  start
}

# An upper bound above what is possible still bounds, so it is lowered without complaint.
check_d_ub <- function(model, d_ub) {
  most <- factor_limit(model)$most
  if (!is.null(d_ub)) {
    most <- min(most, check_count(d_ub, "d_ub"))
  }
  if (!model$est_sigma0_2) {
    return(most)
  }
  # At full rank nothing is left over, and the criterion would always end there.
  shorter <- min(dim(model$output))
  min(most, max(shorter - 1, 1), if (is.null(d_ub)) ceiling(2 * shorter / 3))
}

new_fit <- function(model, estimate, method) {
  d <- length(estimate$rho)
  loadings <- if (model$est_U0) estimate$U else model$U0[, seq_len(d), drop = FALSE]
  if (!is.null(rownames(model$output))) {
    rownames(loadings) <- rownames(model$output)
  }
  fit <- c(
    list(output = model$output, d = d, U = loadings),
    estimate[c("post_z_mean", "post_z_var", "post_z_cov")],
    list(mean_obs = NULL, mean_obs_95lb = NULL, mean_obs_95ub = NULL),
    estimate[c("sigma0_2", "rho", "sigma2", "tau2")],
    list(
      num_iterations = length(estimate$history$log_lik), converged = estimate$converged,
      log_lik_path = estimate$history$log_lik, d_choice = new_choice(estimate$choice, d, model$sigma0_2),
      method = method
    ),
    model[c("stationary", "est_U0", "est_sigma0_2")],
    list(format_version = current_format)
  )
  factors <- list(z_mean = fit$post_z_mean, z_var = fit$post_z_var)
  fit[c("mean_obs", "mean_obs_95lb", "mean_obs_95ub")] <-
    series_bands(fit, factors, multiplier_95, with_noise = FALSE, dimnames(model$output))
  structure(fit, class = "fmou_fit")
}
