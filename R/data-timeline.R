# The times of a record, and its readings in their order.

check_time_count <- function(times, count, name, what) {
  if (length(times) != count) {
    abort("`times` has length ", length(times), ", but `", name, "` has ", count, " ", what, ". Give one for each.")
  }
  times
}

# The time fields of a layout. Entries that are `skipped` may have no time, and only long frames may repeat one.
new_timeline <- function(times, count, label, frequency = NULL, skipped = FALSE, repeats = FALSE) {
  if (is.null(times)) {
    return(list(clock = new_clock(numeric()), positions = seq_len(count), columns = seq_len(count)))
  }
  values <- as.numeric(times)
  if (any(!is.finite(values) & !skipped)) {
    index <- which.max(!is.finite(values) & !skipped)
    abort(label, " is ", values[index], " at position ", index, ". Give every reading a time, or drop that one.")
  }
  again <- anyDuplicated(values, incomparables = NA)
  if (again > 0 && !repeats) {
    abort(
      label, " repeats the time ", format_times(times[again]), ", at positions ", match(values[again], values), " and ",
      again, ". ", clock_change_advice(times[again]), "Average or drop the repeats. For a long data frame, give ",
      "`series` and `value`. If a column holds the time of day, name it in `times` after the dates."
    )
  }
  distinct <- sort(unique(values[is.finite(values)]))
  times <- times[match(distinct, values)]
  clock <- new_clock(times, frequency)
  positions <- if (length(times) > 0) clock_positions(clock, times)
  list(times = times, clock = clock, positions = positions, columns = match(values, distinct))
}

# Clocks go back in the small hours of a Sunday, so a local time that is written without its offset comes twice.
clock_change_advice <- function(time) {
  parts <- if (inherits(time, "POSIXct")) as.POSIXlt(time)
  if (!is.null(parts) && parts$wday == 0 && parts$hour %in% 1:3 && (parts$mon + 1) %in% c(4, 10, 11)) {
    "If the clocks went back that night, give the times as POSIXct in their zone, or as text with offsets from UTC. "
  }
}

# The record, from `values` with a column for each of the caller's times.
in_time_order <- function(values, layout, name) {
  if (!identical(layout$columns, seq_len(ncol(values)))) {
    values <- values[, match(seq_along(layout$positions), layout$columns), drop = FALSE]
  }
  list(output = as_doubles(values, name, function(index) cell_label(values, layout, index)), layout = layout)
}
