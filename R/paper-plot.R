# The kinds of figure that the experiments draw.

# A method keeps its colour from figure to figure. Two that share one never meet.
method_colours <- c(
  "FMOU" = "#0072B2", "FMOU refined" = "#56B4E9", "DMD" = "#9B4F96", "LY1" = "#E69F00", "LY5" = "#009E73",
  "EM-VAR(1)" = "#999999", "GPPCA" = "#F0E442", "NIF" = "#D53E00", "NIF all modes" = "#CC79A7",
  "modified NIF" = "#9B4F96", "coarse modified NIF" = "#E69F00", "published FMOU" = "#009E73",
  "published modified NIF" = "#999999"
)

# One key for a page of in_panels(), in `rows` rows under it. `...` goes to legend().
page_legend <- function(labels, ..., rows = 1) {
  graphics::legend(
    graphics::grconvertX(0.5, "ndc"), graphics::grconvertY(0, "ndc"), paste0(labels, "  "), ...,
    ncol = ceiling(length(labels) / rows), bty = "n", xjust = 0.5, yjust = 0, xpd = NA, text.width = NA
  )
}

# Box plots of the replicates: a row of panels for each block of settings and a column for each of `metrics`, or one row
# if there is one metric.
plot_boxes <- function(result, metrics, ...) {
  draws <- attr(result, "draws")
  methods <- unique(result$method)
  fills <- unname(method_colours[methods])
  blocks <- sub(", [^,]*$", "", draws$setting)
  shape <- c(length(unique(blocks)), length(metrics))
  in_panels(if (shape[2] == 1) 1 else shape[1], if (shape[2] == 1) shape[1] else shape[2], {
    for (block in unique(blocks)) {
      for (metric in metrics) {
        panel <- draws[blocks == block & draws$metric == metric, ]
        columns <- sub(".*= ", "", unique(panel$setting))
        at <- outer(seq_along(methods), (seq_along(columns) - 1) * (length(methods) + 1), "+")
        defaults <- list(
          x = split(panel$value, list(factor(panel$method, methods), factor(panel$setting, unique(panel$setting)))),
          at = c(at), col = fills, xaxt = "n", main = sub("sigma0_2 =", "noise variance", block),
          xlab = "number of times, n", ylab = metric_title(metric), lty = 1, outcex = 0.6, medlwd = 1.5,
          # A thin box shows only its border.
          border = grDevices::adjustcolor(fills, red.f = 0.7, green.f = 0.7, blue.f = 0.7),
          log = if (metric == "seconds") "y" else ""
        )
        do.call(graphics::boxplot, utils::modifyList(defaults, list(...)), quote = TRUE)
        graphics::axis(1, colMeans(at), columns, tick = FALSE, gap.axis = 0)
      }
    }
    page_legend(methods, fill = fills)
  })
}

# One k x n field of `data`, from simulate_diffusion() or simulate_branin(), in the colours of `key`.
plot_field <- function(values, data, key, labels, title, ...) {
  limits <- range(key$breaks)
  defaults <- list(
    x = data$times, y = data$x, z = t(pmin(pmax(values, limits[1]), limits[2])), zlim = limits, xlab = labels[2],
    ylab = labels[1], main = title, col = key$colours,
    useRaster = identical(grDevices::dev.capabilities("rasterImage")$rasterImage, "yes")
  )
  do.call(graphics::image, utils::modifyList(defaults, list(...)), quote = TRUE)
}

# Maps on one scale of colour, with a row for each period and a column for each of `values`, a list of matrices of
# patches by periods. scene(column, period) gives what a map shows, and after(period) adds to it.
# The `note` goes under the page.
plot_map_grid <- function(values, scene, label, after, note, ..., limits = range(values)) {
  periods <- colnames(values[[1]])
  in_panels(length(periods), length(values), {
    for (period in seq_along(periods)) {
      for (name in names(values)) {
        panel <- map_panel(values[[name]][, period], paste0(name, ", ", periods[period]), label, limits = limits)
        draw_maps(scene(name, period), list(panel), ...)
        after(period)
      }
    }
    graphics::mtext(note, side = 1, outer = TRUE, line = 0.2, cex = 0.7)
  })
}
