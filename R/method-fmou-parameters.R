# The parameters of a fit of the paper's model, and their errors.

# nolint start: object_name_linter.
parameter_table.fmou_fit <- function(fit) {
  terms <- c("rho", "sigma2", if (!fit$stationary) "tau2")
  data.frame(
    term = c(rep(terms, each = fit$d), "sigma0_2"),
    factor = c(rep(seq_len(fit$d), length(terms)), NA),
    estimate = c(unlist(fit[terms], use.names = FALSE), fit$sigma0_2)
  )
}

parameter_errors.fmou_fit <- function(fit) {
  dynamics <- step_dynamics(fit)
  found <- process_errors(fit, dynamics$rho, dynamics$sigma2, fit$post_z_var, from_variances = TRUE)
  readings <- fit$internal$readings
  # Loadings and levels take up some of the noise, whose estimate is then too small.
  spare <- max(fit$internal$seen - fit$d, 0)
  free <- max(readings - (fit$est_U0 * fit$d + fit$internal$centred) * spare, 1)
  information <- (free - prod(dim(fit$post_z_var))) / 2 + sum(found$noise_information)
  noise_error <- if (fit$est_sigma0_2) 1 / sqrt(max(information, 1e-8)) else 0
  noise <- error_rows("variance", log(fit$sigma0_2), 1, noise_error)
  noise$bias <- if (fit$est_sigma0_2) log(free / readings) else 0
  # Loadings lean toward the noise, by their own squared error. That enlarges each factor and the noise read with it.
  gain <- if (fit$est_U0) -log1p(-pmin(colSums(regression_variances(fit)), 0.5)) else 0
  rows <- function(slot, link, centre) {
    errors <- slot_errors(found, slot, link, centre, seq_len(fit$d), 1, noise_error)
    errors$bias <- (link == "variance") * gain + found$slopes[slot, ] * (noise$bias - gain)
    errors
  }
  with_spread(rbind(
    rows(1, "correlation", atanh(dynamics$rho)), rows(2, "variance", log(fit$sigma2)),
    if (!fit$stationary) rows(3, "variance", log(fit$tau2)), noise
  ))
}

loading_variances.fmou_fit <- function(fit) {
  regression_variances(fit) + fit$U^2 %*% rotation_mixing(factor_mismatches(fit))
}

lagged_variances.fmou_fit <- function(fit, lag, time) {
  dynamics <- step_dynamics(fit)
  factors <- carried_forward(dynamics, carried_forward(dynamics, fit$tau2, time - 1)$z_var, lag)$z_mean
  list(factors = factors, own = matrix(0, 1, length(lag)), white = reading_noise(fit))
}

fit_overview.fmou_fit <- function(fit) {
  d <- as.double(fit$d)
  k <- fit$internal$seen
  df <- (3 - fit$stationary) * d + fit$est_sigma0_2 + fit$est_U0 * (k * d - d * (d + 1) / 2) +
    k * fit$internal$level_count
  list(
    log_lik = fit$log_lik_path[fit$num_iterations], df = df, nobs = fit$internal$readings, sigma0_2 = fit$sigma0_2,
    method = fit$method, title = "FMOU"
  )
}
# nolint end

# The variance of each loading, as a coefficient in its series' regression on the factors.
regression_variances <- function(fit) {
  if (!is.null(fit$internal$U_cov)) {
    return(packed_variances(fit$internal$U_cov, fit$d))
  }
  squares <- tcrossprod(fit$post_z_mean)
  # As for the series' intervals, a trace of the posterior variance keeps this invertible.
  diag(squares) <- diag(squares) * (1 + 1e-12) + 1e-10 * fit$post_z_var[, 1]
  fit$sigma0_2 * outer(pmax(1 - rowSums(fit$U^2), 0), diag(chol2inv(chol(squares))))
}
