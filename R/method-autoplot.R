#' Plot a fit with ggplot2
#'
#' The main plots of [plot()][plot.fmou_fit], as objects to restyle or add to. The method is there whenever ggplot2 is
#' loaded.
#'
#' @inheritParams plot.fmou_auto
#' @param object Fit from [fit.fmou()] or [auto_fmou()].
#' @param type String. `"series"` draws the data with their denoised mean and its 95% band, `"factors"` the factors with
#'   theirs, `"loadings"` each factor's loadings with theirs, and `"residuals"` the autocorrelation and the normal
#'   quantiles of the standardised innovations. A reading that [auto_fmou()] distrusted is a cross, at the edge if it is
#'   off the scale. For an automatic fit, `"parts"` splits one series as [plot()][plot.fmou_auto] does.
#' @param which Vector of up to 16 numbers or names, or 8 for `"residuals"`: the series or factors to draw. `NULL` draws
#'   the first four, or for `"parts"` the first series.
#' @param ... Not used. Add layers, scales and themes with `+`.
#' @returns A `ggplot` with a facet for each series, factor or part, and a key below. A fit does not know the data's
#'   units, so name them with `ggplot2::labs()`.
#' @examplesIf requireNamespace("ggplot2", quietly = TRUE)
#' fit <- auto_fmou(Seatbelts[, 1:5])
#' ggplot2::autoplot(fit, which = c("front", "rear")) + ggplot2::theme_bw()
#' ggplot2::autoplot(fit, "loadings")
#' ggplot2::autoplot(fit, "parts", which = "rear")
#' @name autoplot.fmou_fit
#' @aliases autoplot.fmou_auto
#' @exportS3Method ggplot2::autoplot
# nolint start: object_name_linter.
autoplot.fmou_model_fit <- function(object, type = c("series", "factors", "loadings", "residuals"), which = NULL,
                                    newdata = NULL, xreg = NULL, ...) {
  # nolint end
  check_no_dots(..., call_name = "autoplot()")
  fit <- open_any_fit(object)
  common <- c("series", "factors", "loadings", "residuals")
  types <- c(common, intersect("parts", names(further_plots(fit))))
  type <- if (identical(type, common)) "series" else check_choice(type, "type", types)
  check_residuals_only(type, newdata, xreg)
  if (type %in% c("factors", "loadings")) {
    need_factors(fit, type)
  }
  switch(type,
    series = gg_bands(fit, which, series_names(fit$U), gg_series_panel),
    factors = gg_bands(fit, which, factor_names(fit), factor_panel, "estimated factor"),
    loadings = gg_loadings(fit, which),
    parts = gg_parts(fit, part_panels(fit, which)),
    residuals = gg_residuals(residual_checks(fit, which, newdata, xreg))
  )
}

# aes() for columns that are named by strings. `key` holds the layer's entry in the key, named by its aesthetic.
gg_columns <- function(..., key = NULL) do.call(ggplot2::aes, c(lapply(list(...), as.name), key))

# The key to the `inks`, which are named by their entries. `...` says how each is drawn there.
gg_key <- function(inks, ...) {
  guide <- ggplot2::guide_legend(order = 1, override.aes = list(...))
  list(
    ggplot2::scale_colour_manual(NULL, values = inks, limits = names(inks), guide = guide),
    ggplot2::theme(legend.position = "bottom")
  )
}

# Facets in the order given, even where two have one title.
gg_panels <- function(titles, counts) rep(factor(make.unique(titles), make.unique(titles)), counts)

# Distrusted readings must not set the scale, so those beyond it go to its edge.
gg_series_panel <- function(fit, i) {
  panel <- series_panel(fit, i)
  if (!is.null(panel$outliers)) {
    limits <- band_limits(panel, panel$readings)
    panel$wild <- pmin(pmax(panel$outliers, limits[1]), limits[2])
    panel$outliers <- NULL
  }
  panel
}

# `panel(fit, index)` gives a `mean`, `lower` and `upper`, and any `readings` and `wild` ones.
gg_bands <- function(fit, which, titles, panel, label = "denoised mean") {
  chosen <- check_panels(which, titles)
  times <- plot_times(fit$internal$layout)
  table <- do.call(rbind, lapply(chosen, function(index) list2DF(c(list(time = times), panel(fit, index)))))
  table$panel <- gg_panels(titles[chosen], rep(length(times), length(chosen)))
  readings <- if (!is.null(table$readings)) {
    ggplot2::geom_point(gg_columns(y = "readings", key = c(colour = "reading")), size = 0.5, na.rm = TRUE)
  }
  wild <- if (!all(is.na(table$wild))) {
    crosses <- gg_columns(y = "wild", key = c(colour = "distrusted reading"))
    ggplot2::geom_point(crosses, table[!is.na(table$wild), ], shape = 4, stroke = 1)
  }
  shown <- c(!is.null(readings), TRUE, !is.null(wild))
  inks <- stats::setNames(c(colours$data, colours$line, colours$warning), c("reading", label, "distrusted reading"))
  band <- gg_columns(ymin = "lower", ymax = "upper", key = c(fill = "95% interval"))
  ggplot2::ggplot(table, gg_columns(x = "time", y = "mean")) +
    ggplot2::geom_ribbon(band, table[!is.na(table$mean), ]) +
    readings +
    ggplot2::geom_line(gg_columns(key = c(colour = label)), na.rm = TRUE) +
    wild +
    gg_key(inks[shown], linetype = c(0, 1, 0)[shown], shape = c(19, NA, 4)[shown]) +
    ggplot2::scale_fill_manual(NULL, values = colours$band) +
    ggplot2::facet_wrap("panel", ncol = grDevices::n2mfrow(length(chosen))[2], scales = "free_y") +
    ggplot2::labs(x = time_axis_label(times), y = "value")
}

# The series above its parts, which share one scale.
gg_parts <- function(fit, panels) {
  times <- plot_times(fit$internal$layout)
  titles <- c(panels$title, paste0(names(panels$parts), if (panels$unit != "value") paste0(" (", panels$unit, ")")))
  facets <- gg_panels(titles, 1)
  parts <- list2DF(list(
    time = rep(times, length(panels$parts)), mean = unlist(panels$parts, use.names = FALSE),
    panel = rep(facets[-1], each = length(times))
  ))
  limits <- data.frame(time = times[1], mean = range(parts$mean, 0), panel = rep(facets[-1], each = 2))
  gg_bands(fit, panels$i, series_names(fit$U), gg_series_panel) +
    ggplot2::geom_line(data = parts, colour = colours$line, na.rm = TRUE) +
    ggplot2::geom_blank(data = limits) +
    ggplot2::facet_wrap("panel", ncol = if (length(titles) > 4) 2 else 1, scales = "free_y")
}

gg_loadings <- function(fit, which) {
  k <- nrow(fit$U)
  chosen <- check_panels(which, factor_names(fit))
  table <- loading_table(fit, level_multiplier(0.95))[outer(seq_len(k), k * (chosen - 1), "+"), ]
  table$panel <- gg_panels(factor_names(fit)[chosen], rep(k, length(chosen)))
  named <- !is.null(rownames(fit$U)) && k <= 30
  table$series <- if (named) gg_panels(rownames(fit$U), 1) else seq_len(k)
  interval <- gg_columns(key = c(colour = "95% interval"))
  ggplot2::ggplot(table, gg_columns(x = "estimate", y = "series", xmin = "conf.low", xmax = "conf.high")) +
    ggplot2::geom_vline(xintercept = 0, colour = colours$data) +
    ggplot2::geom_linerange(interval, alpha = 0.5, orientation = "y", na.rm = TRUE, key_glyph = "path") +
    ggplot2::geom_point(gg_columns(key = c(colour = "estimate")), na.rm = TRUE) +
    gg_key(c(estimate = colours$line, "95% interval" = colours$line), linetype = 0:1, shape = c(19, NA)) +
    (if (named) ggplot2::scale_y_discrete(limits = rev)) +
    ggplot2::facet_wrap("panel") +
    ggplot2::labs(x = "loading", y = "series")
}

gg_residuals <- function(checks) {
  titles <- paste0(rep(vapply(checks, `[[`, "", "title"), each = 2), c(": autocorrelation", ": normal quantiles"))
  panels <- matrix(seq_along(titles), 2)
  # One table for the panels of a `kind`, from the columns that `part` takes of each check.
  gather <- function(kind, part) {
    parts <- lapply(checks, function(check) list2DF(part(check)))
    counts <- replace(0 * panels, panels[kind, ], vapply(parts, nrow, 0))
    cbind(do.call(rbind, parts), panel = gg_panels(titles, counts))
  }
  bars <- gather(1, function(check) list(x = seq_along(check$correlations), y = check$correlations))
  limits <- gather(1, function(check) list(y = c(-1, 1) * check$limit))
  diagonals <- gather(2, function(check) list(start = 0, slope = 1))
  inks <- c(innovations = colours$line, "95% limits for white noise" = colours$data, "standard normal" = colours$data)
  entry <- function(index, ...) gg_columns(..., key = c(colour = names(inks)[index]))
  ggplot2::ggplot(mapping = gg_columns(x = "x", y = "y")) +
    ggplot2::geom_col(data = bars, fill = colours$line, width = 0.4) +
    ggplot2::geom_hline(entry(2, yintercept = "y"), limits, linetype = 2) +
    ggplot2::geom_abline(entry(3, intercept = "start", slope = "slope"), diagonals, key_glyph = "path") +
    ggplot2::geom_point(entry(1), gather(2, function(check) check$quantiles), size = 0.6) +
    gg_key(inks, linetype = c(0, 2, 1), shape = c(19, NA, NA)) +
    ggplot2::facet_wrap("panel", ncol = if (length(checks) > 4) 4 else 2, scales = "free") +
    ggplot2::labs(
      x = "lag in readings, or normal quantile", y = "autocorrelation, or standardised innovation",
      title = "Standardised innovations"
    )
}
