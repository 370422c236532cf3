# Showing a result of reproduce().

metric_titles <- c(
  rmse_mean = "RMSE of the mean", rmse_mean_own_d = "RMSE with own d", angle = "Largest principal angle",
  d = "Chosen d", coverage = "Coverage of the 95% interval", interval_length = "Length of the 95% interval",
  seconds = "Seconds", rmse_slip = "RMSE of the slip", correlation = "Correlation with the authors' slip",
  detected_0.0125 = "Share of tremor cells flagged at 0.0125", flagged_0.0125 = "Cells flagged at 0.0125"
)

metric_title <- function(metric) if (metric %in% names(metric_titles)) metric_titles[[metric]] else metric

open_experiment <- function(result) {
  check_format(attr(result, "format_version"), "x")
  experiments()[[attr(result, "what")]]()
}

as_plain_frame <- function(x) {
  `attributes<-`(x, list(names = names(x), row.names = attr(x, "row.names"), class = "data.frame"))
}

#' @export
`[.fmou_reproduction` <- function(x, ...) as_plain_frame(x)[...]

#' @rdname reproduce
#' @export
print.fmou_reproduction <- function(x, metric = NULL, ...) {
  cell <- c("method", "setting", "metric")
  if (!all(c(cell, "value", "paper") %in% names(x)) || anyDuplicated(x[cell]) > 0) {
    print(as_plain_frame(x), ...)
    return(invisible(x))
  }
  experiment <- open_experiment(x)
  shown <- vapply(metric, check_choice, "", "metric", unique(x$metric))
  if (is.null(metric)) {
    shown <- intersect(if (is.null(experiment$shown)) x$metric else experiment$shown, x$metric)
  }
  counts <- attr(x, "replicates")
  fewer <- counts[counts < max(counts)]
  cat(
    experiment$title, "\nMeans of ", count_of(max(counts), "replicate"), sprintf(" (%s: %d)", names(fewer), fewer),
    ", seed ", attr(x, "seed"), ".", if (!all(is.na(x$paper))) " The paper's figures are in brackets.", "\n",
    sep = ""
  )
  for (name in shown) {
    cat("\n", metric_title(name), "\n", sep = "")
    print_cells(x[x$metric == name, ])
  }
  others <- setdiff(x$metric, shown)
  notes <- c(
    if (is.null(metric)) experiment$footnote,
    if (length(others) > 0) paste0("print(x, metric = ) also shows ", toString(others), ".")
  )
  cat("", strwrap(notes), sep = "\n")
  invisible(x)
}

# Methods down and settings across. A label such as "k = 20, n = 100" is a block and, after its last comma, a column.
print_cells <- function(rows) {
  digits <- function(x) trimws(formatC(x, digits = 3, format = "fg", flag = "#"))
  text <- paste0(sub("[.]$", "", digits(rows$value)), ifelse(is.na(rows$paper), "", paste0(" [", rows$paper, "]")))
  blocks <- ifelse(grepl(", ", rows$setting), sub(", [^,]*$", "", rows$setting), "")
  columns <- sub(".*, ", "", rows$setting)
  for (block in unique(blocks)) {
    inside <- blocks == block
    labels <- list(unique(rows$method[inside]), unique(columns[inside]))
    cells <- array("", lengths(labels), labels)
    cells[cbind(rows$method, columns)[inside, , drop = FALSE]] <- text[inside]
    table <- apply(rbind(c(block, labels[[2]]), cbind(paste0("  ", labels[[1]]), cells)), 2, format, width = 15)
    cat(trimws(apply(table, 1, paste, collapse = "  "), "right"), sep = "\n")
  }
}

#' @rdname reproduce
#' @export
plot.fmou_reproduction <- function(x, ...) {
  open_experiment(x)$plot(x, ...)
  invisible(x)
}

# Evaluates `code` on a page of `rows` by `columns` panels, and leaves the device's settings as they were.
in_panels <- function(rows, columns, code) {
  old <- graphics::par(c("mfrow", "cex", "mex", "mar", "mgp", "oma"))
  on.exit(graphics::par(old))
  graphics::par(mfrow = c(rows, columns), mar = c(3, 3, 2, 1), mgp = c(1.8, 0.6, 0), oma = c(1.5, 0, 0, 0))
  code
}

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
    x = data$t, y = data$x, z = t(pmin(pmax(values, limits[1]), limits[2])), zlim = limits, xlab = labels[2],
    ylab = labels[1], main = title, col = grDevices::hcl.colors(64),
    useRaster = identical(grDevices::dev.capabilities("rasterImage")$rasterImage, "yes")
  )
  do.call(graphics::image, utils::modifyList(defaults, list(...)), quote = TRUE)
}
