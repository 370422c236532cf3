# The signal of an automatic fit: its series less their white noise. On the model's scale it is a list of `mean` and
# `var`, with a row for each series; of the `size` that multiplies the white noise's variance; and of the factors'
# `z_mean` and `z_var`.
#
# "Data" are a list of readings, `output`, at some `positions`, with the regressors' `values` and any detection `limits`
# as ones among zeros. A fit's own data are `trusted`, and also have what the fit found for them, which spares a
# smoother its search: the factors' means, `z_mean`, and any `stand_in` and `stand_in_noise` for readings that are
# intervals.
#
# A fit stores the signal of its own times, and in `fit$internal$ahead` may have that of some later `positions`.

trusted_data <- function(fit) {
  internal <- fit$internal
  output <- if (nrow(internal$wild) > 0) replace(fit$output, internal$wild, NA) else fit$output
  c(
    list(
      output = output, positions = internal$layout$positions, values = internal$regressors$values, trusted = TRUE,
      limits = internal$limits, z_mean = if (is.null(internal$migrated)) fit[["post_z_mean"]]
    ),
    internal$stand_ins
  )
}

# The readings of any fit's data, with any distrusted ones.
all_readings <- function(data) if (is.null(data$readings)) data$output else data$readings

# The bytes that a fit or a smoothing takes, with `d` factors, this many `states` in each series, and this many sines
# and cosines of `waves` in all.
auto_bytes <- function(shape, d, states, waves = 0) {
  shape <- as.double(shape)
  8 * (shape[2] * ((shape[1] + d) * (states + 24) + 3 * waves + 2 * states) + (3 * shape[1] + 2000) * (d + 2)^2)
}

# Those of a smoothing with `model`, whose terms that are no waves share about 16 states.
smoothing_bytes <- function(model, shape) {
  is_wave <- model$carriers[1, ] == carrier_kinds[["wave"]]
  modes <- 2 * is_wave * colSums(!is.na(model$ranges))
  states <- 16 + sum(modes[model$terms[2, ]]) / sum(dim(model$loadings))
  auto_bytes(shape, ncol(model$loadings), states, 2 * length(unique(model$carriers[2, is_wave])))
}

# Calls a `routine` of the core with the fit's model, these `data` and the other arguments in `...`.
with_model <- function(routine, fit, data, ...) {
  shape <- dim(data$output)
  bytes <- smoothing_bytes(fit$internal$model, shape)
  check_memory(bytes, paste("Smoothing", shape_text(shape)), "Ask for fewer times at once.")
  times <- model_times(fit$internal$layout, fit$internal$regressors, data$positions, data$values)
  known <- data[intersect(c("output", "limits", "z_mean", "stand_in", "stand_in_noise"), names(data))]
  do.call(routine, c(known, times, fit$internal$model, reading_kinds(fit), judge = is.null(data$trusted), list(...)))
}

# A list of these `columns` of the `count` matrices that the core gives side by side.
split_tables <- function(tables, count, columns) {
  lapply(ncol(tables) / count * (seq_len(count) - 1), function(start) tables[, start + columns, drop = FALSE])
}

# `data` with these `targets` among its times, and any later ones that the spans of the `aggregates` take in. The
# regressors have these `values` at the targets.
with_times <- function(aggregates, data, targets = data$positions, values = data$values) {
  spans <- signif(outer(targets, aggregate_lags(aggregates), `-`), 12)
  spans <- setdiff(spans[spans > max(data$positions)], signif(c(data$positions, targets), 12))
  fresh <- which(!duplicated(targets) & !targets %in% data$positions)
  if (length(fresh) + length(spans) == 0) {
    return(data)
  }
  positions <- c(data$positions, targets[fresh], spans)
  columns <- order(positions)
  old <- replace(columns, columns > ncol(data$output), NA)
  if (!is.null(data$values)) {
    data$values <- cbind(data$values, values[, fresh, drop = FALSE], data$values[, rep(1, length(spans)), drop = FALSE])
    data$values <- data$values[, columns, drop = FALSE]
  }
  for (name in intersect(c("output", "limits", "stand_in", "stand_in_noise"), names(Filter(length, data)))) {
    data[[name]] <- data[[name]][, old, drop = FALSE]
  }
  data$z_mean <- data$z_mean[, replace(old, is.na(old), 1), drop = FALSE]
  data$positions <- positions[columns]
  data
}

# The signal at `targets`, given `data`. Other `parts` are each value's `deleted_mean` and `deleted_var` given the other
# readings.
signal_at <- function(fit, data, targets = data$positions, values = data$values, parts = signal_parts) {
  longer <- with_times(fit$internal$model$aggregates, data, targets, values)
  wanted <- match(targets, longer$positions)
  signal <- with_model(core_panel_smooth, fit, longer, skipped = min(wanted) - 1)
  signal_columns(signal[parts], wanted - min(wanted) + 1)
}

signal_parts <- c("mean", "var", "size", "z_mean", "z_var")

signal_columns <- function(signal, columns) {
  if (identical(columns, seq_len(ncol(signal[[1]])))) signal else lapply(signal, function(x) x[, columns, drop = FALSE])
}

# The `mean`, or the `median` under that name, and the `lower` and `upper` of the series in `rows`, in the data's units.
auto_bands <- function(fit, signal, level, with_noise, rows = NULL, dimnames = NULL, median = FALSE) {
  pick <- function(x) if (is.null(rows) || is.null(x)) x else keep_rows(x, rows)
  # A series' scale comes from its own readings, which may be few.
  multiplier <- stats::qt((1 - level) / 2, pmax(fit$internal$counts - 1, 1), lower.tail = FALSE)
  parts <- c(signal[c("mean", "var")], size = list(signal[["size"]]), reading_kinds(fit), fit$internal$model["noise"])
  parts <- lapply(c(parts, list(multiplier = multiplier)), pick)
  do.call(core_panel_bands, c(parts, list(with_noise = with_noise, median = median, dimnames = dimnames)))
}

# The standardised error of every reading in `data`, distrusted or not, if its value has this `mean` and `var`.
auto_scores <- function(fit, data, mean, var) {
  readings <- list(output = all_readings(data), limits = data$limits)
  do.call(core_panel_scores, c(readings, reading_kinds(fit), list(mean = mean, var = var)))$scores
}
