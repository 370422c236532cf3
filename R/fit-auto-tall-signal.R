# The signal of a tall panel's series given its factors, and the fit that results.

# All that smoothing any series at the positions `targets` needs but its own model and readings: the core's `arguments`,
# the column of the record for each of their times in `old`, and the `columns` of the core's answer that are wanted.
# The regressors have these `values` at the targets.
smoothing_plan <- function(fit, targets, values = NULL) {
  internal <- fit$internal
  tall <- internal$tall
  own <- internal$layout$positions
  positions <- sort(unique(c(own, targets)))
  old <- match(positions, own)
  if (!is.null(internal$regressors)) {
    values <- cbind(internal$regressors$values, values)[, match(positions, c(own, targets)), drop = FALSE]
  }
  columns <- match(targets, positions)
  skipped <- min(columns) - 1
  times <- c(model_times(internal$layout, internal$regressors, positions, values), skipped = skipped)
  means <- fit$post_z_mean + rep(tall$read, each = fit$d)
  tables <- lapply(c(list(z_mean = means), tall[c("added", "shocks")]), function(x) x[, old, drop = FALSE])
  factors <- do.call(core_tall_factors, c(times, tall$model, tables, list(output = rbind(tall$read[old]))))
  list(
    arguments = c(times, factors[names(factors) != "z_var"]), old = old, columns = columns - skipped,
    factors = lapply(factors[c("z_mean", "z_var")], function(x) x[, columns, drop = FALSE])
  )
}

# The signal of the fit's series, whose readings are `output`, with their `effects`, `effect_var` and `usual` size.
given_signal <- function(fit, output, plan, numbers = seq_len(nrow(output))) {
  internal <- fit$internal
  tables <- list(output = if (nrow(internal$wild) > 0) replace(output, internal$wild, NA) else output)
  tables$limits <- internal$limits
  if (anyNA(plan$old)) {
    tables <- lapply(tables, function(x) x[, plan$old, drop = FALSE])
  }
  found <- do.call(core_tall_smooth, c(
    tables, plan$arguments, internal$model, reading_kinds(fit), list(numbers = as.double(numbers))
  ))
  terms <- seq_len(ncol(found$summaries) %/% 2)
  summaries <- list(effects = 1 + terms, effect_var = 1 + length(terms) + terms, usual = 1)
  signal <- signal_columns(found[c("mean", "var", "size")], as.integer(plan$columns))
  c(signal, plan$factors, lapply(summaries, function(columns) t(found$summaries[, columns, drop = FALSE])))
}

new_tall_fit <- function(record, estimate, seasons, regressors) {
  layout <- record$layout
  fit <- list(
    d = nrow(estimate$z_mean), post_z_mean = estimate$z_mean, lambda = estimate$kinds$lambda,
    center = estimate$kinds$center, scale = estimate$kinds$scale,
    internal = list(
      layout = layout, regressors = regressors, tall = estimate$tall, model = estimate$model, wild = estimate$outliers,
      kinds = estimate$kinds[c("floor", "top", "whole")], limits = record$limits, blocks = record$blocks,
      counts = reading_counts(record$survey) - tabulate(estimate$outliers[, 1], nrow(record$output))
    )
  )
  plan <- smoothing_plan(fit, layout$positions)
  if (is.null(record$blocks)) {
    estimate$signal <- given_signal(fit, record$output, plan)
    estimate$model$usual <- c(estimate$signal$usual)
    fit <- new_auto_fit(record, estimate, seasons, regressors)
  } else {
    fit <- fit_without_data(fit, record, estimate, seasons, plan)
  }
  fit$internal$tall <- estimate$tall
  `class<-`(fit, c(if (!is.null(record$blocks)) "fmou_in_blocks", "fmou_tall", class(fit)))
}

# A fit of blocks has every field but the tables of series by times. Effects and outliers take one more pass each.
fit_without_data <- function(bare, record, estimate, seasons, plan) {
  internal <- bare$internal
  wild <- array(as.integer(internal$wild), dim(internal$wild))
  none <- unname(record$output)
  estimate$signal <- c(list(mean = none, var = none, size = none), plan$factors)
  estimate$outliers <- wild[0, , drop = FALSE]
  if (!is.null(internal$regressors)) {
    last <- smoothing_plan(bare, max(record$layout$positions))
    found <- over_signals(bare, seq_len(nrow(none)), last, serve_effects, "Finding the effects")
    estimate$signal[names(found)] <- lapply(found, t)
  }
  fit <- new_auto_fit(record, estimate, seasons, internal$regressors)
  if (nrow(wild) > 0) {
    found <- over_signals(bare, unique(wild[, 1]), plan, serve_outliers, "Fitting the outliers")
    fit$outliers <- outlier_table(fit, wild, found$value, found$fitted)
  }
  fit[c("output", "mean_obs", "mean_obs_95lb", "mean_obs_95ub")] <- NULL
  fit$internal[c("wild", "counts", "blocks", "signal")] <- list(wild, internal$counts, internal$blocks, NULL)
  fit
}

# As much of a fit as given_signal() and auto_bands() read, for the series in `rows`, which increase.
series_of_fit <- function(fit, rows) {
  internal <- fit$internal
  model <- internal$model
  sums <- match(model$terms[1, ], c(seq_len(fit$d), fit$d + rows))
  model$terms <- model$terms[, !is.na(sums), drop = FALSE]
  model$terms[1, ] <- sums[!is.na(sums)]
  model[series_fields] <- lapply(model[series_fields], keep_rows, rows)
  wild <- cbind(match(internal$wild[, 1], rows), internal$wild[, 2])
  c(lapply(fit[c("lambda", "center", "scale")], `[`, rows), list(internal = list(
    model = model, kinds = lapply(internal$kinds, `[`, rows), counts = internal$counts[rows],
    wild = wild[!is.na(wild[, 1]), , drop = FALSE]
  )))
}

# Has the workers smooth the series in `rows`, which increase. `serve` gives a list of tables, which are stacked.
over_signals <- function(fit, rows, plan, serve, doing, ...) {
  parts <- over_series(fit$internal$blocks, rows, serve, signal_job(fit, plan, ...), doing)
  do.call(Map, c(list(function(...) stacked(list(...))), parts))
}

signal_job <- function(fit, plan, ...) {
  function(rows) list(fit = series_of_fit(fit, rows), plan = plan, ...)
}

# A block's signal, with its `readings`.
block_signal <- function(name, read, job) {
  output <- block_series(name, read, job)
  c(given_signal(job$fit, output, job$plan, job$rows), list(readings = output))
}

serve_effects <- function(name, read, job) lapply(block_signal(name, read, job)[c("effects", "effect_var")], t)

serve_outliers <- function(name, read, job) {
  signal <- block_signal(name, read, job)
  wild <- job$fit$internal$wild
  list(value = signal$readings[wild], fitted = auto_bands(job$fit, signal, 0.95, with_noise = FALSE)$mean[wild])
}

serve_bands <- function(name, read, job) {
  signal <- block_signal(name, read, job)
  names <- if (!is.null(rownames(signal$readings))) list(rownames(signal$readings), NULL)
  auto_bands(job$fit, signal, job$level, job$with_noise, dimnames = names, median = job$median)[job$parts]
}
