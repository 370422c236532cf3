# The account of what was taken from a series. `fits` is a list from fit_station(), named by station.

stack_stations <- function(tables) {
  data.frame(station = rep(names(tables), vapply(tables, nrow, 0L)), do.call(rbind, unname(tables)), row.names = NULL)
}

removed_steps <- function(fits) stack_stations(lapply(fits, `[[`, "steps"))

removed_outliers <- function(fits) {
  stack_stations(lapply(fits, function(fit) {
    table <- do.call(rbind, lapply(names(fit$components), function(component) {
      part <- fit$components[[component]]
      rows <- which(part$outlier)
      size <- if (length(rows) > 0) outlier_sizes(part) else numeric()
      list2DF(list(date = part$date[rows], component = rep(component, length(rows)), size = size))
    }))
    table[order(table$date), ]
  }))
}

# How far each outlier lies from the course of the other readings.
outlier_sizes <- function(part) {
  values <- part$position - part$motion
  days <- as.numeric(part$date)
  good <- !part$outlier
  values[!good] - stats::approx(days[good], course_of(values[good]), days[!good], rule = 2)$y
}

removal_counts <- function(series) {
  paste(count_of(nrow(series$steps), "step"), "and", count_of(nrow(series$outliers), "outlier"))
}

# A record holds outliers by the hundred, so only those in the window are named.
report_removals <- function(series) {
  steps <- series$steps[series$steps$found | series$steps$afterslip, ]
  if (nrow(steps) + nrow(series$outliers) == 0) {
    return(invisible())
  }
  is_shown <- function(dates) dates >= min(series$times) & dates <= max(series$times)
  size <- round(1000 * sqrt(rowSums(steps[unique(series$frame)]^2)))
  notes <- paste0(
    format(steps$date), " (", size, " mm", ifelse(steps$afterslip, ", with afterslip", ""),
    ifelse(steps$found, "", ", given"), ")",
    recycle0 = TRUE
  )
  inside <- is_shown(steps$date)
  outliers <- unique(series$outliers[is_shown(series$outliers$date), c("station", "date")])
  inform(
    "Removed ", removal_counts(series), " from the stations' whole records.",
    by_station("Steps in the window", steps$station[inside], notes[inside]),
    by_station("Steps outside the window", steps$station[!inside], notes[!inside]),
    by_station("Outliers in the window", outliers$station, format(outliers$date)),
    "\n`$steps` and `$outliers` list them all, plot() shows them, and `clean = FALSE` leaves them in.",
    class = "fmou_removals"
  )
}

by_station <- function(title, stations, notes, most = 30) {
  if (length(notes) > 0) {
    groups <- split(notes, factor(stations, unique(stations)))
    lines <- paste0(names(groups), ": ", vapply(groups, some_of, "", most = 6))
    more <- if (length(lines) > most) paste("and", count_of(length(lines) - most, "more station"))
    paste0("\n", title, ":", paste0("\n  ", c(utils::head(lines, most), more), collapse = ""))
  }
}
