# The signal of an automatic fit: its series less their white noise. On the model's scale it is a list of `mean` and
# `var`, with a row for each series, and of the factors' `z_mean` and `z_var`.

# The readings that the fit trusted, as "data": their `output`, their `positions` and the regressors' `values`.
trusted_data <- function(fit) {
  output <- if (nrow(fit$internal$wild) > 0) replace(fit$output, fit$internal$wild, NA) else fit$output
  list(output = output, positions = fit$internal$layout$positions, values = fit$internal$regressors$values)
}

auto_known <- function(fit, data) {
  known_columns(fit$internal$harmonics, fit$internal$regressors, fit$internal$layout, data$positions, data$values)
}

# The bytes that a fit or a smoothing takes, with `d` factors and `q` known columns.
auto_bytes <- function(shape, d, q) {
  shape <- as.double(shape)
  8 * (9 * prod(shape) + (2.5 * shape[1] + shape[2]) * (d + q + 4)^2 + 7 * shape[2] * (d + 2)^2)
}

# The times after the `last` are forecasts.
smooth_auto <- function(fit, data, last = length(data$positions)) {
  arguments <- auto_arguments(fit, data)
  check_memory(
    auto_bytes(dim(data$output), fit$d, nrow(arguments$known)), paste0("Smoothing ", shape_text(dim(data$output))),
    "Ask for fewer times at once."
  )
  do.call(core_panel_smooth, c(arguments, last = last))
}

# The core's arguments for `data` under the fitted parameters.
auto_arguments <- function(fit, data) {
  steps <- steps_between(data$positions, fit$internal$dynamics$spacing)
  parameters <- fit$internal$parameters
  if (!all(is_whole(steps))) {
    processes <- c("factors", "noise", "own")
    parameters$momenta[parameters$factors[1, ] < 0] <- 0
    parameters[processes] <- lapply(parameters[processes], without_alternation)
  }
  arguments <- list(output = data$output, known = auto_known(fit, data), steps = if (any(steps != 1)) steps)
  c(arguments, parameters, fit[c("lambda", "center", "scale")])
}

# A negative correlation has no meaning between steps, so there such a process counts as white noise.
without_alternation <- function(processes) {
  negative <- processes[1, ] < 0
  processes[2, negative] <- stationary_variances(processes)[negative]
  processes[1, negative] <- 0
  processes
}

# `processes` has a row of correlations over a row of innovation variances.
stationary_variances <- function(processes) processes[2, ] / ((1 - processes[1, ]) * (1 + processes[1, ]))

# The signal at `targets`, where the regressors have these `values`. They join `data` as times without readings.
signal_at <- function(fit, data, targets, values) {
  fresh <- which(!duplicated(targets) & !targets %in% data$positions)
  positions <- c(data$positions, targets[fresh])
  columns <- order(positions)
  output <- data$output[, replace(columns, columns > ncol(data$output), NA), drop = FALSE]
  values <- cbind(data$values, values[, fresh, drop = FALSE])[, columns, drop = FALSE]
  merged <- list(output = output, positions = positions[columns], values = values)
  signal <- smooth_auto(fit, merged, last = match(length(data$positions), columns))
  signal_columns(signal, match(targets, positions[columns]))
}

signal_columns <- function(signal, columns) {
  if (identical(columns, seq_len(ncol(signal$mean)))) signal else lapply(signal, function(x) x[, columns, drop = FALSE])
}

# The `mean`, `lower` and `upper` of the series in `rows`, in the units of the data.
auto_bands <- function(fit, signal, level, with_noise, rows = NULL, dimnames = NULL) {
  pick <- function(x) if (is.null(rows)) x else keep_rows(x, rows)
  # A series' scale comes from its own readings, which may be few.
  multiplier <- stats::qt((1 - level) / 2, pmax(fit$internal$counts - 1, 1), lower.tail = FALSE)
  parts <- c(signal[c("mean", "var")], fit[c("lambda", "center", "scale")], fit$internal$parameters["white"])
  parts <- lapply(c(parts, list(multiplier = multiplier)), pick)
  do.call(core_panel_bands, c(parts, list(with_noise = with_noise, dimnames = dimnames)))
}
