#' Plot GNSS series with what was removed
#'
#' Draws a row for each component of each station. On the left is the whole record less its trend, with the fitted
#' seasons, steps and afterslip as a line, and the window shaded. On the right is the series that remains. Steps are
#' vertical lines, solid if found and dashed if given. Outliers are crosses, or triangles at the edge if off the scale.
#'
#' A step takes its size from the days around it, so the line may run beside the readings long after one.
#' A series from [read_cascadia()], or saved by an earlier release, has no record, and only the series is drawn.
#'
#' @param x Object of class `gnss_series`.
#' @param which Character vector of stations, or their numbers. `NULL` is all of them, on as many pages as it takes.
#' @param ask Logical flag: wait before each new page?
#' @param ... Graphical parameters for [plot()], such as `ylim` in millimetres.
#' @returns `x`, invisibly.
#' @examples
#' set.seed(1)
#' date <- as.Date("2009-01-01") + 0:1200
#' since <- pmax(as.numeric(date - as.Date("2010-02-27")), 0)
#' quake <- 0.05 * (since > 0) + 0.01 * log1p(since / 10)
#' gnss <- data.frame(
#'   station = "DEMO", date, lon = -72, lat = -36, sd_east = 0.001,
#'   east = quake + 0.02 * (date == "2011-08-10") + rnorm(length(date), sd = 0.001)
#' )
#' plot(gnss_series(gnss, from = "2011-07-01", to = "2011-09-30", components = "east"))
#' @export
plot.gnss_series <- function(x, which = NULL, ask = grDevices::dev.interactive(orNone = TRUE), ...) {
  check_format(x[["format_version"]], "x")
  ask <- check_flag(ask, "ask")
  codes <- x$stations$station
  stations <- if (is.null(which)) seq_along(codes) else check_which(which, codes, "the series")
  count <- length(unique(x$frame))
  whole <- !is.null(x[["internal"]]$records)
  per_page <- min(length(stations), max(4 %/% count, 1) * if (whole) 1 else 2)
  if (ask && length(stations) > per_page) {
    asked <- grDevices::devAskNewPage(TRUE)
    on.exit(grDevices::devAskNewPage(asked))
  }
  for (page in split(stations, (seq_along(stations) - 1) %/% per_page)) {
    in_panels(per_page * if (whole) count else 1, if (whole) 2 else count, {
      entries <- lapply(outer(seq_len(count), count * (page - 1), "+"), function(row) {
        plot_component(x, row, x$stations$station[(row - 1) %/% count + 1], ...)
      })
      draw_legend(do.call(rbind, entries), page = TRUE)
    })
  }
  invisible(x)
}

plot_component <- function(series, row, station, ...) {
  title <- paste(station, series$frame[row])
  record <- series[["internal"]]$records[[row]]
  if (is.null(record)) {
    return(plot_readings(series$times, series$output[row, ], FALSE, title, ...))
  }
  steps <- series$steps[series$steps$station == station, ]
  outliers <- series$outliers
  outlier <- record$date %in% outliers$date[outliers$station == station & outliers$component == series$frame[row]]
  window <- range(series$times)
  mark_steps <- function() graphics::abline(v = steps$date, col = colours$warning, lty = ifelse(steps$found, 1, 2))

  left <- plot_readings(record$date, record$position, outlier, paste0(title, ", less its trend"), ..., shaded = window)
  # Across a long gap the line would be a guess.
  breaks <- sort(c(seq_along(outlier), which(diff(as.numeric(record$date)) > 30) + 0.5))
  breaks[!is_whole(breaks)] <- NA
  graphics::lines(record$date[breaks], 1000 * record$motion[breaks], col = colours$line, lwd = 1.5)
  mark_steps()

  shown <- record$date >= window[1] & record$date <= window[2]
  values <- record$position - record$motion - series$internal$levels[row]
  title <- paste0(title, ", series")
  right <- plot_readings(record$date[shown], values[shown], outlier[shown], title, ..., span = window)
  mark_steps()
  rbind(
    left, right, key_entry("fitted motion", colours$line, lty = 1),
    if (any(steps$found)) key_entry("step found", colours$warning, lty = 1),
    if (!all(steps$found)) key_entry("step given", colours$warning, lty = 2)
  )
}

# The scale is that of the good readings, since one outlier can be metres away. Gives the entries of its key.
plot_readings <- function(dates, metres, outlier, title, ..., shaded = NULL, span = range(dates)) {
  values <- 1000 * metres
  good <- !outlier & !is.na(values)
  limits <- grDevices::extendrange(if (any(good)) values[good] else c(-1, 1), f = 0.1)
  axes <- list(x = span, y = limits, type = "n", xlab = "date", ylab = "position, mm", main = title, cex.main = 1)
  plot_with(axes, ...)
  edges <- graphics::par("usr")[3:4]
  partial <- !is.null(shaded) && (shaded[1] > span[1] || shaded[2] < span[2])
  if (partial) {
    graphics::rect(shaded[1], edges[1], shaded[2], edges[2], col = colours$band, border = NA)
    graphics::box()
  }
  size <- min(max(14 / sqrt(sum(good)), 0.3), 0.8)
  graphics::points(dates[good], values[good], pch = 16, cex = size, col = colours$data)
  outliers <- draw_outliers(dates[outlier], values[outlier])
  rbind(key_entry("reading", colours$data, pch = 20), outliers, if (partial) band_entry("window"))
}

# Crosses, or triangles at the edge for those off the scale. Gives the entries of their key.
draw_outliers <- function(times, values) {
  edges <- grDevices::extendrange(graphics::par("usr")[3:4], f = -0.025)
  held <- pmin(pmax(values, edges[1]), edges[2])
  graphics::points(times, held, pch = c(6, 4, 2)[sign(values - held) + 2], cex = 0.7, col = colours$warning)
  rbind(
    if (any(values == held)) key_entry("outlier", colours$warning, pch = 4),
    if (any(values > held)) key_entry("outlier above", colours$warning, pch = 2),
    if (any(values < held)) key_entry("outlier below", colours$warning, pch = 6)
  )
}
