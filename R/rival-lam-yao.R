#' Lam and Yao's factor model
#'
#' The loadings \eqn{U} are the leading eigenvectors of the sum of \eqn{C C'} over lags 1 to `lags`, where \eqn{C} is
#' the centred covariance at that lag, with divisor n. White noise leaves no trace in them. The fitted mean is
#' \eqn{U U' Y}. The paper's LY1 and LY5 have `lags = 1` and `lags = 5`. The method needs equal steps and no gaps.
#'
#' @section Choosing d:
#' `d` is where the ratio of an eigenvalue to the one before is least. The last eigenvalues are nearly zero, so their
#' ratios are small by chance, and by default only the first half are searched, as Lam and Yao advise. `d_ub = k`
#' searches them all, as the FMOU paper does. With as many series as times, that keeps nearly every factor and all the
#' noise.
#'
#' @inheritParams dmd
#' @param d Whole number of factors, at most `min(k, n)`, or `NULL` to choose it.
#' @param lags Whole number of lags, less than n. A lag is one spacing of the data.
#' @param d_ub Whole number: the largest `d` to consider, or `NULL` for half of `min(k, n)`, rounded up.
#' @returns A list of class `fmou_lam_yao`, which answers [fitted(), residuals(), plot()][fmou_rival] and
#'   [predict()][predict.fmou_rival].
#' \describe{
#'   \item{`mean_obs`}{The k by n fitted mean.}
#'   \item{`d`, `lags`}{The numbers of factors and of lags.}
#'   \item{`U`, `factors`}{The k by d loadings, and the d by n factors \eqn{U' Y}.}
#'   \item{`eigenvalues`}{The first `min(k, n)`. Those past `d`, or past `d_ub + 1` if `d` was chosen, are accurate to
#'     about 1e-16 of the largest.}
#' }
#' It also has the [fields that these methods share][fmou_rival].
#' @references Lam, C. and Yao, Q. (2012). Factor modeling for high-dimensional time series: inference for the number
#'   of factors. *Annals of Statistics* 40, 694-726.
#' @examples
#' set.seed(1)
#' truth <- simulate_fmou(k = 20, n = 400, d = 3)
#' fit <- lam_yao(truth$output, lags = 5)
#' fit
#' principal_angle(fit$U, truth$U)
#' @export
lam_yao <- function(output, d = NULL, lags = 1, d_ub = NULL, times = NULL, series = NULL, value = NULL) {
  record <- check_complete(whole_record("lam_yao()", output, times, series, value), "lam_yao()")
  output <- record$output
  if (all(output[, 2] == output[, 1]) && all(output == output[, 1])) {
    abort("Every series of `output` is constant, so there is no covariance to find factors in. Check how it was read.")
  }
  lags <- check_count(lags, "lags", most = ncol(output) - 1, why = "one less than the number of times")
  most <- min(dim(output))
  check_memory(8 * (4 * length(output) + 30 * most^2), "This fit", "Use fewer series or times.")
  fit <- core_lam_yao(
    output = output, d = check_optional_d(d, output), lags = lags, dimnames = dimnames(output),
    d_ub = if (is.null(d_ub)) ceiling(most / 2) else min(most, check_count(d_ub, "d_ub"))
  )
  rownames(fit$U) <- rownames(output)
  new_rival(record, c(fit, d = ncol(fit$U), lags = lags), "fmou_lam_yao")
}

#' @export
print.fmou_lam_yao <- function(x, digits = 4, ...) {
  digits <- check_printing(digits, ...)
  fit <- open_rival(x, "x")
  print_rival(
    fit, "Lam-Yao factor model", digits,
    factors = fit$d, lags = fit$lags, eigenvalues = first_few(fit$eigenvalues, digits)
  )
}

forecast_lam_yao <- function(fit, step, ...) {
  dynamics <- core_autoregression(factors = fit$factors)
  forecast <- forecast_linear(
    fit, step, dynamics$growth,
    basis = fit$U, transition = dynamics$transition, state = dynamics$state
  )
  list(mean = forecast$mean + unname(rowMeans(fit$output)))
}
