# Matern and autoregressive factors in plain R, from a fit's public fields.

matern_correlation <- function(distance, smoothness) {
  if (is.infinite(smoothness)) {
    return(exp(-distance^2 / 2))
  }
  a <- sqrt(2 * smoothness) * distance
  ifelse(a == 0, 1, 2^(1 - smoothness) / gamma(smoothness) * a^smoothness * besselK(a, smoothness))
}

# The covariance of all the factors at `times`, running through the factors at each time in turn.
dense_factors <- function(fit, times) {
  d <- fit$d
  if (fit$dynamics == "matern") {
    return(Reduce(`+`, lapply(seq_len(d), function(l) {
      own <- fit$variance[l] * matern_correlation(abs(outer(times, times, "-")) / fit$range[l], fit$smoothness[l])
      kronecker(own, diag(as.numeric(seq_len(d) == l), d))
    })))
  }
  # Each value as a sum of the first state's shocks and the later ones.
  size <- d * fit$order
  count <- max(times) - min(times) + 1
  state <- cbind(t(chol(fit$internal$process$start)), matrix(0, size, d * (count - 1)))
  system <- eigen(fit$innovation_var, TRUE)
  shock <- system$vectors %*% diag(sqrt(pmax(system$values, 0)), d)
  values <- list(state[1:d, , drop = FALSE])
  for (t in seq_len(count - 1)) {
    values[[t + 1]] <- matrix(fit$transition, d) %*% state
    values[[t + 1]][, size + d * (t - 1) + 1:d] <- shock
    state <- rbind(values[[t + 1]], state)[1:size, , drop = FALSE]
  }
  tcrossprod(do.call(rbind, values[times - min(times) + 1]))
}

# The factors' `z_mean` and `z_var` at `targets`, and the `log_lik` of the `output` at `times`.
dense_dynamics <- function(fit, times = seq_len(ncol(output)), targets = times, output = fit$output,
                           noise = fit$sigma0_2) {
  prior <- dense_factors(fit, c(times, targets))
  known <- seq_len(fit$d * length(times))
  seen <- !is.na(output)
  design <- kronecker(diag(length(times)), fit$U)[seen, , drop = FALSE]
  covariance <- design %*% prior[known, known] %*% t(design) + diag(array(noise, dim(output))[seen])
  cross <- prior[-known, known] %*% t(design)
  weights <- solve(covariance, output[seen])
  list(
    z_mean = matrix(cross %*% weights, fit$d),
    z_var = matrix(diag(prior[-known, -known] - cross %*% solve(covariance, t(cross))), fit$d),
    log_lik = -0.5 * (sum(seen) * log(2 * pi) + determinant(covariance)$modulus[1] + sum(output[seen] * weights))
  )
}

draw_matern <- function(k, times, ranges, smoothness, noise = 0.3, seed = 1) {
  withr::local_seed(seed)
  factors <- mapply(ranges, smoothness, 4 / seq_along(ranges), FUN = function(range, smoothness, size) {
    covariance <- matern_correlation(abs(outer(times, times, "-")) / range, smoothness)
    size * crossprod(chol(covariance + diag(1e-9, length(times))), rnorm(length(times)))
  })
  signal <- tcrossprod(qr.Q(qr(matrix(rnorm(k * length(ranges)), k))), factors)
  list(signal = signal, output = signal + rnorm(length(signal), sd = noise))
}

# `transition` has the lags side by side.
draw_var <- function(transition, n, loadings = diag(nrow(transition)), noise = 1, shocks = 1, seed = 1) {
  withr::local_seed(seed)
  d <- nrow(transition)
  factors <- matrix(rnorm(d * (n + 200), sd = shocks), d)
  lags <- seq_len(ncol(transition) / d)
  for (t in seq(max(lags) + 1, n + 200)) {
    factors[, t] <- factors[, t] + transition %*% c(factors[, t - lags])
  }
  signal <- loadings %*% factors[, -(1:200), drop = FALSE]
  list(signal = signal, output = signal + rnorm(length(signal), sd = noise))
}

turning <- function(period, modulus) {
  angle <- 2 * pi / period
  modulus * matrix(c(cos(angle), sin(angle), -sin(angle), cos(angle)), 2)
}

wave_loadings <- function(k) cbind(cos(2 * pi * (1:k) / k), sin(2 * pi * (1:k) / k)) * sqrt(2 / k)
