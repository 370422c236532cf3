# How an automatic fit smooths, filters and draws. R/fit-auto-signal.R says what its signal is.

# nolint start: object_name_linter.
smooth_signal.fmou_auto <- function(fit, data, targets = NULL) {
  if (!data$own) {
    return(if (is.null(targets)) smooth_auto(fit, data) else signal_at(fit, data, targets, data$further))
  }
  signal <- c(fit$internal$signal, list(z_mean = fit$post_z_mean, z_var = fit$post_z_var))
  columns <- if (is.null(targets)) seq_along(data$positions) else match(targets, data$positions)
  signal <- signal_columns(signal, columns)
  if (!anyNA(columns)) {
    return(signal)
  }
  steps <- (targets - data$positions[1]) / fit$internal$dynamics$spacing
  # Times between the steps change how the record is smoothed, so they must not touch the other answers.
  for (chosen in split(which(is.na(columns)), is_whole(round(steps, 6))[is.na(columns)])) {
    part <- signal_at(fit, data, targets[chosen], data$further[, chosen, drop = FALSE])
    signal <- Map(function(whole, part) `[<-`(whole, , chosen, part), signal, part[names(signal)])
  }
  signal
}

signal_bands.fmou_auto <- function(fit, signal, level, with_noise, rows = NULL) {
  names <- if (is.null(rows)) rownames(fit$U) else rownames(fit$U)[rows]
  labels <- if (!is.null(names)) list(names, NULL)
  bands <- auto_bands(fit, signal, if (is.null(level)) 0.95 else level, with_noise, rows, labels)
  if (is.null(level)) bands["mean"] else bands
}

filter_signal.fmou_auto <- function(fit, data, with_present) filter_auto(fit, data, with_present)

reading_sampler.fmou_auto <- function(fit) {
  arguments <- c(
    list(output = fit$output, known = auto_known(fit, trusted_data(fit))),
    list(steps = time_steps(fit$internal$layout$positions)$steps),
    fit$internal$parameters[c("factors", "own", "white", "coefficients")], fit[c("lambda", "center", "scale")]
  )
  function() `dimnames<-`(do.call(core_panel_draw, arguments)$output, dimnames(fit$output))
}
# nolint end

# `most_joined` is the most own parts that are filtered jointly with the factors, at a cost that grows as their cube.
filter_auto <- function(fit, data, with_present, most_joined = 100) {
  arguments <- auto_arguments(fit, data)
  arguments[c("noise", "covariances")] <- NULL
  settings <- list(judged = all_readings(data), with_present = with_present, most_joined = most_joined)
  signal <- do.call(core_panel_filter, c(arguments, settings))
  list(
    mean = auto_bands(fit, signal, 0.95, with_noise = FALSE)$mean, errors = signal$standard - signal$mean,
    variances = signal$var + arguments$white
  )
}
