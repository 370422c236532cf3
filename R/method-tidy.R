#' @importFrom generics tidy
#' @export
generics::tidy

#' @importFrom generics glance
#' @export
generics::glance

#' A fit as data frames
#'
#' `tidy()` lists the parameters, and `glance()` sums up the fit in one row.
#'
#' @param x Fit from [fit.fmou()].
#' @param ... Not used.
#' @returns `tidy()`: a data frame of `term`, `factor` (`NA` for the noise) and `estimate`. `glance()`: a data frame of
#'   `k`, `n`, `d`, `sigma0_2`, `logLik`, `df`, `AIC`, `BIC`, `nobs`, `num_iterations`, `converged` and `method`.
#' @examples
#' set.seed(1)
#' fit <- fit.fmou(fmou(simulate_fmou(k = 10, n = 100, d = 2)$output, d = 2))
#' tidy(fit)
#' glance(fit)
#' @export
tidy.fmou_fit <- function(x, ...) parameter_table(open_fit(x, "x"))

#' @rdname tidy.fmou_fit
#' @export
glance.fmou_fit <- function(x, ...) {
  fit <- open_fit(x, "x")
  glance_row(fit, fit$sigma0_2, fit$method)
}

glance_row <- function(fit, sigma0_2, method) {
  likelihood <- logLik(fit)
  shape <- fit_shape(fit)
  data.frame(
    k = shape[1], n = shape[2], d = fit$d, sigma0_2 = sigma0_2, logLik = as.numeric(likelihood),
    df = attr(likelihood, "df"), AIC = stats::AIC(likelihood), BIC = stats::BIC(likelihood), nobs = nobs(fit),
    num_iterations = fit$num_iterations, converged = fit$converged, method = method
  )
}
