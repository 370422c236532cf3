#' Plot a fit
#'
#' @param x Fit from [fit.fmou()].
#' @param type String. `"series"` draws the data with their denoised mean and its 95% band, `"factors"` the factors with
#'   theirs, `"loadings"` each factor's loadings, `"convergence"` the log-likelihood at each iteration, and `"d"` the
#'   curve from which the number of factors was chosen. `"residuals"` draws the autocorrelation and the normal quantiles
#'   of each series' [standardised innovations][fitted.fmou_fit], with dashed limits that should hold 95% of the bars.
#'   With places, loadings are drawn as maps.
#'   With `dynamics = "var"`, `"modes"` draws the amplitude and phase of up to four [modes][tidy.fmou_fit].
#' @param which Vector of up to 16 numbers or names, or 8 for `"residuals"`: the series or factors to draw. `NULL` draws
#'   the first four.
#' @param newdata For `"residuals"`, other data for the same series, as for [predict()][predict.fmou_fit], or `NULL`.
#' @param rotate For `"loadings"`, `"none"` or `"varimax"`, as in [tidy()][tidy.fmou_fit].
#' @param ... Graphical parameters for each panel, such as `ylim`. A fit does not know the data's units, so name
#'   them in `xlab` and `ylab`.
#' @returns `x`, invisibly.
#' @examples
#' set.seed(1)
#' fit <- fit.fmou(fmou(simulate_fmou(k = 20, n = 200, d = 3)$output))
#' plot(fit, which = 1:2)
#' plot(fit, "factors")
#' plot(fit, "loadings")
#' plot(fit, "convergence")
#' plot(fit, "residuals", which = 1:2)
#' @export
plot.fmou_fit <- function(x, type = c("series", "factors", "loadings", "convergence", "d"), which = NULL,
                          newdata = NULL, rotate = c("none", "varimax"), ...) {
  plot.fmou_model_fit(x, if (missing(type)) "series" else type, which = which, newdata = newdata, rotate = rotate, ...)
}

#' @export
plot.fmou_model_fit <- function(x, type = "series", which = NULL, newdata = NULL, xreg = NULL, rotate = "none", ...) {
  fit <- open_any_fit(x, "x")
  further <- further_plots(fit)
  type <- check_plot_type(type, c("series", "factors", "loadings", names(further)), which, newdata, xreg)
  if (type %in% c("factors", "loadings")) {
    need_factors(fit, type)
  }
  if (check_rotate(rotate, type, "type") == "varimax") {
    fit <- rotated(fit)
  }
  switch(type,
    series = for_each_panel(which, series_names(fit$U), function(i, title) plot_series(fit, i, title, ...)),
    factors = plot_factors(fit, which, ...),
    loadings = plot_loadings(fit, which, ...),
    residuals = plot_residuals(fit, which, newdata, xreg, ...),
    further[[type]](which, ...)
  )
  invisible(x)
}

plot_series <- function(fit, i, title, ...) {
  times <- plot_times(fit$internal$layout)
  panel <- series_panel(fit, i)
  entries <- plot_band(times, panel, panel$readings, title, ...)
  if (all(is.na(panel$outliers))) {
    return(entries)
  }
  # An outlier must not set the scale, so one beyond it is drawn at the edge.
  limits <- graphics::par("usr")[3:4]
  shown <- !is.na(panel$outliers)
  heights <- pmin(pmax(panel$outliers[shown], limits[1]), limits[2])
  graphics::points(times[shown], heights, pch = 4, lwd = 2, col = colours$warning, xpd = TRUE)
  rbind(entries, key_entry("distrusted reading", colours$warning, pch = 4))
}

# One series' `mean`, `lower` and `upper`, its `readings` if the fit kept them, and apart from those any `outliers`.
series_panel <- function(fit, i) {
  outline <- series_outline(fit, i)
  panel <- lapply(outline[c("mean", "lower", "upper")], as.vector)
  panel$readings <- as.vector(fit$output[i, ])
  if (!is.null(outline$distrusted)) {
    distrusted <- seq_along(panel$mean) %in% outline$distrusted
    panel$outliers <- replace(panel$readings, !distrusted, NA)
    panel$readings[distrusted] <- NA
  }
  panel
}

factor_panel <- function(fit, l) {
  factor <- list(z_mean = fit$post_z_mean[l, , drop = FALSE], z_var = fit$post_z_var[l, ])
  lapply(factor_bands(factor, multiplier_95), c)
}

plot_factors <- function(fit, which, ...) {
  for_each_panel(which, factor_names(fit), function(l, title) {
    bands <- factor_panel(fit, l)
    title <- paste0(title, ", rho = ", signif(fit$rho[l], 4))
    plot_band(plot_times(fit$internal$layout), bands, NULL, title, ..., label = "estimated factor")
  })
}

plot_loadings <- function(fit, which, ...) {
  draw <- function(l, title) plot_by_series(fit, fit$U[, l], title, "loading", ...)
  for_each_panel(which, factor_names(fit), draw, maps = length(sites_of(fit)) > 1)
}

plot_convergence <- function(fit, ...) {
  plot_with(
    list(
      x = seq_along(fit$log_lik_path), y = fit$log_lik_path, type = "o", pch = 20, col = colours$line,
      xlab = "iteration", ylab = "log-likelihood", main = if (fit$converged) "Converged" else "Not converged"
    ),
    ...
  )
}

factor_names <- function(fit) paste("Factor", seq_len(fit$d))

plot_times <- function(layout) {
  times <- if (is.null(layout$times)) layout$positions else layout$times
  if (inherits(times, c("Date", "POSIXct"))) times else as.numeric(times)
}
