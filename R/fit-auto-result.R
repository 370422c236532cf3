# The core's estimate as a result of auto_fmou().

new_auto_fit <- function(record, estimate, harmonics, regressors, spacing) {
  parameters <- estimate$parameters
  output <- record$output
  d <- ncol(parameters$factors)
  harmonics <- harmonics[(2 * seq_len(nrow(harmonics))) %in% estimate$used, ]
  seasons <- harmonics[!duplicated(harmonics$period) & harmonics$season != "trend", ]
  dynamics <- list(rho = parameters$factors[1, ], sigma2 = parameters$factors[2, ])
  loadings <- t(parameters$coefficients[seq_len(d), , drop = FALSE])
  wild <- cbind(estimate$wild_series, estimate$wild_times)
  scaling <- estimate$scaling
  scaling$center[record$survey$unseen] <- NA
  fit <- c(
    list(output = output, d = d, U = `rownames<-`(loadings, rownames(output))),
    rescale_dynamics(dynamics$rho, dynamics$sigma2, if (d > 0) 1 / spacing else 1), scaling,
    list(
      momentum = parameters$momenta, periods = stats::setNames(seasons$period, seasons$season),
      trend = "trend" %in% harmonics$season,
      converged = estimate$converged, num_iterations = length(estimate$bounds), log_lik_path = estimate$bounds,
      times = record$layout$times, time_unit = record$layout$clock$unit, format_version = current_format,
      internal = list(
        layout = record$layout, parameters = parameters, dynamics = c(dynamics, spacing = spacing), wild = wild,
        harmonics = harmonics, regressors = regressors,
        counts = reading_counts(record$survey) - tabulate(wild[, 1], nrow(output))
      )
    )
  )
  signal <- smooth_auto(fit, trusted_data(fit))
  fit$internal$signal <- signal[c("mean", "var")]
  fit[c("post_z_mean", "post_z_var")] <- signal[c("z_mean", "z_var")]
  bands <- auto_bands(fit, signal, 0.95, with_noise = FALSE, dimnames = dimnames(output))
  fit[c("mean_obs", "mean_obs_95lb", "mean_obs_95ub")] <- bands
  fit[c("noise", "outliers")] <- list(noise_table(fit), outlier_table(fit))
  fit["effects"] <- list(effect_table(fit, estimate$effect_var))
  structure(fit, class = c("fmou_auto", "fmou_model_fit"))
}

open_auto <- function(fit, name = "object") open_model_fit(fit, name, "fmou_auto", "a fit from auto_fmou()")

# What tables call each series: its key in a long frame, its name or its number.
series_keys <- function(output, layout) {
  if (!is.null(layout$keys)) layout$keys else if (is.null(rownames(output))) seq_len(nrow(output)) else rownames(output)
}

noise_table <- function(fit) {
  parameters <- fit$internal$parameters
  variances <- stationary_variances(parameters$own)
  absent <- variances < 1e-9 * parameters$white
  list2DF(list(
    series = series_keys(fit$output, fit$internal$layout),
    own_rho = ifelse(absent, 0, parameters$own[1, ]^(1 / fit$internal$dynamics$spacing)),
    own_var = ifelse(absent, 0, variances), white_var = parameters$white
  ))
}

effect_table <- function(fit, variances) {
  regressors <- fit$internal$regressors
  if (is.null(regressors)) {
    return(NULL)
  }
  last_rows <- function(x) x[nrow(x) - rev(seq_along(regressors$scale)) + 1, , drop = FALSE]
  units <- outer(1 / regressors$scale, fit$scale)
  errors <- c(units * sqrt(last_rows(variances)))
  estimates <- ifelse(is.na(errors), NA_real_, c(units * last_rows(fit$internal$parameters$coefficients)))
  errors[is.na(errors)] <- NA
  reach <- level_multiplier(0.95) * errors
  list2DF(list(
    series = rep(series_keys(fit$output, fit$internal$layout), each = nrow(units)),
    term = rep(names(regressors$scale), ncol(units)), estimate = estimates, std.error = errors,
    conf.low = estimates - reach, conf.high = estimates + reach
  ))
}

outlier_table <- function(fit) {
  wild <- fit$internal$wild
  list2DF(list(
    series = series_keys(fit$output, fit$internal$layout)[wild[, 1]],
    time = if (is.null(fit$times)) wild[, 2] else fit$times[wild[, 2]], value = fit$output[wild],
    fitted = fit$mean_obs[wild]
  ))
}
