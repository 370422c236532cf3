# What every picture of slip has: frames of a given shape within one figure, with titles, keys and tremor.

map_colours <- list(
  tremor = "#1B0A33", unseen = "grey60", outline = "grey35", contour = "grey25", land = "grey91", coast = "#2F4858",
  observed = "black", fitted = "#0A6FD6", rake = "#08306B"
)

# Calls draw(index) in each of `count` frames, whose height is `shape` times their width, or all that is free if it is
# NULL. They take one figure of the page, and leave it with the first one's coordinates, so that a user can add to it.
# The `numbers` on their keys decide the room at the right.
in_frames <- function(count, shape, numbers, draw) {
  graphics::plot.new()
  old <- graphics::par(c("mar", "plt", "mgp", "tcl"))
  on.exit({
    graphics::par(c(old[c("mar", "mgp", "tcl")], new = FALSE))
    if (!isTRUE(all.equal(graphics::par("plt"), old$plt))) graphics::par(plt = old$plt)
    if (!is.null(corners)) graphics::par(usr = corners)
  })
  corners <- NULL
  boxes <- frame_boxes(count, shape, numbers)
  for (index in rev(seq_len(count))) {
    graphics::par(plt = boxes[[index]], new = TRUE, mgp = c(1.5, 0.35, 0), tcl = -0.25)
    draw(index)
  }
  corners <- c(graphics::grconvertX(old$plt[1:2], "nfc"), graphics::grconvertY(old$plt[3:4], "nfc"))
}

line_inches <- function() graphics::par("cin")[2] * graphics::par("cex")

# The frames as par("plt") takes them: in a row or in a column, whichever makes them larger.
frame_boxes <- function(count, shape, numbers) {
  figure <- graphics::par("fin")
  line <- line_inches()
  # Axes take the left and the bottom, and the key and the title the right and the top.
  before <- c(2.6, 3.4) * line
  around <- before + c(max(3.5, key_label_line(numbers) + 0.5), 2.1) * line
  fit <- function(grid) {
    free <- pmax(figure / grid - around, 0.1 * figure / grid)
    if (is.null(shape)) free else min(free[1], free[2] / shape) * c(1, shape)
  }
  grid <- if (prod(fit(c(count, 1))) >= prod(fit(c(1, count)))) c(count, 1) else c(1, count)
  size <- fit(grid)
  squeeze <- pmin((figure / grid - size) / around, 1)
  cell <- size + squeeze * around
  lapply(seq_len(count), function(index) {
    start <- (figure - grid * cell) / 2 + cell * pmin(c(index - 1, count - index), grid - 1) + squeeze * before
    pmin(c(rbind(start / figure, (start + size) / figure)), 1)
  })
}

# Empty axes over the whole frame. The user's parameters replace the `defaults`. Gives those that hold.
open_frame <- function(defaults, ...) {
  chosen <- utils::modifyList(defaults, list(...))
  blank <- list(x = chosen$xlim, y = chosen$ylim, type = "n", xaxs = "i", yaxs = "i", cex.axis = 0.8, cex.lab = 0.9)
  do.call(plot_with, c(list(blank), chosen[names(chosen) != "main"]), quote = TRUE)
  if (!isFALSE(chosen[["ann"]])) {
    # plot() would centre the title in the margin, which is as tall as the frame leaves it.
    room <- graphics::par("pin")[1] + 4 * line_inches()
    size <- min(1, room / graphics::strwidth(chosen[["main"]], "inches", font = 2))
    style <- chosen[names(chosen) %in% c("main", "cex.main", "col.main", "font.main", "family")]
    do.call(graphics::title, utils::modifyList(list(line = 0.95, cex.main = size), style), quote = TRUE)
  }
  chosen
}

# Says what the marks mean: under the title, or `below` the axis.
draw_notes <- function(notes, below = FALSE) {
  text <- paste(notes, collapse = "; ")
  size <- min(0.7, (graphics::par("pin")[1] + 4 * line_inches()) / graphics::strwidth(text, "inches"))
  graphics::mtext(text, side = if (below) 1 else 3, line = if (below) 2.35 else 0.1, cex = size * graphics::par("cex"))
}

# The name to write for amounts of slip as large as `values`, and the `factor` that converts to it.
slip_unit <- function(values, unit) {
  if (!is.character(unit) || length(unit) != 1 || is.na(unit)) {
    refuse("unit", "one string, the unit of the displacements", unit)
  }
  small <- unit == "m" && max(abs(values), 0, na.rm = TRUE) < 1
  if (small) list(name = "mm", factor = 1000) else list(name = unit, factor = 1)
}

key_ramps <- list(
  warm = c("#FFE89A", "#FDA245", "#DB4A1E", "#7F1210"), cold = c("#B7D3EE", "#5B9BD0", "#0B5394"),
  neutral = c("#D5EBD9", "#8CC9A8", "#3A9687", "#14555E")
)

# The `ramp` above zero and blue below, equally strong at equal sizes.
colour_key <- function(limits, ramp = "warm") {
  limits <- check_numbers(limits, "limits", "two numbers, the range of the colours", size = 2)
  breaks <- pretty(if (all(limits == 0)) 0:1 else c(0, limits), 14)
  middles <- breaks[-1] - diff(breaks) / 2
  steps <- floor(abs(middles) / diff(breaks))
  shades <- function(name) {
    grDevices::rgb(grDevices::colorRamp(c("white", key_ramps[[name]]))(steps / max(steps, 1)), maxColorValue = 255)
  }
  list(breaks = breaks, colours = ifelse(middles > 0, shades(ramp), shades("cold")))
}

key_colours <- function(key, values) key$colours[findInterval(values, key$breaks, all.inside = TRUE)]

# The `values` at a key's ticks, and the `numbers` to write there, which are those times `factor`.
key_ticks <- function(key, factor) {
  ticks <- pretty(key$breaks, 5)
  ticks <- ticks[abs(ticks - mean(range(key$breaks))) <= 0.5001 * diff(range(key$breaks))]
  list(values = ticks, numbers = format(factor * ticks, trim = TRUE, scientific = 3))
}

# How many lines from the frame a key's label stands.
key_label_line <- function(numbers) {
  1.95 + max(graphics::strwidth(c("", numbers), "inches", cex = 0.75)) / line_inches()
}

draw_key <- function(key, label, factor = 1) {
  line <- line_inches()
  across <- function(lines) graphics::grconvertX(graphics::grconvertX(1, "npc", "inches") + lines * line, "inches")
  share <- min(1, max(0.6, 10 * line / graphics::par("pin")[2]))
  height <- function(values) {
    graphics::grconvertY(0.5 + share * ((values - key$breaks[1]) / diff(range(key$breaks)) - 0.5), "npc")
  }
  x <- across(c(0.45, 1.05))
  y <- height(key$breaks)
  graphics::rect(x[1], y[-length(y)], x[2], y[-1], col = key$colours, border = NA, xpd = NA)
  graphics::rect(x[1], y[1], x[2], y[length(y)], border = map_colours$outline, xpd = NA)
  ticks <- key_ticks(key, factor)
  graphics::segments(x[2], height(ticks$values), across(1.2), col = map_colours$outline, xpd = NA)
  graphics::text(across(1.3), height(ticks$values), ticks$numbers, adj = 0, cex = 0.75, xpd = NA)
  graphics::text(across(key_label_line(ticks$numbers)), mean(range(y)), label, srt = 90, cex = 0.8, xpd = NA)
}

# A catalogue holds thousands of epicentres, which would hide the slip. One dot stands for those close together.
draw_tremor <- function(dots) {
  apart <- !duplicated(round(sweep(dots, 2, graphics::xyinch(0.035), "/")))
  size <- min(max(8 / sqrt(sum(apart)), 0.25), 0.6)
  graphics::points(dots[apart, , drop = FALSE], pch = 16, cex = size, col = map_colours$tremor)
}

tremor_during <- function(tremor, ends) tremor[tremor$date > time_axis(ends[1]) & tremor$date <= time_axis(ends[2]), ]

span_title <- function(prefix, ends) paste0(prefix, format_times(ends[1]), " to ", format_times(ends[2]))
