# The parameters of an automatic fit, and their errors.

# nolint start: object_name_linter.
parameter_table.fmou_auto <- function(fit) {
  terms <- c("own_rho", "own_var", "white_var")
  k <- nrow(fit$U)
  data.frame(
    term = c(rep(c("rho", "sigma2"), each = fit$d), rep(terms, each = k), fit$effects$term),
    factor = c(rep(seq_len(fit$d), 2), rep(NA_integer_, 3 * k + NROW(fit$effects))),
    estimate = c(fit$rho, fit$sigma2, unlist(fit$noise[terms], use.names = FALSE), fit$effects$estimate),
    series = c(rep(NA, 2 * fit$d), rep(as.character(fit$noise$series), 3), as.character(fit$effects$series))
  )
}

parameter_errors.fmou_auto <- function(fit) {
  effects <- fit$effects
  with_spread(rbind(
    if (fit$d > 0) auto_factor_errors(fit), auto_noise_errors(fit),
    if (!is.null(effects)) error_rows("effect", effects$estimate, -seq_len(nrow(effects)), effects$std.error)
  ))
}

loading_variances.fmou_auto <- function(fit) {
  packed_variances(fit$internal$parameters$covariances, fit$d) + fit$U^2 %*% free_mixing(fit, factor_mismatches(fit))
}

lagged_variances.fmou_auto <- function(fit, lag, time) {
  processes <- cbind(fit$internal$parameters$factors, fit$internal$parameters$own)
  dynamics <- list(rho = processes[1, ], sigma2 = processes[2, ], spacing = fit$internal$dynamics$spacing)
  lagged <- carried_forward(dynamics, stationary_variances(processes), lag)$z_mean
  list(
    factors = lagged[seq_len(fit$d), , drop = FALSE], own = lagged[fit$d + seq_len(nrow(fit$U)), , drop = FALSE],
    white = fit$noise$white_var
  )
}

fit_overview.fmou_auto <- function(fit) {
  modelled <- is_modelled(fit)
  list(
    log_lik = if (fit$num_iterations > 0) fit$log_lik_path[fit$num_iterations] else NA_real_,
    df = 2 * fit$d + 4 * sum(modelled), nobs = sum(as.double(fit$internal$counts)),
    sigma0_2 = if (any(modelled)) mean(fit$noise$white_var[modelled]) else NA_real_, method = "auto",
    title = "Automatic FMOU"
  )
}
# nolint end

auto_factor_errors <- function(fit) {
  dynamics <- step_dynamics(fit)
  found <- process_errors(fit, dynamics$rho, dynamics$sigma2, fit$post_z_var, from_variances = TRUE)
  rows <- function(link) slot_errors(found, 1, link, atanh(dynamics$rho), -seq_len(fit$d))
  rbind(rows("correlation"), rows("complement"))
}

auto_noise_errors <- function(fit) {
  own <- fit$internal$parameters$own
  series <- seq_len(ncol(own))
  weights <- (!is.na(trusted_data(fit)$output)) / fit$noise$white_var
  found <- process_errors(fit, own[1, ], own[2, ], weights, from_variances = FALSE)
  counts <- fit$internal$counts
  present <- is_modelled(fit) & fit$noise$own_var > 0
  information <- ifelse(present, found$noise_information - (ncol(weights) - counts) / 2, counts / 2)
  noise_error <- ifelse(is_modelled(fit), 1 / sqrt(pmax(information, 1e-8)), NA)
  rows <- function(slot, link, centre) {
    slot_errors(found, slot, link, centre, series, series, ifelse(present, noise_error, NA))
  }
  rbind(
    rows(1, "correlation", atanh(own[1, ])), rows(3, "variance", log(fit$noise$own_var)),
    error_rows("variance", log(fit$noise$white_var), series, noise_error)
  )
}
