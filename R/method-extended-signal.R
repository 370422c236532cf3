# The signal of Matern or autoregressive factors. Another time is smoothed as a gap, so no data need be kept.

# nolint start: object_name_linter, object_length_linter.
smooth_signal.fmou_extended <- function(fit, data, targets = NULL) {
  if (data$own && (is.null(targets) || identical(targets, data$positions))) {
    return(own_factors(fit))
  }
  known <- in_steps(fit, data$positions, data$positions[1], "newdata")
  wanted <- if (is.null(targets)) known else in_steps(fit, targets, data$positions[1], "times` or `step")
  positions <- sort(unique(c(known, wanted)))
  if (fit$dynamics == "var" && positions[1] < 0) {
    abort("`times` goes before the first reading, where `dynamics = \"var\"` says nothing. Drop those times.")
  }
  evidence <- spread_evidence(data_evidence(fit, data), match(known, positions), length(positions))
  factors <- own_factors(with_process(core_extended_smooth, fit$internal$process, evidence, positions))
  at <- function(part) matrix(part, ncol = length(positions))[, match(wanted, positions), drop = FALSE]
  check_not_overflowed(c(lapply(factors[c("z_mean", "z_var")], at), list(series_noise = data$series_noise)), "step")
}

filter_signal.fmou_extended <- function(fit, data, with_present) {
  positions <- in_steps(fit, data$positions, data$positions[1], "newdata")
  factors <- with_process(
    core_extended_filter, fit$internal$process, data_evidence(fit, data), positions, with_present = with_present
  )
  loadings <- dense_loadings(fit$U, "filtering")
  readings <- standard_readings(fit, data)
  signal <- loadings %*% factors$z_mean
  noise <- readings$sigma0_2 * if (is.null(readings$noise_var)) 1 else readings$noise_var
  scaling <- full_scaling(fit)
  list(
    mean = unname(scaling$center + scaling$scale * signal), errors = readings$output - signal,
    variances = row_products(loadings, loadings) %*% factors$z_var + noise
  )
}

prior_tables.fmou_extended <- function(fit, count) {
  shape <- fit_shape(fit)
  scaling <- full_scaling(fit)
  loadings <- dense_loadings(fit$U, "drawing")
  noise <- if (is.null(fit$noise_var)) fit$sigma0_2 else scaled_variances(fit$noise_var, fit)
  size <- fit$d * if (fit$dynamics == "var") fit$order else 3
  steps <- time_steps(fit$internal$layout$positions)["steps"]
  replicate(count, simplify = FALSE, {
    normals <- matrix(stats::rnorm(size * shape[2]), size)
    output <- loadings %*% do.call(core_extended_draw, c(fit$internal$process, steps, list(normals = normals)))
    output <- output + sqrt(noise) * stats::rnorm(length(output))
    scaling$center + scaling$scale * output
  })
}

lagged_variances.fmou_extended <- function(fit, lag, time) {
  steps <- list(after = in_steps(fit, time, 1, "time"), lags = in_steps(fit, lag, 0, "lag"))
  factors <- do.call(core_extended_lagged, c(fit$internal$process, steps))
  parts <- list(factors = factors, own = matrix(0, 1, length(lag)), white = reading_noise(fit))
  check_not_overflowed(parts, "lag")
}
# nolint end

# The `positions` in typical steps from the `origin`. Those that differ only by rounding become equal.
in_steps <- function(fit, positions, origin, name) {
  steps <- (positions - origin) / step_dynamics(fit)$spacing
  if (fit$dynamics != "var") {
    return(signif(steps, 13))
  }
  off <- abs(steps - round(steps)) > 1e-4
  if (any(off)) {
    whole_steps(c(0, steps[off][1]), 1, name)
  }
  round(steps)
}

standard_readings <- function(fit, data) {
  c(core_noise(fit$sigma0_2, data$noise_var, fit), list(output = standardise(data$output, fit)))
}

data_evidence <- function(fit, data) {
  if (data$own) fit$internal$evidence else evidence_of(dense_loadings(fit$U, "`newdata`"), standard_readings(fit, data))
}

check_not_overflowed <- function(parts, name) {
  if (!all(is.finite(unlist(parts, use.names = FALSE)))) {
    abort("`", name, "` reaches so far that a growing mode overflows: see tidy(fit, \"modes\"). Ask for nearer times.")
  }
  parts
}

# For each row, the products of its entries in `first` and in `second`, with those of `first` running fastest.
row_products <- function(first, second) {
  size <- ncol(first)
  first[, rep(seq_len(size), size), drop = FALSE] * second[, rep(seq_len(size), each = size), drop = FALSE]
}
