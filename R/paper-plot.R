# The kinds of figure that the experiments draw.

# Box plots of the replicates: a row of panels for each block of settings and a column for each of `metrics`, or one row
# if there is one metric.
plot_boxes <- function(result, metrics, ...) {
  draws <- attr(result, "draws")
  methods <- unique(result$method)
  fills <- grDevices::palette.colors(9)[-1][match(methods, union(names(contenders), methods))]
  blocks <- sub(", [^,]*$", "", draws$setting)
  shape <- c(length(unique(blocks)), length(metrics))
  in_panels(if (shape[2] == 1) 1 else shape[1], if (shape[2] == 1) shape[1] else shape[2], {
    for (block in unique(blocks)) {
      for (metric in metrics) {
        panel <- draws[blocks == block & draws$metric == metric, ]
        columns <- sub(".*, ", "", unique(panel$setting))
        at <- outer(seq_along(methods), (seq_along(columns) - 1) * (length(methods) + 1), "+")
        defaults <- list(
          x = split(panel$value, list(factor(panel$method, methods), factor(panel$setting, unique(panel$setting)))),
          at = c(at), col = fills, xaxt = "n", main = block, ylab = metric_title(metric), lty = 1, outcex = 0.6,
          medlwd = 1.5, log = if (metric == "seconds") "y" else ""
        )
        do.call(graphics::boxplot, utils::modifyList(defaults, list(...)), quote = TRUE)
        graphics::axis(1, colMeans(at), columns, tick = FALSE, gap.axis = 0)
      }
    }
    graphics::legend(
      graphics::grconvertX(0.5, "ndc"), graphics::grconvertY(0, "ndc"), methods,
      fill = fills, horiz = TRUE, bty = "n", xjust = 0.5, yjust = 0, xpd = NA, text.width = NA
    )
  })
}

# One k x n field of `data`, from simulate_diffusion() or simulate_branin(), on the colour scale of its true mean.
plot_field <- function(values, data, labels, title, ...) {
  limits <- range(data$mean_obs)
  defaults <- list(
    x = data$times, y = data$x, z = t(pmin(pmax(values, limits[1]), limits[2])), zlim = limits, xlab = labels[2],
    ylab = labels[1], main = title, col = grDevices::hcl.colors(64),
    useRaster = identical(grDevices::dev.capabilities("rasterImage")$rasterImage, "yes")
  )
  do.call(graphics::image, utils::modifyList(defaults, list(...)), quote = TRUE)
}
