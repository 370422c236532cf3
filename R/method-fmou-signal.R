# The signal of a fit of the paper's model is its factors, with the `series_noise` of any new data's error bars.

# nolint start: object_name_linter.
smooth_signal.fmou_fit <- function(fit, data, targets = NULL) {
  factors <- own_factors(if (data$own) fit else do.call(core_smooth, known_model(fit, data)))
  if (!is.null(targets)) {
    factors <- factors_at(fit, factors, data$positions, targets)
  }
  c(factors, list(series_noise = data$series_noise))
}

signal_bands.fmou_fit <- function(fit, signal, level, with_noise, rows = NULL, median = FALSE) {
  if (!is.null(signal$series_noise)) {
    fit$internal$series_noise <- signal$series_noise
  }
  multiplier <- if (!is.null(level)) level_multiplier(level)
  series_bands(if (is.null(rows)) fit else select_series(fit, rows), signal, multiplier, with_noise)
}

filter_signal.fmou_fit <- function(fit, data, with_present) {
  arguments <- known_model(fit, data)
  signal <- do.call(core_filter, c(arguments, with_present = with_present))
  scaling <- full_scaling(fit)
  noise <- arguments$sigma0_2 * if (is.null(arguments$noise_var)) 1 else arguments$noise_var
  list(
    mean = scaling$center + scaling$scale * signal$mean, errors = arguments$output - signal$mean,
    variances = signal$var + noise
  )
}

# A smoothed residual's variance is its noise's less its signal's. The parameters count as known, as in the filter.
deletion_scores.fmou_fit <- function(fit, data) {
  fit$est_U0 <- FALSE
  fit$internal$level_var <- NULL
  bands <- signal_bands(fit, smooth_signal(fit, data), 0.95, FALSE)
  noise <- if (is.null(data$noise_var)) fit$sigma0_2 * full_scaling(fit)$scale^2 else data$noise_var
  left <- noise - ((bands$upper - bands$mean) / level_multiplier(0.95))^2
  (data$output - bands$mean) / sqrt(pmax(left, 1e-12 * noise))
}

prior_tables.fmou_fit <- function(fit, count) {
  dynamics <- step_dynamics(fit)
  scaling <- full_scaling(fit)
  loadings <- dense_loadings(fit$U, "drawing")
  noise <- core_noise(fit$sigma0_2, fit$noise_var, fit)
  replicate(count, simplify = FALSE, {
    output <- core_draw_series(
      U = loadings, rho = dynamics$rho, sigma2 = dynamics$sigma2, tau2 = fit$tau2, sigma0_2 = noise$sigma0_2,
      noise_var = noise$noise_var, n = fit_shape(fit)[2], steps = time_steps(fit$internal$layout$positions)$steps
    )$output
    scaling$center + scaling$scale * output
  })
}
# nolint end
