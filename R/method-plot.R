#' Plot a fit
#'
#' @param x Fit from [fit.fmou()].
#' @param type String. `"series"` draws the data with their denoised mean and its 95% band, `"factors"` the factors with
#'   theirs, `"loadings"` each factor's loadings, `"convergence"` the log-likelihood at each iteration, and `"d"` the
#'   curve from which the number of factors was chosen. `"residuals"` draws the autocorrelation and the normal quantiles
#'   of each series' [standardised innovations][fitted.fmou_fit], with dashed limits that should hold 95% of the bars.
#' @param which Vector of up to 16 numbers or names, or 8 for `"residuals"`: the series or factors to draw. `NULL` draws
#'   the first four.
#' @param newdata For `"residuals"`, other data for the same series, as for [predict()][predict.fmou_fit], or `NULL`.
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
                          newdata = NULL, ...) {
  fit <- open_fit(x, "x")
  switch(check_plot_type(type, c("series", "factors", "loadings", "convergence", "d"), which, newdata),
    residuals = plot_residuals(fit, which, newdata, NULL, ...),
    series = plot_series(fit, which, ...),
    factors = plot_factors(fit, which, ...),
    loadings = plot_loadings(fit, which, ...),
    convergence = plot_convergence(fit, ...),
    d = {
      if (is.null(fit$d_choice)) {
        abort("`type` is \"d\", but this fit was given its number of factors. Fit without `d` to get the curve.")
      }
      plot(fit$d_choice, ...)
    }
  )
  invisible(x)
}

plot_series <- function(fit, which, ...) {
  for_each_panel(which, series_names(fit$U), function(i, title) {
    panel <- series_panel(fit, i)
    plot_band(plot_times(fit$internal$layout), panel, panel$readings, title, ...)
  })
}

# One series' `mean`, `lower` and `upper`, and its `readings` if the fit kept them.
series_panel <- function(fit, i) {
  bands <- if (is_auto(fit)) {
    list(mean = fit$mean_obs[i, ], lower = fit$mean_obs_95lb[i, ], upper = fit$mean_obs_95ub[i, ])
  } else {
    series_bands(select_series(fit, i), own_factors(fit), multiplier_95, with_noise = FALSE)
  }
  lapply(c(bands, if (!is.null(fit$output)) list(readings = fit$output[i, ])), as.vector)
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
  k <- nrow(fit$U)
  named <- !is.null(rownames(fit$U)) && k <= 30
  for_each_panel(which, factor_names(fit), function(l, title) {
    plot_with(
      list(
        x = seq_len(k), y = fit$U[, l], type = "h", lwd = if (k <= 60) 4 else 1, lend = 1, col = colours$line,
        xlim = c(0.5, k + 0.5), ylim = range(0, fit$U[, l]), xlab = "series", ylab = "loading", main = title,
        xaxt = if (named) "n" else "s"
      ),
      ...
    )
    graphics::abline(h = 0, col = colours$data)
    if (named) {
      graphics::axis(1, seq_len(k), rownames(fit$U), gap.axis = 0.25)
    }
  })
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
