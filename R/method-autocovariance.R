#' Covariance between series at a lag
#'
#' The fitted model's covariance of series `i` at one time with series `j` a number of times later.
#'
#' @param fit Fit from [fit.fmou()].
#' @param lag Numeric vector, in the fit's `time_unit`, and whole if the data had no times. The covariance is symmetric
#'   in the series, so its sign does not matter.
#' @param noise Logical flag: is the covariance that of the readings, which adds the noise variance at lag zero, or else
#'   that of the signal?
#' @param time Whole number: the earlier of the two times, counted in units from 1 at the first reading. It matters
#'   only with `stationary = FALSE`.
#' @returns A k by k matrix, or for several lags a k by k by `length(lag)` array.
#' @examples
#' set.seed(1)
#' fit <- fit.fmou(fmou(simulate_fmou(k = 4, n = 300, d = 2)$output, d = 2))
#' cov2cor(autocovariance(fit, 0))
#' autocovariance(fit, 0:10)[1, 2, ]
#' @export
autocovariance <- function(fit, lag = 0, noise = TRUE, time = 1) {
  fit <- open_fit(fit, "fit")
  possible <- function(x) !is.null(fit$times) | is_whole(x)
  lag <- abs(check_numbers(lag, "lag", "numbers, whole unless the data had times", possible))
  noise <- check_flag(noise, "noise")
  k <- nrow(fit$U)
  check_memory(8 * k^2 * (length(lag) + 2), paste0("The covariance of ", k, " series"), "Work from `fit$U` instead.")
  carry <- function(values, steps) factors_at(fit, list(z_mean = matrix(values), z_var = values), 0, steps)
  # A covariance decays with the lag exactly as a forecast's mean does.
  lagged <- carry(carry(fit$tau2, check_count(time, "time") - 1)$z_var, lag)$z_mean
  scaling <- full_scaling(fit)
  loadings <- dense_loadings(fit$U, "the covariance") * replace(scaling$scale, is.na(scaling$center), NA)
  result <- array(0, c(k, k, length(lag)))
  for (index in seq_along(lag)) {
    signal <- loadings %*% (lagged[, index] * t(loadings))
    with_noise <- noise && lag[index] == 0
    result[, , index] <- if (with_noise) signal + diag(reading_noise(fit) * scaling$scale^2, k) else signal
  }
  if (length(lag) == 1) {
    dim(result) <- c(k, k)
  }
  if (!is.null(rownames(fit$U))) {
    dimnames(result) <- list(rownames(fit$U), rownames(fit$U))
  }
  result
}
