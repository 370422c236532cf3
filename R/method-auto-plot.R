#' Plot an automatic fit
#'
#' @param x Fit from [auto_fmou()].
#' @param type String. `"series"` draws the data with their denoised mean and its 95% band, and crosses the readings
#'   that were distrusted. `"parts"` splits one series into its shared part, its seasons with any trend and
#'   regressors, and its own part, after its Box-Cox transform. `"factors"` and `"loadings"` draw those,
#'   `"convergence"` the bound on the likelihood at each iteration of the last run, and `"d"` each factor's share of the
#'   variance. `"residuals"` checks the standardised innovations, as for [plot()][plot.fmou_fit] of the paper's model.
#' @param which Vector of up to 16 numbers or names: the series or factors to draw. `NULL` draws the first four, or for
#'   `"parts"` the first series.
#' @param newdata,xreg For `"residuals"`, other data and their regressors as for [predict()][predict.fmou_auto], or
#'   `NULL`.
#' @param ... Graphical parameters for each panel, such as `ylim`. A fit does not know the data's units, so name
#'   them in `xlab` and `ylab`.
#' @returns `x`, invisibly.
#' @examples
#' fit <- auto_fmou(Seatbelts[, 1:5])
#' plot(fit, which = c("front", "rear"))
#' plot(fit, "parts", which = "rear")
#' plot(fit, "factors")
#' @export
plot.fmou_auto <- function(x, type = c("series", "factors", "loadings", "convergence", "d", "parts"), which = NULL,
                           newdata = NULL, xreg = NULL, ...) {
  fit <- open_auto(x, "x")
  type <- check_plot_type(type, c("series", "factors", "loadings", "convergence", "d", "parts"), which, newdata, xreg)
  if (type %in% c("factors", "loadings", "d")) {
    need_factors(fit, type)
  }
  switch(type,
    series = for_each_panel(which, series_names(fit$U), function(i, title) plot_auto_series(fit, i, title, ...)),
    factors = plot_factors(fit, which, ...),
    loadings = plot_loadings(fit, which, ...),
    convergence = plot_bound(fit, ...),
    d = plot_shares(fit, ...),
    residuals = plot_residuals(fit, which, newdata, xreg, ...),
    parts = plot_parts(fit, which, ...)
  )
  invisible(x)
}

wild_times <- function(fit, i) fit$internal$wild[fit$internal$wild[, 1] == i, 2]

plot_auto_series <- function(fit, i, title, ...) {
  times <- plot_times(fit$internal$layout)
  bands <- series_panel(fit, i)
  wild <- wild_times(fit, i)
  entries <- plot_band(times, bands, replace(fit$output[i, ], wild, NA), title, ...)
  # A wild reading must not set the scale, so one beyond it is drawn at the edge.
  limits <- graphics::par("usr")[3:4]
  heights <- pmin(pmax(fit$output[i, wild], limits[1]), limits[2])
  graphics::points(times[wild], heights, pch = 4, lwd = 2, col = colours$warning, xpd = TRUE)
  rbind(entries, if (length(wild) > 0) key_entry("distrusted reading", colours$warning, pch = 4))
}

plot_parts <- function(fit, which, ...) {
  titles <- series_names(fit$U)
  if (length(which) > 1) {
    abort("`which` has ", length(which), " series, but \"parts\" draws one. Plot them in turns.")
  }
  i <- check_panels(if (is.null(which)) 1 else which, titles)
  parts <- lapply(auto_parts(fit, i), function(part) fit$scale[i] * c(part - mean(part)))
  known <- c("Seasons", if (fit$trend) "trend", if (!is.null(fit$effects)) "regressors")
  known <- sub(",([^,]*)$", " and\\1", toString(known))
  names(parts) <- c("Shared with other series", known, "Own")
  unit <- if (fit$lambda[i] == 1) "value" else transform_text(fit$lambda[i])
  # One scale for all three shows which matters.
  common <- list(x = plot_times(fit$internal$layout), ylim = range(parts, 0), type = "l", col = colours$line)
  in_panels(4, 1, {
    entries <- plot_auto_series(fit, i, titles[i], ...)
    for (name in names(parts)) {
      plot_with(c(common, list(y = parts[[name]], xlab = time_axis_label(common$x), ylab = unit, main = name)), ...)
    }
    draw_legend(entries, page = TRUE)
  })
}

plot_bound <- function(fit, ...) {
  if (fit$num_iterations == 0) {
    abort("`type` is \"convergence\", but every series is constant, so nothing was fitted. Use \"series\".")
  }
  do.call(plot_convergence, c(list(fit), utils::modifyList(list(ylab = "bound on the log-likelihood"), list(...))))
}

plot_shares <- function(fit, ...) {
  shares <- 100 * factor_shares(fit)
  plot_with(
    list(
      x = seq_along(shares), y = shares, type = "h", lwd = 4, lend = 1, col = colours$line, ylim = range(0, shares),
      xlab = "factor", ylab = "share of the variance (%)", main = paste0("d = ", fit$d, ", chosen by shrinkage"),
      xaxt = "n"
    ),
    ...
  )
  graphics::axis(1, unique(round(pretty(seq_along(shares)))))
}
