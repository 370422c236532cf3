# The errors of a fit's parameters, which are taken to be normal on the scale of atanh(rho) or of a logarithm.
#
# They are a data frame with a row for each coefficient:
#   link     "correlation", "variance", "complement" for 1 - rho^2, or "effect" for a coefficient on its own scale
#   centre   its estimate on the link's scale, and `bias`, by how much that is expected to be too large
#   own      three columns: its covariance with the parameters of its `process`, of which it is number `slot`
#   shared   its covariance with the standardised error in the variance of its `noise`

parameter_errors <- function(fit) {
  errors <- if (is_auto(fit)) auto_errors(fit) else fit_errors(fit)
  errors$spread <- sqrt(errors$own[cbind(seq_len(nrow(errors)), errors$slot)] + errors$shared^2)
  errors
}

# The core's account of some processes, from their posterior variances or from the weights of their readings.
process_errors <- function(fit, rho, sigma2, by_time, from_variances) {
  core_dynamics_errors(
    rho = rho, sigma2 = sigma2, tau2 = fit$tau2, stationary = !isFALSE(fit$stationary), by_time = by_time,
    from_variances = from_variances, steps = time_steps(fit$internal$layout$positions)$steps,
    unit = 1 / step_dynamics(fit)$spacing
  )
}

# Rows for one `slot` of each process in `found`, whose noise has the standard error `noise_error`.
slot_errors <- function(found, slot, link, centre, process, noise = NA, noise_error = 0) {
  errors <- error_rows(link, centre, noise, found$slopes[slot, ] * noise_error)
  errors$own <- t(found$covariance[3 * slot - 2:0, , drop = FALSE])
  errors[c("process", "slot")] <- list(process, slot)
  errors
}

error_rows <- function(link, centre, noise, shared) {
  errors <- data.frame(link = link, centre = unname(centre), bias = 0, process = NA, slot = 1, noise, shared)
  errors$own <- matrix(0, nrow(errors), 3)
  errors
}

fit_errors <- function(fit) {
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
  rbind(
    rows(1, "correlation", atanh(dynamics$rho)), rows(2, "variance", log(fit$sigma2)),
    if (!fit$stationary) rows(3, "variance", log(fit$tau2)), noise
  )
}

# The variance of each loading, as a coefficient in its series' regression on the factors.
regression_variances <- function(fit) {
  packed <- if (is_auto(fit)) fit$internal$parameters$covariances else fit$internal$U_cov
  if (is.null(packed)) {
    squares <- tcrossprod(fit$post_z_mean)
    # As for the series' intervals, a trace of the posterior variance keeps this invertible.
    diag(squares) <- diag(squares) * (1 + 1e-12) + 1e-10 * fit$post_z_var[, 1]
    return(fit$sigma0_2 * outer(pmax(1 - rowSums(fit$U^2), 0), diag(chol2inv(chol(squares)))))
  }
  size <- (sqrt(8 * nrow(packed) + 1) - 1) / 2
  t(packed[cumsum(c(1, size:1))[seq_len(fit$d)], , drop = FALSE])
}

auto_errors <- function(fit) {
  effects <- fit$effects
  rbind(
    if (fit$d > 0) auto_factor_errors(fit), auto_noise_errors(fit),
    if (!is.null(effects)) error_rows("effect", effects$estimate, -seq_len(nrow(effects)), effects$std.error)
  )
}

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

# From `x` on the scale of each link to the parameter. A link's correlation is for a typical step, not a unit of time.
from_link <- function(fit, link, x) {
  alternates <- time_steps(fit$internal$layout$positions)$negative
  rho <- if (alternates) tanh(x) else pmax(tanh(x), 0)^(1 / step_dynamics(fit)$spacing)
  ifelse(link == "effect", x, ifelse(link == "variance", exp(x), ifelse(link == "correlation", rho, 1 - rho^2)))
}

# The derivative of each of the `estimates` by its link.
link_slopes <- function(fit, errors, estimates) {
  power <- 1 / step_dynamics(fit)$spacing
  turn <- power * tanh(errors$centre)^(power - 1) / cosh(errors$centre)^2
  slopes <- cbind(
    effect = 1, variance = estimates, correlation = turn, complement = -2 * tanh(errors$centre)^power * turn
  )
  slopes <- slopes[cbind(seq_along(turn), match(errors$link, colnames(slopes)))]
  replace(slopes, is.na(errors$spread), NA)
}

# The table of the parameters with their `std.error` and, if there is a `multiplier`, `conf.low` and `conf.high`.
estimate_table <- function(fit, multiplier = NULL) {
  table <- parameters_of(fit)
  errors <- parameter_errors(fit)
  table$std.error <- abs(link_slopes(fit, errors, table$estimate)) * errors$spread
  if (!is.null(multiplier)) {
    reach <- multiplier * errors$spread
    shifts <- list(pmin(-errors$bias - reach, 0), pmax(-errors$bias + reach, 0))
    ends <- lapply(shifts, function(shift) from_link(fit, errors$link, errors$centre + shift))
    spans_peak <- errors$link == "complement" & abs(errors$centre) < reach
    table[c("conf.low", "conf.high")] <- list(do.call(pmin, ends), ifelse(spans_peak, 1, do.call(pmax, ends)))
  }
  table
}
