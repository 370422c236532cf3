# Colours, panels and bands, for every plot method.

colours <- list(data = "grey45", line = "#0B5394", band = "#B7D3EE", warning = "#DB4A1E")

# plot(), where the user's parameters replace ours.
plot_with <- function(defaults, ...) {
  # fitted() and predict() have it, so it is an easy slip.
  if ("series" %in% ...names()) {
    abort("`plot()` has no argument `series`. Choose the panels with `which`.")
  }
  do.call(plot, utils::modifyList(defaults, list(...)), quote = TRUE)
}

plot_band <- function(times, bands, readings, title, ...) {
  mean <- bands$mean
  limits <- if (anyNA(mean)) c(-1, 1) else range(bands$lower, bands$upper, readings, na.rm = TRUE)
  plot_with(list(x = times, y = mean, type = "n", ylim = limits, xlab = "time", ylab = "", main = title), ...)
  graphics::polygon(c(times, rev(times)), c(bands$lower, rev(bands$upper)), col = colours$band, border = NA)
  if (!is.null(readings)) {
    graphics::points(times, readings, pch = 20, cex = 0.5, col = colours$data)
  }
  graphics::lines(times, mean, col = colours$line, lwd = 1.5)
}

# Calls draw(index, title) for each chosen panel, and leaves the device's settings as they were.
for_each_panel <- function(which, titles, draw) {
  chosen <- check_panels(which, titles)
  if (length(chosen) > 1) {
    old <- graphics::par(c("mfrow", "cex", "mex", "mar", "mgp"))
    on.exit(graphics::par(old))
    graphics::par(mfrow = grDevices::n2mfrow(length(chosen)), mar = c(3, 3, 2, 1), mgp = c(1.8, 0.6, 0))
  }
  for (index in chosen) {
    draw(index, titles[index])
  }
}

check_panels <- function(which, titles) {
  if (is.null(which)) {
    return(seq_len(min(4, length(titles))))
  }
  if (is.character(which)) {
    unknown <- setdiff(which, titles)
    if (length(unknown) > 0) {
      abort("`which` names ", quoted(unknown[1]), ", which is not in the fit. Use names like ", quoted(titles[1]), ".")
    }
    which <- match(which, titles)
  }
  if (length(which) > 16) {
    abort("`which` asks for ", length(which), " panels, but a page holds 16. Plot them in turns.")
  }
  wanted <- paste("names, or numbers from 1 to", length(titles))
  check_numbers(which, "which", wanted, function(x) x %in% seq_along(titles))
}

# Evaluates `code` on a page of `rows` by `columns` panels, and leaves the device's settings as they were.
in_panels <- function(rows, columns, code) {
  old <- graphics::par(c("mfrow", "cex", "mex", "mar", "mgp", "oma"))
  on.exit(graphics::par(old))
  graphics::par(mfrow = c(rows, columns), mar = c(3, 3, 2, 1), mgp = c(1.8, 0.6, 0), oma = c(1.5, 0, 0, 0))
  code
}
