# The model as one dense Gaussian vector, in plain R. It shares no code with the package.

# One factor's covariance between two sets of times, where `origin` is the time of its initial variance (Lemma 2).
factor_covariance <- function(fit, l, times, other = times, origin = 1) {
  rho <- fit$rho[l]
  kept <- rho^(2 * pmax(outer(times, other, pmin) - origin, 0))
  rho^abs(outer(times, other, "-")) * (kept * fit$tau2[l] + (1 - kept) * fit$sigma2[l] / (1 - rho^2))
}

# The posterior at `targets`, given readings at `times`. Vectors run through the series or factors at each time in turn.
dense_posterior <- function(fit, targets = times, times = seq_len(ncol(output)), output = fit$output,
                            noise = fit$sigma0_2) {
  factors <- function(a, b) {
    Reduce(`+`, lapply(seq_len(fit$d), function(l) {
      kronecker(factor_covariance(fit, l, a, b, times[1]), diag(as.numeric(seq_len(fit$d) == l), fit$d))
    }))
  }
  seen <- !is.na(output)
  design <- kronecker(diag(length(times)), fit$U)[seen, , drop = FALSE]
  covariance <- design %*% factors(times, times) %*% t(design) + diag(array(noise, dim(output))[seen], sum(seen))
  cross <- factors(targets, times) %*% t(design)
  weights <- solve(covariance, output[seen])
  z_mean <- matrix(cross %*% weights, fit$d)
  z_cov <- factors(targets, targets) - cross %*% solve(covariance, t(cross))
  lift <- kronecker(diag(length(targets)), fit$U)
  list(
    z_mean = z_mean, z_cov = z_cov, z_var = matrix(diag(z_cov), fit$d),
    mean = fit$U %*% z_mean, var = matrix(rowSums((lift %*% z_cov) * lift), nrow(fit$U)),
    log_lik = -0.5 * (sum(seen) * log(2 * pi) + determinant(covariance)$modulus[1] + sum(output[seen] * weights))
  )
}

# The covariance of all the series at all the `times`, less their noise, on the model's scale.
dense_signal <- function(fit, times) {
  Reduce(`+`, lapply(seq_len(fit$d), function(l) {
    kronecker(factor_covariance(fit, l, times, origin = times[1]), tcrossprod(as.matrix(fit$U)[, l]))
  }))
}

# The `mean` and `var` of a `signal` of mean zero at each time, given the readings up to `lag` times before it.
dense_running <- function(signal, output, noise, lag) {
  noise <- array(noise, dim(output))
  moments <- vapply(seq_len(ncol(output)), function(t) {
    now <- which(col(output) == t)
    seen <- which(col(output) <= t - lag & !is.na(output))
    cross <- signal[seen, now, drop = FALSE]
    gain <- if (length(seen) > 0) solve(signal[seen, seen] + diag(noise[seen], length(seen)), cross) else cross
    c(crossprod(gain, output[seen]), diag(signal)[now] - colSums(gain * cross))
  }, numeric(2 * nrow(output)))
  rows <- seq_len(nrow(output))
  list(mean = moments[rows, , drop = FALSE], var = moments[-rows, , drop = FALSE])
}

# Fisher's information in a normal vector of mean zero, whose covariance is `covariance(parameters)`.
dense_information <- function(covariance, parameters) {
  precision <- solve(covariance(parameters))
  slopes <- lapply(seq_along(parameters), function(j) {
    shift <- 1e-6 * (seq_along(parameters) == j)
    precision %*% (covariance(parameters + shift) - covariance(parameters - shift)) / 2e-6
  })
  vapply(slopes, function(a) vapply(slopes, function(b) sum(a * t(b)) / 2, 0), numeric(length(slopes)))
}
