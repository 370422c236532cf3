# The smooth model's part of a slip fit, and its lines in the printout.

# The core's `fit` is of the series that are `read`. `posterior` is the `linear` one, or the sampled one.
new_smooth_estimate <- function(problem, fit, read, linear, posterior) {
  columns <- seq_along(problem$times)
  from_start <- function(map, ...) slip_changes(posterior, 0 * columns + 1, columns, map, multiplier_95, ...)
  whole <- slip_changes(linear, 1, length(columns))
  series_scale <- replace(rep(NA_real_, length(read)), read, fit$series_scale)
  wild <- cbind(which(read)[fit$wild_series], fit$wild_times)
  signal <- from_start(problem$G, spanned = all(read))
  signal <- core_add_offsets(
    mean = signal$mean, lower = signal$lower, upper = signal$upper, output = replace(problem$output, wild, NA),
    noise_reach = multiplier_95 * fit$scales$white_sd * series_scale
  )
  parameters <- c(fit$scales, list(series_scale = stats::setNames(series_scale, rownames(problem$output))))
  sampler <- fit$sampling[c("mixed", "r_hat", "effective_draws", "acceptance")]
  list(
    slip = from_start(NULL), signal = signal, posterior = posterior, wild = wild,
    resolution = pmin(pmax(1 - c(whole$sd)^2 / whole$prior_var, 0), 1),
    sigma0_2 = if (is.null(problem$noise_var)) fit$scales$white_sd^2, log_lik = if (is.null(sampler)) fit$log_lik,
    parameters = utils::modifyList(parameters, as.list(fit$sampling$scales)),
    own_fields = list(
      outliers = slip_outliers(problem, wild, signal$mean), converged = fit$converged,
      sampler = if (!is.null(sampler)) c(sampler, list(draws = length(posterior$thresholds)))
    )
  )
}

slip_outliers <- function(problem, wild, fitted) {
  names <- if (!is.null(problem$series)) problem$series$name else series_keys(problem$output, problem$layout)
  list2DF(list(
    series = names[wild[, 1]], time = problem$times[wild[, 2]], value = problem$output[wild], fitted = fitted[wild]
  ))
}

# The readings, with gaps for those that the fit set aside.
kept_readings <- function(fit) replace(fit$output, fit$internal[["wild"]], NA)

three_digits <- function(value) format(signif(value, 3), scientific = 4)

# A function that writes any length in the one unit of a fit's printout.
smooth_size <- function(fit) {
  unit <- slip_unit(fit$parameters$white_sd, "m")
  function(value) paste(three_digits(unit$factor * value), unit$name)
}

smooth_lines <- function(fit) {
  scales <- fit$parameters
  size <- smooth_size(fit)
  time <- if (on_calendar(fit$times)) c("day", "days") else c("unit of time", "units of time")
  wild <- sort(table(fit$outliers$series), decreasing = TRUE)
  c(
    "  slip rate: ", size(scales$rate_sd), " per ", time[1], " (root mean square), over ", three_digits(scales$length),
    " km and ", three_digits(scales$time_constant), " ", time[2], "\n",
    "  noise:     ", size(scales$white_sd), " white, ", size(scales$flicker_sd), " flicker and ",
    size(scales$walk_sd), " per root ", time[1], " of random walk; ", round(100 * scales$shared), "% shared\n",
    if (length(wild) > 0) {
      c("  outliers:  ", count_of(sum(wild), "reading"), ", in $outliers; most in ", quoted(names(wild)[1]), "\n")
    },
    if (!is.null(fit$sampler)) {
      c(
        "  sampler:   ", if (fit$sampler$mixed) "mixed" else "NOT mixed", " (", sampler_text(fit$sampler), " of ",
        fit$sampler$draws, "); the rate is never negative\n"
      )
    }
  )
}

sampler_text <- function(sampler) {
  sprintf("R-hat %.2f, %.0f effective draws", sampler$r_hat, sampler$effective_draws)
}
