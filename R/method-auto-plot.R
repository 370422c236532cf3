#' Plot an automatic fit
#'
#' @param x Fit from [auto_fmou()].
#' @param type String. `"series"` draws the data with their denoised mean and its 95% band, and crosses the readings
#'   that were distrusted. `"parts"` splits one series, after its Box-Cox transform, into its trend, jumps, seasons,
#'   cycles and regressors, and what else it shares and has of its own. `"factors"` and `"loadings"` draw those,
#'   `"convergence"` the bound on the likelihood at each iteration of the last run, and `"d"` each factor's share of the
#'   variance. `"residuals"` checks the standardised innovations, as for [plot()][plot.fmou_fit] of the paper's model.
#' @param which Vector of up to 16 numbers or names: the series or factors to draw. `NULL` draws the first four, or for
#'   `"parts"` the first series.
#' @param newdata,xreg For `"residuals"`, other data and their regressors as for [predict()][predict.fmou_auto], or
#'   `NULL`.
#' @inheritParams plot.fmou_fit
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
                           newdata = NULL, xreg = NULL, rotate = c("none", "varimax"), ...) {
  type <- if (missing(type)) "series" else type
  plot.fmou_model_fit(x, type, which = which, newdata = newdata, xreg = xreg, rotate = rotate, ...)
}

# nolint start: object_name_linter.
series_outline.fmou_auto <- function(fit, i) {
  list(
    mean = fit$mean_obs[i, ], lower = fit$mean_obs_95lb[i, ], upper = fit$mean_obs_95ub[i, ],
    distrusted = fit$internal$wild[fit$internal$wild[, 1] == i, 2]
  )
}

further_plots.fmou_auto <- function(fit) {
  list(
    convergence = function(which, ...) plot_bound(fit, ...), d = function(which, ...) plot_shares(fit, ...),
    parts = function(which, ...) plot_parts(fit, which, ...)
  )
}
# nolint end

# The series `i` that `which` names, its `title`, and its `parts` about their means, which are in this `unit`.
part_panels <- function(fit, which) {
  titles <- series_names(fit$U)
  if (length(which) > 1) {
    abort("`which` has ", length(which), " series, but \"parts\" draws one. Plot them in turns.")
  }
  i <- check_panels(if (is.null(which)) 1 else which, titles)
  labels <- c(
    trend = "Trend", jumps = "Jumps and shocks", seasons = "Seasons", cycles = "Cycles", regressors = "Regressors",
    shared = "Shared with other series", own = "Own"
  )
  parts <- auto_parts(fit)
  shown <- setdiff(intersect(names(labels), names(parts)), if (fit$d == 0) "shared")
  parts <- lapply(parts[shown], function(part) fit$scale[i] * (part[i, ] - mean(part[i, ])))
  names(parts) <- labels[shown]
  unit <- if (fit$lambda[i] == 1) "value" else transform_text(fit$lambda[i])
  list(i = i, title = titles[i], parts = parts, unit = unit)
}

plot_parts <- function(fit, which, ...) {
  panels <- part_panels(fit, which)
  parts <- panels$parts
  # One scale for them all shows which matters.
  common <- list(x = plot_times(fit$internal$layout), ylim = range(parts, 0), type = "l", col = colours$line)
  columns <- if (length(parts) > 3) 2 else 1
  in_panels(ceiling((1 + length(parts)) / columns), columns, {
    entries <- plot_series(fit, panels$i, panels$title, ...)
    for (name in names(parts)) {
      labels <- list(xlab = time_axis_label(common$x), ylab = panels$unit, main = name)
      plot_with(c(common, list(y = parts[[name]]), labels), ...)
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
  need_factors(fit, "d")
  shares <- 100 * factor_shares(fit)
  plot_with(
    list(
      x = seq_along(shares), y = shares, type = "h", lwd = 4, lend = 1, col = colours$line, ylim = range(0, shares),
      xlab = "factor", ylab = "share of the variance (%)", main = paste("d =", fit$d), xaxt = "n"
    ),
    ...
  )
  graphics::axis(1, unique(round(pretty(seq_along(shares)))))
}
