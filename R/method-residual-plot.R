# The checks of a fit's standardised innovations, which under the model are independent and standard normal.

# For each chosen series, its `title`, its `correlations` at lags 1 and up with their `limit`, and its `quantiles`.
residual_checks <- function(fit, which, newdata, xreg) {
  titles <- series_names(fit$U)
  if (length(which) > 8) {
    abort("`which` asks for ", length(which), " series, but a page holds the residuals of 8. Plot them in turns.")
  }
  rows <- check_panels(which, titles)
  if (is.null(newdata)) {
    need_output(fit, "A plot of residuals", "x")
  }
  view <- view_of(fit, newdata, xreg = xreg)
  scores <- running_estimates(fit, view)$standardised[rows, view$columns, drop = FALSE]
  lapply(seq_along(rows), function(index) c(list(title = titles[rows[index]]), score_checks(scores[index, ])))
}

score_checks <- function(scores) {
  seen <- sort(scores)
  lags <- max(1, min(length(scores) - 1, floor(10 * log10(length(scores)))))
  # A gap adds nothing to the sums, which keeps every correlation within the limits' reach.
  centred <- replace(scores - mean(seen), is.na(scores), 0)
  correlations <- if (any(centred != 0)) c(stats::acf(centred, lags, plot = FALSE, demean = FALSE)$acf)[-1]
  list(
    correlations = as.double(correlations), limit = multiplier_95 / sqrt(max(length(seen), 1)),
    quantiles = list(x = stats::qnorm(stats::ppoints(length(seen))), y = unname(seen))
  )
}

plot_residuals <- function(fit, which, newdata, xreg, ...) {
  checks <- residual_checks(fit, which, newdata, xreg)
  across <- if (length(checks) > 4) 2 else 1
  in_panels(ceiling(length(checks) / across), 2 * across, {
    for (check in checks) {
      plot_correlations(check, ...)
      plot_quantiles(check, ...)
    }
    draw_legend(page = TRUE, rbind(
      key_entry("innovations", colours$line, pch = 20), key_entry("95% limits for white noise", colours$data, lty = 2),
      key_entry("expected under the model", colours$data, lty = 1)
    ))
  })
}

plot_correlations <- function(check, ...) {
  lags <- seq_along(check$correlations)
  plot_with(
    list(
      x = lags, y = check$correlations, type = "h", lwd = 3, lend = 1, col = colours$line, xlim = range(0, 1, lags),
      ylim = range(check$correlations, c(-1.5, 1.5) * check$limit), xlab = "lag, in readings",
      ylab = "autocorrelation", main = check$title
    ),
    ...
  )
  graphics::abline(h = c(0, -1, 1) * check$limit, lty = c(1, 2, 2), col = colours$data)
}

plot_quantiles <- function(check, ...) {
  limits <- lapply(check$quantiles, range, -2, 2)
  defaults <- list(
    pch = 20, cex = 0.6, col = colours$line, xlim = limits$x, ylim = limits$y, xlab = "normal quantile",
    ylab = "innovation, in sd", main = check$title
  )
  plot_with(c(check$quantiles, defaults), ...)
  graphics::abline(0, 1, col = colours$data)
}

# The signatures' defaults are a released promise, so they do not list "residuals".
check_plot_type <- function(type, released, which, newdata, xreg = NULL) {
  type <- if (identical(type, released)) released[1] else check_choice(type, "type", c(released, "residuals"))
  check_residuals_only(type, newdata, xreg)
  if (!is.null(which) && type %in% c("convergence", "d")) {
    warn("`which` is not used, because ", quoted(type), " has one panel. Leave it out.")
  }
  type
}

check_residuals_only <- function(type, newdata, xreg) {
  given <- c("newdata", "xreg")[c(!is.null(newdata), !is.null(xreg))]
  if (type != "residuals" && length(given) > 0) {
    abort("`", given[1], "` is given, but only \"residuals\" are drawn for it. Leave it out, or change `type`.")
  }
}
