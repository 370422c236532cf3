# Colours, keys, panels and bands, for every plot method.

colours <- list(data = "grey45", line = "#0B5394", band = "#B7D3EE", warning = "#DB4A1E")

# plot(), where the user's parameters replace ours.
plot_with <- function(defaults, ...) {
  # fitted() and predict() have it, so it is an easy slip.
  if ("series" %in% ...names()) {
    abort("`plot()` has no argument `series`. Choose the panels with `which`.")
  }
  do.call(plot, utils::modifyList(defaults, list(...)), quote = TRUE)
}

# One row of a key. Rows are joined with rbind().
key_entry <- function(label, col, pch = NA_real_, lty = 0, size = 1) {
  list2DF(list(label = label, col = col, pch = pch, lty = lty, size = size))
}

band_entry <- function(label) key_entry(label, colours$band, pch = 15, size = 2)

# Draws the `entries` in one line that hides no data: over the frame, or at the foot of a `page` of panels.
draw_legend <- function(entries, page = FALSE) {
  if (NROW(entries) == 0) {
    return(invisible())
  }
  entries <- unique(entries)
  system <- if (page) "ndc" else "npc"
  place <- function(size, ...) {
    graphics::legend(
      graphics::grconvertX(0.5, system), graphics::grconvertY(if (page) 0 else 1, system), entries$label,
      col = entries$col, pch = entries$pch, lty = entries$lty, lwd = 1.5, pt.lwd = 1, pt.cex = size * entries$size,
      cex = size, horiz = TRUE, xjust = 0.5, bty = "n", xpd = NA, seg.len = 1.5, x.intersp = 0.4,
      text.width = abs(graphics::strwidth(paste0(entries$label, "M"), cex = size)),
      # A narrow margin has room only for the title.
      yjust = if (page || graphics::par("mar")[3] >= 3) 0.15 else 0.85, ...
    )
  }
  size <- if (page) 0.8 / sqrt(graphics::par("cex")) else 0.8
  inches <- abs(place(size, plot = FALSE)$rect$w / diff(graphics::par("usr")[1:2])) * graphics::par("pin")[1]
  place(size * min(1, 0.95 * graphics::par(if (page) "din" else "pin")[1] / inches))
  invisible()
}

time_axis_label <- function(times) if (inherits(times, "Date")) "date" else "time"

band_limits <- function(bands, readings) {
  if (anyNA(bands$mean)) c(-1, 1) else range(bands$lower, bands$upper, readings, na.rm = TRUE)
}

# Gives the entries of its key, in which the line is called `label`.
plot_band <- function(times, bands, readings, title, ..., label = "denoised mean") {
  mean <- bands$mean
  labels <- list(xlab = time_axis_label(times), ylab = "value", main = title)
  plot_with(c(list(x = times, y = mean, type = "n", ylim = band_limits(bands, readings)), labels), ...)
  graphics::polygon(c(times, rev(times)), c(bands$lower, rev(bands$upper)), col = colours$band, border = NA)
  if (!is.null(readings)) {
    graphics::points(times, readings, pch = 20, cex = 0.5, col = colours$data)
  }
  graphics::lines(times, mean, col = colours$line, lwd = 1.5)
  rbind(
    if (!is.null(readings)) key_entry("reading", colours$data, pch = 20),
    key_entry(label, colours$line, lty = 1),
    if (any(bands$upper > bands$lower, na.rm = TRUE)) band_entry("95% interval")
  )
}

# Calls draw(index, title) for each chosen panel, and leaves the device's settings as they were. The entries that
# draw() gives, if any, make one key. Series want wide panels, and `maps` square ones.
for_each_panel <- function(which, titles, draw, maps = FALSE) {
  chosen <- check_panels(which, titles)
  if (length(chosen) > 1) {
    old <- graphics::par(c("mfrow", "cex", "mex", "mar", "mgp", "oma"))
    on.exit(graphics::par(old))
    side_by_side <- maps && diff(graphics::par("din")) < 0
    shape <- sort(grDevices::n2mfrow(length(chosen)), decreasing = !side_by_side)
    graphics::par(mfrow = shape, mar = c(3, 3, 2, 1), mgp = c(1.8, 0.6, 0))
    graphics::par(oma = pmax(old$oma, c(1.5, 0, 0, 0)))
  }
  entries <- lapply(chosen, function(index) draw(index, titles[index]))
  draw_legend(do.call(rbind, Filter(is.data.frame, entries)), page = length(chosen) > 1)
}

check_panels <- function(which, titles) {
  if (is.null(which)) {
    return(seq_len(min(4, length(titles))))
  }
  if (length(which) > 16) {
    abort("`which` asks for ", length(which), " panels, but a page holds 16. Plot them in turns.")
  }
  check_which(which, titles, "the fit")
}

# The numbers of the `titles` that `which` names or numbers. They belong to the `owner`.
check_which <- function(which, titles, owner) {
  if (is.character(which) || is.factor(which)) {
    unknown <- setdiff(which, titles)
    if (length(unknown) > 0) {
      abort("`which` names ", quoted(unknown[1]), ", which ", owner, " lacks. Use names like ", quoted(titles[1]), ".")
    }
    which <- match(which, titles)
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
