#' A noisy vector autoregression, fitted by EM
#'
#' Shumway and Stoffer's (1982) EM for \eqn{x(t) = \Phi x(t - 1) + w(t)} and \eqn{y(t) = x(t) + v(t)}. The transition
#' \eqn{\Phi} and the covariance of \eqn{w} are full k by k matrices, and the noise \eqn{v} has a variance for each
#' series. EM starts from \eqn{\Phi = I} and a state of mean zero at time 0.
#'
#' An iteration costs up to \eqn{7 n k^3} operations, and less once the covariances settle. The model has about
#' \eqn{1.5 k^2} parameters, so it needs many more times than series; otherwise it fits the noise, and the likelihood
#' has no maximum. If a covariance becomes singular, EM stops with a warning and keeps its last good estimate. The
#' method needs equal steps and no gaps.
#'
#' @inheritParams dmd
#' @param iterations Whole number of EM iterations. With zero, the data are smoothed with the starting values.
#' @param start_variance Positive number, in squared units of `output`: the innovation, noise and initial covariances
#'   all start as this times the identity. The default is the FMOU paper's. A third of the variance of the series'
#'   differences is a start without units.
#' @returns A list of class `fmou_em_var1`, which answers [fitted(), residuals(), plot()][fmou_rival] and
#'   [predict()][predict.fmou_rival].
#' \describe{
#'   \item{`mean_obs`}{The k by n posterior mean of the state, under the final parameters.}
#'   \item{`transition`, `growth`}{\eqn{\Phi}, over one spacing of the data, and the largest modulus of its
#'     eigenvalues.}
#'   \item{`innovation_cov`, `noise_var`}{The k by k covariance of \eqn{w}, and the k variances of \eqn{v}.}
#'   \item{`initial_mean`, `initial_cov`}{The state's mean and covariance at time 0.}
#'   \item{`last_cov`}{Its posterior covariance at the last time.}
#'   \item{`num_iterations`, `log_lik_path`}{The iterations run, and the log-likelihood at the start and after each.}
#' }
#' It also has the [fields that these methods share][fmou_rival].
#' @references Shumway, R. H. and Stoffer, D. S. (1982). An approach to time series smoothing and forecasting using the
#'   EM algorithm. *Journal of Time Series Analysis* 3, 253-264.
#' @examples
#' set.seed(1)
#' fit <- em_var1(simulate_fmou(k = 3, n = 300, d = 2)$output, iterations = 30)
#' fit
#' predict(fit, step = 1:2)
#' @export
em_var1 <- function(output, iterations = 10, start_variance = 0.001, times = NULL, series = NULL, value = NULL) {
  record <- check_complete(whole_record("em_var1()", output, times, series, value), "em_var1()")
  output <- record$output
  iterations <- check_count(iterations, "iterations", least = 0)
  square <- 8 * nrow(output)^2
  gains <- max(min(2 * ncol(output) * square, 2^29), 3 * sqrt(ncol(output)) * square)
  check_memory(gains + 35 * square + 80 * length(output), "em_var1()", "Use fewer series, or fmou().")
  fit <- core_em_var1(
    output = output, iterations = iterations, start_variance = check_variances(start_variance, "start_variance")
  )
  done <- length(fit$log_lik_path) - 1L
  if (done < iterations) {
    warn(
      "EM stopped after ", done, " of ", count_of(iterations, "iteration"), ", because a covariance became singular. ",
      "Drop series that are constant or repeat others, use more times than series, or set `start_variance` near the ",
      "variance of the noise."
    )
  }
  dimnames(fit$mean_obs) <- dimnames(output)
  if (!is.null(rownames(output))) {
    for (name in c("transition", "innovation_cov", "initial_cov", "last_cov")) {
      dimnames(fit[[name]]) <- rep(list(rownames(output)), 2)
    }
    names(fit$noise_var) <- names(fit$initial_mean) <- rownames(output)
  }
  new_rival(record, c(fit, num_iterations = done), "fmou_em_var1")
}

#' @export
print.fmou_em_var1 <- function(x, digits = 4, ...) {
  digits <- check_printing(digits, ...)
  fit <- open_rival(x, "x")
  print_rival(
    fit, "EM-VAR(1) fit", digits,
    iterations = fit$num_iterations, "log-likelihood" = format(fit$log_lik_path[fit$num_iterations + 1], digits = 7),
    "noise variances" = first_few(fit$noise_var, digits), "largest modulus" = growth_text(fit$growth)
  )
}

forecast_em_var1 <- function(fit, step, multiplier, with_noise) {
  forecast <- forecast_linear(
    fit, step, fit$growth,
    transition = fit$transition, state = fit$mean_obs[, ncol(fit$mean_obs), drop = FALSE],
    state_cov = if (!is.null(multiplier)) fit$last_cov, innovation_cov = fit$innovation_cov
  )
  variance <- forecast$variance + with_noise * unname(fit$noise_var)
  factor_bands(list(z_mean = forecast$mean, z_var = pmax(variance, 0)), multiplier)
}
