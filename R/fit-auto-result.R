# The core's estimate as a result of auto_fmou().

new_auto_fit <- function(record, estimate, seasons, regressors) {
  output <- record$output
  model <- estimate$model
  wild <- array(as.integer(estimate$outliers), dim(estimate$outliers))
  kinds <- estimate$kinds
  kinds$center[record$survey$unseen] <- NA
  summaries <- model_summaries(model, record$layout)
  signal <- estimate$signal
  signal["size"] <- list(if (ncol(model$spells) > 0) signal$size)
  fit <- c(
    list(output = output, d = ncol(model$loadings), U = `rownames<-`(model$loadings, rownames(output))),
    summaries$factors, kinds[c("lambda", "center", "scale")], findings(model, seasons),
    list(
      family = family_names(kinds), post_z_mean = signal$z_mean, post_z_var = signal$z_var,
      converged = estimate$converged, num_iterations = length(estimate$objectives), log_lik_path = estimate$objectives,
      times = record$layout$times, time_unit = record$layout$clock$unit, format_version = current_format,
      internal = list(
        layout = record$layout, model = model, kinds = kinds[c("floor", "top", "whole")],
        loading_variances = estimate$loading_variances, freedom = estimate$freedom, dynamics = summaries$dynamics,
        wild = wild, limits = record$limits, stand_ins = estimate$stand_ins, signal = signal[c("mean", "var", "size")],
        ahead = estimate$ahead, seasons = seasons, regressors = regressors,
        counts = reading_counts(record$survey) - tabulate(wild[, 1], nrow(output))
      )
    )
  )
  bands <- auto_bands(fit, fit$internal$signal, 0.95, with_noise = FALSE, dimnames = dimnames(output))
  fit[c("mean_obs", "mean_obs_95lb", "mean_obs_95ub")] <- bands
  fit$noise <- list2DF(c(list(series = series_keys(output, record$layout)), summaries$noise))
  fit[c("outliers", "shocks", "effects")] <- list(outlier_table(fit), shock_table(fit), effect_table(fit, signal))
  structure(fit, class = c("fmou_auto", "fmou_model_fit"))
}

# Each factor and own part as the Ornstein-Uhlenbeck process that has its correlation over a typical step.
model_summaries <- function(model, layout) {
  timing <- time_steps(layout$positions)
  lagged <- model_autocovariances(model, timing$spacing * 0:2)
  correlation <- function(covariances, lag = 1) {
    ratios <- ifelse(covariances[, 1] > 0, covariances[, lag + 1] / covariances[, 1], 0)
    pmin(pmax(ratios, if (lag == 1) least_rho(timing) else -1), 1 - 1e-15)
  }
  # A factor has variance one over the record, whatever its slowest components would have over all time.
  lagged$factors <- lagged$factors - pmax(lagged$factors[, 1] - 1, 0)
  rho <- correlation(lagged$factors)
  dynamics <- list(rho = rho, sigma2 = (1 - rho) * (1 + rho), spacing = timing$spacing)
  momentum <- pmin(pmax((rho^2 - correlation(lagged$factors, 2)) / dynamics$sigma2, 0), 1)
  own <- lagged$own[, 1]
  own_rho <- ifelse(own > 0, correlation(lagged$own)^(1 / timing$spacing), 0)
  factors <- rescale_dynamics(rho, dynamics$sigma2, if (length(rho) > 0) 1 / timing$spacing else 1)
  list(
    dynamics = dynamics, factors = c(factors, list(momentum = momentum)),
    noise = list(own_rho = own_rho, own_var = own, white_var = model$noise)
  )
}

# The fields that say which of the `seasons` the model has, and whether it has a trend and cycles.
findings <- function(model, seasons) {
  components <- component_table(model, seasons)
  numbers <- seq_len(nrow(seasons))
  table <- list2DF(list(
    season = seasons$season, period = seasons$period, found = numbers %in% components$season,
    drifts = numbers %in% components$season[components$longest < Inf]
  ))
  list(
    periods = stats::setNames(table$period, table$season)[table$found], trend = "trend" %in% components$part,
    seasons = table, cycles = sort(unique(components$period[components$part == "cycles"]))
  )
}

nan_as_na <- function(x) replace(x, is.nan(x), NA)

# What tables call each series: its key in a long frame, its name or its number.
series_keys <- function(output, layout) {
  if (!is.null(layout$keys)) layout$keys else if (is.null(rownames(output))) seq_len(nrow(output)) else rownames(output)
}

effect_table <- function(fit, signal) {
  regressors <- fit$internal$regressors
  if (is.null(regressors)) {
    return(NULL)
  }
  units <- outer(1 / regressors$scale, fit$scale)
  cells <- which(outer(regressor_owners(regressors), seq_len(ncol(units)), function(owner, i) owner == 0 | owner == i))
  errors <- nan_as_na((units * sqrt(signal$effect_var))[cells])
  estimates <- ifelse(is.na(errors), NA_real_, (units * signal$effects)[cells])
  reach <- level_multiplier(0.95) * errors
  list2DF(list(
    series = series_keys(fit$output, fit$internal$layout)[col(units)[cells]],
    term = names(regressors$scale)[row(units)[cells]], estimate = estimates, std.error = errors,
    conf.low = estimates - reach, conf.high = estimates + reach
  ))
}

shock_table <- function(fit) {
  model <- fit$internal$model
  layout <- fit$internal$layout
  terms <- model$terms[, model$carriers[1, model$terms[2, ]] == carrier_kinds[["span"]], drop = FALSE]
  spans <- model$carriers[, terms[2, ], drop = FALSE]
  columns <- match(spans[2, ], layout$positions - layout$positions[1])
  shown <- order(columns, terms[1, ])
  list2DF(lapply(list(
    series = series_keys(fit$output, layout)[terms[1, ] - fit$d],
    time = if (is.null(fit$times)) columns else fit$times[columns], lasts = spans[3, ] == Inf
  ), `[`, shown))
}

outlier_table <- function(fit, wild = fit$internal$wild, value = fit$output[wild], fitted = fit$mean_obs[wild]) {
  list2DF(list(
    series = series_keys(fit$output, fit$internal$layout)[wild[, 1]],
    time = if (is.null(fit$times)) wild[, 2] else fit$times[wild[, 2]], value = value, fitted = fitted
  ))
}
