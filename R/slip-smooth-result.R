# The smooth model's part of a slip fit, and its lines in the printout.

# The core's `fit` is of the series that are `read`. `greens` has a column for each row of the posterior.
new_smooth_estimate <- function(problem, fit, prior, greens, read) {
  estimate <- smooth_slip_estimate(fit, prior, time_axis(problem$times))
  series_scale <- replace(rep(NA_real_, length(read)), read, fit$series_scale)
  wild <- cbind(which(read)[fit$outlier_series], fit$outlier_times)
  readings <- replace(problem$output, wild, NA)
  signal_of <- function(posterior) {
    signal <- since_start(posterior, greens, spanned = all(read))
    core_add_offsets(
      mean = signal$mean, lower = signal$lower, upper = signal$upper, output = readings,
      noise_reach = multiplier_95 * fit$scales$white_sd * series_scale
    )
  }
  signal <- signal_of(estimate$posterior)
  warn_if_forced(estimate$posterior, greens[read, , drop = FALSE], prior, function(posterior) {
    root_mean_square(readings - signal_of(posterior)$mean)
  })
  estimate$parameters$series_scale <- stats::setNames(series_scale, rownames(problem$output))
  estimate$own_fields$outliers <- slip_outliers(problem, wild, signal$mean)
  c(estimate, list(signal = signal, wild = wild, sigma0_2 = if (is.null(problem$noise_var)) fit$scales$white_sd^2))
}

# What series and offsets have in common. `axis` holds the times as numbers.
smooth_slip_estimate <- function(fit, prior, axis) {
  if (!fit$converged) {
    warn("The fit has not settled, as happens when most readings are gaps. Fix some scales, or drop such series.")
  }
  posterior <- smooth_posterior(fit, prior, axis)
  along <- seq_along(prior$areas)
  linear <- is.null(fit$forward)
  across <- if (prior$free) since_start(slip_component(posterior, "across"))
  list(
    slip = since_start(posterior), posterior = posterior, resolution = fit$resolution[along],
    log_lik = fit$log_lik, parameters = c(fit$scales, if (!linear) fit["threshold"]),
    own_fields = list(
      outliers = NULL, converged = fit$converged,
      # Released programs read this after a non-negative fit.
      sampler = if (!linear) {
        list(mixed = fit$converged, r_hat = NA_real_, effective_draws = NA_real_, acceptance = NA_real_, draws = 0L)
      },
      resolved = is_resolved(fit$resolution[along], prior$areas), log_lik_se = fit$log_lik_se,
      envelope = list(space = posterior$envelope[along], time = posterior$activity[-1]),
      slip_across = across$mean, slip_across_sd = across$sd
    )
  )
}

smooth_posterior <- function(fit, prior, axis) {
  Filter(Negate(is.null), c(fit$in_time, fit$scales[c("rate_sd", "length", "time_constant")], list(
    kind = "smooth", patterns = fit$patterns, centroids = prior$centroids, times = axis, forward = fit$forward,
    envelope = prior$taper * fit$envelope,
    shift_patterns = if (!is.null(fit$shift_patterns)) fit$shift_patterns / fit$envelope
  )))
}

since_start <- function(posterior, map = NULL, ...) {
  columns <- seq_along(posterior$times)
  slip_changes(posterior, 0 * columns + 1, columns, map, multiplier_95, ...)
}

# Per unit of area, a patch needs a tenth of the resolution that is typical of where the resolution lies. Unlike the
# mean, that does not fall when the mesh reaches further from the stations.
is_resolved <- function(resolution, areas) {
  density <- resolution / areas
  resolution >= 0.2 | density > 0.1 * sum(resolution * density) / max(sum(resolution), 1e-300)
}

# `misfit` gives the size of the residuals under a posterior.
warn_if_forced <- function(posterior, greens, prior, misfit) {
  if (!prior$nonnegative) {
    return()
  }
  linear <- posterior[names(posterior) != "forward"]
  # Patches count by how much they move the stations, or the unseen ones would swamp the interval.
  seen <- t(sqrt(colSums(greens[, seq_along(prior$areas), drop = FALSE]^2)))
  excess <- misfit(posterior) / misfit(linear)
  if (slip_changes(linear, 1, length(linear$times), seen, multiplier = 3)$upper < 0) {
    warn(
      "The data call for backward slip, which `nonnegative = TRUE` cannot fit. Check that the `azimuth` or `rake` ",
      "is the way that the upper side moves, and that the series have no trend."
    )
  } else if (isTRUE(excess > 1.5)) {
    warn(
      "`nonnegative = TRUE` leaves residuals ", format(excess, digits = 2), " times those of the linear model. ",
      "Some of the motion is not forward slip on this fault: compare `nonnegative = FALSE`, or free the rake with ",
      "`rake_sd`."
    )
  }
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
  unit <- slip_unit(if (is.null(fit$parameters$white_sd)) fit$slip else fit$parameters$white_sd, "m")
  function(value) paste(three_digits(unit$factor * value), unit$name)
}

smooth_lines <- function(fit) {
  size <- smooth_size(fit)
  sets <- fit[["sets"]]
  c(
    if (!is.null(fit$parameters$white_sd)) series_lines(fit, size),
    if (!is.null(sets)) {
      paste0(
        "  set:       ", quoted(sets$set), ", ", format(sets$points, big.mark = ",", trim = TRUE), " offsets with ",
        signif(sets$scale, 2), " times their `sd` and ", signif(100 * sets$relative_sd, 2), "% of the motion",
        ifelse(sets$interferogram, paste0(
          ";\n             a ramp, and ", vapply(sets$correlated_sd, size, ""), " correlated over ",
          signif(sets$range, 2), " km"
        ), ""), "\n"
      )
    },
    if (!is.null(fit[["slip_across"]])) "  rake:      free; the second component is in $slip_across\n",
    if (identical(fit$internal$posterior$kind, "sampled")) {
      sprintf(
        "  sampler:   %s (R-hat %.2f, %.0f effective draws of %d); the rate is never negative\n",
        if (fit$sampler$mixed) "mixed" else "NOT mixed", fit$sampler$r_hat, fit$sampler$effective_draws,
        fit$sampler$draws
      )
    } else if (!is.null(fit$sampler)) {
      "  bound:     the slip never goes backward\n"
    }
  )
}

series_lines <- function(fit, size) {
  scales <- fit$parameters
  time <- if (on_calendar(fit$times)) c("day", "days") else c("unit of time", "units of time")
  wild <- sort(table(fit$outliers$series), decreasing = TRUE)
  c(
    "  slip rate: ", size(scales$rate_sd), " per ", time[1], " (root mean square), over ", three_digits(scales$length),
    " km and ", three_digits(scales$time_constant), " ", time[2], "\n",
    "  noise:     ", size(scales$white_sd), " white, ", size(scales$flicker_sd), " flicker and ",
    size(scales$walk_sd), " per root ", time[1], " of random walk; ", round(100 * scales$shared), "% shared\n",
    if (length(wild) > 0) {
      c("  outliers:  ", count_of(sum(wild), "reading"), ", in $outliers; most in ", quoted(names(wild)[1]), "\n")
    }
  )
}
