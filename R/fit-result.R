# The core's estimate as a fit.

new_fit <- function(model, estimate, method, keep) {
  d <- length(estimate$rho)
  spacing <- model$timing$spacing
  standard <- model$standard
  unseen <- left_out(model)
  rule <- if (estimate$held_out) "holdout" else model$d_rule
  noise_var <- if (!is.null(model$noise_var)) series_noise(model$noise_var, model$output)
  sigma0_2 <- if (is.null(noise_var)) estimate$sigma0_2 else mean(scaled_variances(noise_var, standard$scaling))
  fit <- c(
    list(output = model$output, d = d, U = all_loadings(model, estimate$U, d, unseen)),
    estimate$posterior[c("post_z_mean", "post_z_var", "post_z_cov")],
    list(mean_obs = NULL, mean_obs_95lb = NULL, mean_obs_95ub = NULL, sigma0_2 = sigma0_2),
    rescale_dynamics(estimate$rho, estimate$sigma2, 1 / spacing),
    list(
      tau2 = estimate$tau2, num_iterations = length(estimate$history$log_lik), converged = estimate$converged,
      log_lik_path = estimate$history$log_lik - standard$log_scale,
      d_choice = new_choice(estimate$choice, rule, d, sigma0_2, estimate$sigma0_2),
      times = model$layout$times, time_unit = model$layout$clock$unit,
      noise_var = if (keep) model$noise_var else noise_var
    ),
    final_scaling(standard$scaling, estimate$levels, unseen),
    estimate$posterior[c("post_z_joint_var", "post_z_joint_cov")],
    list(method = method),
    model[c("stationary", "est_U0", "est_sigma0_2")],
    list(
      format_version = current_format,
      internal = list(
        layout = model$layout, readings = standard$scan$count,
        mean_square = standard$scan$squares / standard$scan$count, centred = isTRUE(model$center),
        seen = fitted_shape(model)[1], blocks = model$blocks, fell_at = estimate$fell_at,
        shares = estimate$shares, unseen = unseen, series_noise = noise_var,
        level_count = isTRUE(model$center) + isTRUE(model$scale),
        U_cov = with_zeros(estimate$U_cov, unseen, by_row = FALSE),
        # Per unit of time, rho may round to 0 or 1.
        dynamics = if (spacing != 1) c(estimate[c("rho", "sigma2")], spacing = spacing)
      )
    )
  )
  fit$internal$level_var <- level_variances(fit, model)
  bands <- c("mean_obs", "mean_obs_95lb", "mean_obs_95ub")
  if (keep) {
    fit[bands] <- series_bands(fit, own_factors(fit), multiplier_95, with_noise = FALSE, dimnames(model$output))
  } else {
    fit[c("output", bands)] <- NULL
  }
  if (!is.null(estimate$fell_at)) {
    warn(
      "The log-likelihood fell at iteration ", estimate$fell_at, ", so the fit has not converged and may be wrong. ",
      "Precision is lost when the noise is tiny beside the data. Try a larger `sigma0_2` or `noise_var`, ",
      "fewer factors (`d`), or `center = TRUE`."
    )
  }
  with_process_fields(structure(fit, class = c("fmou_fit", "fmou_model_fit")), model, estimate)
}

# With gaps, the core corrects the means of the readings to the series' levels.
final_scaling <- function(scaling, corrections, unseen) {
  if (!is.null(corrections)) {
    corrections <- c(with_zeros(matrix(corrections), unseen, by_row = TRUE))
    scaling$center <- scaling$center + corrections * if (is.null(scaling$scale)) 1 else scaling$scale
  }
  scaling
}

# The variance of each estimated level, outside the span of the loadings, unless `U_cov` has it already.
level_variances <- function(fit, model) {
  if (fit$method == "refined" && isTRUE(model$center) && (is_complete(model) || !fit$est_U0)) {
    counts <- as.double(reading_counts(model$survey))
    do.call(core_level_variances, c(core_loadings(fit$U), list(noise = reading_noise(fit), counts = counts)))
  }
}

all_loadings <- function(model, estimated, d, unseen) {
  loadings <- if (model$est_U0) with_zeros(estimated, unseen, by_row = TRUE) else model$U0
  if (ncol(loadings) > d) {
    loadings <- loadings[, seq_len(d), drop = FALSE]
  }
  if (!is.null(model$survey$names)) {
    rownames(loadings) <- model$survey$names
  }
  loadings
}

# Puts zeros back for the series that were left out of the fit.
with_zeros <- function(x, unseen, by_row) {
  if (is.null(x) || length(unseen) == 0) {
    return(x)
  }
  if (!by_row) {
    return(t(with_zeros(t(x), unseen, by_row = TRUE)))
  }
  full <- matrix(0, nrow(x) + length(unseen), ncol(x))
  full[-unseen, ] <- x
  full
}

# The parameters of every iteration, in the fit's units.
record_fields <- function(fit, history, spacing) {
  dynamics <- rescale_dynamics(history$rho, history$sigma2, 1 / spacing)
  noise <- if (fit$est_sigma0_2) history$sigma0_2 else rep(fit$sigma0_2, fit$num_iterations)
  list(record_sigma0_2 = noise, record_rho = dynamics$rho, record_sigma2 = dynamics$sigma2)
}
