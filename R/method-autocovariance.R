#' Covariance between series at a lag
#'
#' The fitted model's covariance of series `i` at one time with series `j` a number of times later.
#'
#' @param fit Fit from [fit.fmou()] or [auto_fmou()]. For the second it is the covariance about the seasons, the trend
#'   and the regressors' effects, after any Box-Cox transform, at the usual size of the errors.
#' @param lag Numeric vector, in the fit's `time_unit`, and whole if the data had no times. The covariance is symmetric
#'   in the series, so its sign does not matter, except with `dynamics = "var"`.
#' @param noise Logical flag: is the covariance that of the readings, which adds the noise variance at lag zero, or else
#'   that of the signal?
#' @param time Whole number: the earlier of the two times, counted in units from 1 at the first reading. It matters
#'   only with `stationary = FALSE` or `dynamics = "var"`.
#' @returns A k by k matrix, or for several lags a k by k by `length(lag)` array.
#' @examples
#' set.seed(1)
#' fit <- fit.fmou(fmou(simulate_fmou(k = 4, n = 300, d = 2)$output, d = 2))
#' cov2cor(autocovariance(fit, 0))
#' autocovariance(fit, 0:10)[1, 2, ]
#' @export
autocovariance <- function(fit, lag = 0, noise = TRUE, time = 1) {
  fit <- open_any_fit(fit, "fit")
  possible <- function(x) !is.null(fit$times) | is_whole(x)
  lag <- check_numbers(lag, "lag", "numbers, whole unless the data had times", possible)
  noise <- check_flag(noise, "noise")
  k <- nrow(fit$U)
  check_memory(8 * k^2 * (length(lag) + 2), paste0("The covariance of ", k, " series"), "Work from `fit$U` instead.")
  parts <- lagged_variances(fit, abs(lag), check_count(time, "time"))
  scaling <- full_scaling(fit)
  scale <- replace(scaling$scale, is.na(scaling$center), NA)
  loadings <- dense_loadings(fit$U, "the covariance") * scale
  result <- array(0, c(k, k, length(lag)))
  for (index in seq_along(lag)) {
    own <- parts$own[, index] + if (noise && lag[index] == 0) parts$white else 0
    factors <- parts$factors[, index]
    factors <- if (length(factors) > fit$d) matrix(factors, fit$d, byrow = lag[index] < 0) else diag(factors, fit$d)
    result[, , index] <- loadings %*% tcrossprod(factors, loadings) + diag(own * scale^2, k)
  }
  if (length(lag) == 1) {
    dim(result) <- c(k, k)
  }
  if (!is.null(rownames(fit$U))) {
    dimnames(result) <- list(rownames(fit$U), rownames(fit$U))
  }
  result
}

# Processes with the `dynamics` of step_dynamics() whose means and variances are `values`, so many `steps` later.
# A covariance decays with the lag exactly as the mean does.
carried_forward <- function(dynamics, values, steps) {
  factors_at(list(internal = list(dynamics = dynamics)), list(z_mean = matrix(values), z_var = values), 0, steps)
}
