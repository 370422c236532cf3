# Series as auto_fmou() models them, drawn in plain R: `rho` is for the factors, and `own_rho` for the own parts.
draw_panel <- function(k, n, rho = c(0.95, 0.6), own_rho = 0.8, own_sd = 0.5, white_sd = 0.5, season = 0, seed = 1) {
  withr::local_seed(seed)
  unit_path <- function(rho) c(stats::filter(c(rnorm(1), rnorm(n - 1, sd = sqrt(1 - rho^2))), rho, "recursive"))
  U <- matrix(rnorm(k * length(rho)), k)
  shared <- U %*% t(vapply(rho, unit_path, numeric(n)))
  own <- own_sd * t(vapply(rep_len(own_rho, k), unit_path, numeric(n)))
  seasons <- season * outer(rnorm(k, 1, 0.3), sinpi(seq_len(n) / 6) + 0.5 * cospi(seq_len(n) / 3))
  mean_obs <- shared + own + seasons
  list(output = mean_obs + white_sd * matrix(rnorm(k * n), k), mean_obs = mean_obs, U = U, seasons = seasons)
}

rms <- function(x) sqrt(mean(x^2, na.rm = TRUE))

# The share of `truth` that lies within the bounds.
covered <- function(lower, upper, truth) mean(lower <= truth & truth <= upper, na.rm = TRUE)

# An automatic fit with certain coefficients and no momentum, which makes it one Gaussian vector.
without_doubt <- function(fit) {
  fit$internal$parameters$covariances[] <- 0
  fit$internal$parameters$momenta[] <- 0
  fit
}

# The mean of its signal at `targets`, from dense algebra. `level` is the known part at the readings, then the targets.
dense_auto_mean <- function(fit, times, targets, level) {
  all <- c(times, targets)
  decay <- function(rho) rho^abs(outer(all, all, "-"))
  k <- nrow(fit$U)
  parts <- c(
    lapply(seq_len(fit$d), function(l) kronecker(decay(fit$rho[l]), tcrossprod(fit$U[, l]))),
    lapply(seq_len(k), function(i) kronecker(decay(fit$noise$own_rho[i]), diag(fit$noise$own_var * (1:k == i), k)))
  )
  covariance <- Reduce(`+`, parts)
  seen <- which(!is.na(fit$output))
  residuals <- ((fit$output - fit$center) / fit$scale)[seen] - level[seen]
  weights <- solve(covariance[seen, seen] + diag(rep(fit$noise$white_var, length(times))[seen]), residuals)
  fit$center + fit$scale * (level + matrix(covariance[, seen] %*% weights, k))[, -seq_along(times)]
}
