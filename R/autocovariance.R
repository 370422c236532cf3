#' Covariance between series at a lag
#'
#' The fitted model's covariance of series `i` at one time with series `j` a number of times later.
#'
#' @param fit Fit from [fit.fmou()].
#' @param lag Vector of whole numbers. The covariance is symmetric in the series, so its sign does not matter.
#' @param noise Logical flag: is the covariance that of the readings, which adds the noise variance at lag zero, or else
#'   that of the signal?
#' @param time Whole number: the earlier of the two times. It matters only with `stationary = FALSE`.
#' @returns A k by k matrix, or for several lags a k by k by `length(lag)` array.
#' @examples
#' set.seed(1)
#' fit <- fit.fmou(fmou(simulate_fmou(k = 4, n = 300, d = 2)$output, d = 2))
#' cov2cor(autocovariance(fit, 0))
#' autocovariance(fit, 0:10)[1, 2, ]
#' @export
autocovariance <- function(fit, lag = 0, noise = TRUE, time = 1) {
  fit <- open_fit(fit, "fit")
  lag <- abs(check_numbers(lag, "lag", "whole numbers", is_whole))
  noise <- check_flag(noise, "noise")
  carry <- function(z_mean, z_var, steps) {
    core_forecast_factors(rho = fit$rho, sigma2 = fit$sigma2, z_mean = z_mean, z_var = z_var, steps = steps)
  }
  variances <- carry(fit$tau2, fit$tau2, check_count(time, "time") - 1)$z_var
  # A covariance decays with the lag exactly as a forecast's mean does.
  lagged <- carry(variances, variances, lag)$z_mean
  k <- nrow(fit$U)
  result <- array(0, c(k, k, length(lag)))
  for (index in seq_along(lag)) {
    signal <- fit$U %*% (lagged[, index] * t(fit$U))
    result[, , index] <- if (noise && lag[index] == 0) signal + diag(fit$sigma0_2, k) else signal
  }
  if (length(lag) == 1) {
    dim(result) <- c(k, k)
  }
  if (!is.null(rownames(fit$U))) {
    dimnames(result) <- list(rownames(fit$U), rownames(fit$U))
  }
  result
}
