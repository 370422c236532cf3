# How an automatic fit smooths, filters and draws. R/fit-auto-signal.R says what its signal is.

# nolint start: object_name_linter.
smooth_signal.fmou_auto <- function(fit, data, targets = NULL) {
  if (!data$own) {
    return(if (is.null(targets)) signal_at(fit, data) else signal_at(fit, data, targets, data$further))
  }
  stored <- c(fit$internal$signal[c("mean", "var")], list(z_mean = fit$post_z_mean, z_var = fit$post_z_var))
  stored$size <- if (is.null(fit$internal$signal$size)) array(1, dim(stored$mean)) else fit$internal$signal$size
  columns <- if (is.null(targets)) seq_along(data$positions) else match(targets, data$positions)
  signal <- signal_columns(stored[signal_parts], columns)
  if (!anyNA(columns)) {
    return(signal)
  }
  fresh <- which(is.na(columns))
  ahead <- match(targets[fresh], fit$internal$ahead$positions)
  part <- if (anyNA(ahead)) {
    signal_at(fit, data, targets[fresh], data$further[, fresh, drop = FALSE])
  } else {
    signal_columns(fit$internal$ahead[signal_parts], ahead)
  }
  Map(function(whole, part) `[<-`(whole, , fresh, part), signal, part)
}

signal_bands.fmou_auto <- function(fit, signal, level, with_noise, rows = NULL, median = FALSE) {
  names <- if (is.null(rows)) rownames(fit$U) else rownames(fit$U)[rows]
  labels <- if (!is.null(names)) list(names, NULL)
  bands <- auto_bands(fit, signal, if (is.null(level)) 0.95 else level, with_noise, rows, labels, median)
  if (is.null(level)) bands["mean"] else bands
}

filter_signal.fmou_auto <- function(fit, data, with_present) {
  signal <- filter_auto(fit, data, with_present)
  errors <- auto_scores(fit, data, signal$mean, signal$var + signal$size * fit$internal$model$noise)
  # Before a level or an effect is known its prior is far wider than the series, and must not raise the mean. A
  # forecast's variance may truly be as wide, so the cap is not in auto_bands().
  signal$var <- pmin(signal$var, 1)
  list(mean = auto_bands(fit, signal, 0.95, with_noise = FALSE)$mean, errors = errors, variances = 1)
}

deletion_scores.fmou_auto <- function(fit, data) {
  signal <- signal_at(fit, data, parts = c("deleted_mean", "deleted_var"))
  auto_scores(fit, data, signal$deleted_mean, signal$deleted_var)
}

prior_tables.fmou_auto <- function(fit, count) auto_tables(fit, trusted_data(fit), NULL, count, conditional = FALSE)

posterior_tables.fmou_auto <- function(fit, data, targets, count) {
  auto_tables(fit, data, targets, count, conditional = TRUE)
}
# nolint end

auto_tables <- function(fit, data, targets, count, conditional) {
  wanted <- c(data$positions, targets)
  data <- with_times(
    fit$internal$model$aggregates, data, wanted, cbind(data$values, if (length(targets) > 0) data$further)
  )
  drawn <- with_model(core_panel_draw, fit, data, count = count, conditional = conditional)
  split_tables(nan_as_na(drawn$output), count, match(wanted, data$positions))
}

# The running signal and the `log_lik`. They are `exact` if one filter of all the series takes at most `budget`
# multiplications, which is a second or two.
filter_auto <- function(fit, data, with_present, budget = 3e10) {
  with_model(core_panel_filter, fit, data, with_present = with_present, budget = budget)
}
