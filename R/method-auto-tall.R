# What differs for an automatic fit of a tall panel, and for one whose data stayed in their blocks. That one has its
# workers read and smooth just the series that are asked for.

# nolint start: object_name_linter, object_length_linter.
smooth_signal.fmou_tall <- function(fit, data, targets = NULL) {
  if (!data$own || all(targets %in% data$positions)) {
    return(NextMethod())
  }
  given_signal(fit, fit$output, smoothing_plan(fit, targets, data$further))
}

source_data.fmou_in_blocks <- function(fit, source, targets, xreg) {
  further <- target_regressors(fit, xreg, if (is.null(targets)) source$positions else targets, is.null(targets))
  list(own = TRUE, positions = source$positions, further = further)
}

smooth_signal.fmou_in_blocks <- function(fit, data, targets = NULL) {
  plan <- smoothing_plan(fit, if (is.null(targets)) data$positions else targets, data$further)
  c(plan$factors, list(plan = plan))
}

signal_bands.fmou_in_blocks <- function(fit, signal, level, with_noise, rows = NULL, median = FALSE) {
  rows <- if (is.null(rows)) seq_len(nrow(fit$U)) else rows
  shape <- c(length(rows), ncol(signal$z_mean))
  parts <- if (is.null(level)) "mean" else c("mean", "lower", "upper")
  cure <- "Ask for fewer `series` or `times`, or use write_blocks()."
  check_memory(24 * length(parts) * prod(shape), paste("An answer for", shape_text(shape)), cure)
  wanted <- sort(unique(rows))
  bands <- over_signals(
    fit, wanted, signal$plan, serve_bands, "Smoothing", level = c(level, 0.95)[1], with_noise = with_noise,
    median = median, parts = parts
  )
  lapply(bands, function(band) `rownames<-`(keep_rows(band, match(rows, wanted)), rownames(fit$U)[rows]))
}

series_outline.fmou_in_blocks <- function(fit, i) {
  signal <- smooth_signal(fit, source_data(fit, source_of(fit), NULL, NULL))
  signal_bands(fit, signal, 0.95, with_noise = FALSE, rows = i)
}

need_output.fmou_in_blocks <- function(fit, what, name = "object") need_kept(fit, what)

newdata_source.fmou_in_blocks <- function(fit, newdata, times) need_kept(fit, "Following on with `newdata`")

prior_tables.fmou_in_blocks <- function(fit, count) need_kept(fit, "simulate()")

fit_overview.fmou_in_blocks <- function(fit, with_likelihood = TRUE) fit_overview.fmou_auto(fit, FALSE)

# The errors of the own parts depend on each series' gaps, and are left unknown.
parameter_errors.fmou_in_blocks <- function(fit, multiplier = NULL, joint = FALSE) {
  if (joint) {
    need_kept(fit, "vcov()")
  }
  errors <- with_factors(
    core_own_noise_errors, fit, output = matrix(NA_real_, 1, ncol(fit$post_z_mean)), own_rho = 0, own_var = 0,
    white_var = NA_real_, effects = as.double(fit$effects$estimate), effect_errors = as.double(fit$effects$std.error),
    multiplier = multiplier, joint = FALSE
  )
  lapply(errors[c("std_error", "lower", "upper")], append, rep(NA, 3 * nrow(fit$U) - 3), 2 * fit$d)
}
# nolint end
