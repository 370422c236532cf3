#' Parts of a fit
#'
#' The usual extractors. [AIC()] and [BIC()] work through `logLik()`.
#'
#' @param object Fit from [fit.fmou()].
#' @param series Vector of the series wanted, as for [predict()][predict.fmou_fit], or `NULL` for all.
#' @param times Vector of the times wanted, as for [predict()][predict.fmou_fit], or `NULL` for those of the data.
#' @param ... Not used.
#' @returns
#' * `fitted()`: the denoised series with their gaps filled, in the class of the data and row for row with them. For
#'   readings that a long frame has no row for, use `object$mean_obs` or [predict()][predict.fmou_fit] with `times`.
#' * `residuals()`: the data less the denoised series, and `NA` at gaps.
#' * `coef()`: a named vector of each factor's `rho` and `sigma2`, its `tau2` unless it is stationary, and `sigma0_2`.
#'   The loadings are in `object$U`.
#' * `logLik()`: the exact marginal log-likelihood. Its `df` counts the estimated parameters, of which orthonormal
#'   loadings have `k * d - d * (d + 1) / 2`, and the means and scales taken from the data.
#' * `nobs()`: the number of readings.
#' @examples
#' set.seed(1)
#' fit <- fit.fmou(fmou(simulate_fmou(k = 10, n = 100, d = 2)$output, d = 2))
#' coef(fit)
#' logLik(fit)
#' sd(residuals(fit))
#' @importFrom stats coef fitted logLik nobs residuals
#' @export
fitted.fmou_fit <- function(object, series = NULL, times = NULL, ...) {
  check_no_dots(..., call_name = "fitted()")
  fit <- open_fit(object)
  if (is.null(series) && is.null(times) && !is.null(fit$mean_obs)) {
    return(in_callers_class(fit$internal$layout, fit$mean_obs))
  }
  source <- own_source(fit)
  answer_at(fit, source, prediction_times(fit, source, NULL, times), series)$mean
}

#' @rdname fitted.fmou_fit
#' @export
residuals.fmou_fit <- function(object, ...) {
  check_no_dots(..., call_name = "residuals()")
  fit <- open_fit(object)
  need_output(fit, "residuals()")
  in_callers_class(fit$internal$layout, fit$output - fit$mean_obs)
}

#' @rdname fitted.fmou_fit
#' @export
coef.fmou_fit <- function(object, ...) {
  table <- parameter_table(open_fit(object))
  stats::setNames(table$estimate, ifelse(is.na(table$factor), table$term, paste0(table$term, "[", table$factor, "]")))
}

#' @rdname fitted.fmou_fit
#' @export
logLik.fmou_fit <- function(object, ...) {
  fit <- open_fit(object)
  d <- as.double(fit$d)
  k <- fit$internal$seen
  df <- (3 - fit$stationary) * d + fit$est_sigma0_2 + fit$est_U0 * (k * d - d * (d + 1) / 2) +
    k * fit$internal$level_count
  structure(fit$log_lik_path[fit$num_iterations], df = df, nobs = nobs(fit), class = "logLik")
}

#' @rdname fitted.fmou_fit
#' @export
nobs.fmou_fit <- function(object, ...) open_fit(object)$internal$readings

need_output <- function(fit, what) {
  if (is.null(fit$output)) {
    abort(what, " needs the data, which `object` lacks. Fit with `keep = TRUE`, or use fitted() with your own copy.")
  }
}

parameter_table <- function(fit) {
  terms <- c("rho", "sigma2", if (!fit$stationary) "tau2")
  data.frame(
    term = c(rep(terms, each = fit$d), "sigma0_2"),
    factor = c(rep(seq_len(fit$d), length(terms)), NA),
    estimate = c(unlist(fit[terms], use.names = FALSE), fit$sigma0_2)
  )
}
