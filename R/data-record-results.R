# Results in the caller's class.

# `values` has a row for each series, or rows with other names such as factors. Without `positions` its columns are the
# record's own times, and the answer lines up with the caller's object, row for row.
in_callers_class <- function(layout, values, positions = NULL, times = clock_times(layout$clock, positions)) {
  if (is.null(values)) {
    return(NULL)
  }
  own <- is.null(positions)
  if (own) {
    positions <- layout$positions[layout$columns]
    times <- layout$times[layout$columns]
    if (layout$container == "long") {
      return(as_long(layout, values, times, layout$rows, layout$columns))
    }
    if (!identical(layout$columns, seq_len(ncol(values)))) {
      values <- values[, layout$columns, drop = FALSE]
    }
  }
  switch(layout$container,
    matrix = ,
    vector = as_plain(layout, values, if ((!own || isTRUE(layout$labelled)) && !is.null(layout$times)) times),
    ts = as_ts(layout, values, positions, times),
    zoo = zoo::zoo(by_time(layout, values), times, frequency = if (on_grid(times, layout$frequency)) layout$frequency),
    xts = xts::xts(t(values), times),
    wide = as_wide(layout, values, times, own),
    across = as_across(layout, values, times, own),
    grid = as_grid(layout, values, times, own),
    long = as_long(layout, values, times)
  )
}

as_plain <- function(layout, values, times) {
  if (!is.null(times)) {
    colnames(values) <- format_times(times)
  }
  if (layout$container == "vector" && nrow(values) == 1) stats::setNames(c(values), colnames(values)) else values
}

on_grid <- function(times, frequency) all(is_whole(round(diff(as.numeric(times)) * frequency, 6)))

by_time <- function(layout, values) if (layout$flat && nrow(values) == 1) c(values) else t(values)

# A ts cannot hold uneven times, so those get a matrix whose rows are named by time.
as_ts <- function(layout, values, positions, times) {
  steps <- if (length(positions) > 1) diff(positions) else 1
  if (steps[1] <= 0 || any(abs(steps - steps[1]) > 1e-9)) {
    return(`rownames<-`(t(values), format_times(times)))
  }
  series <- stats::ts(by_time(layout, values), start = times[1], frequency = 1 / (steps[1] * layout$clock$size))
  if (steps[1] == 1) with_seasons(series, layout$seasons) else series
}

# A ts as the forecast package's msts, if it has `seasons`.
with_seasons <- function(series, seasons) {
  if (is.null(seasons)) series else structure(series, msts = seasons, class = c("msts", class(series)))
}

as_wide <- function(layout, values, times, own) {
  columns <- lapply(stats::setNames(seq_len(nrow(values)), rownames(values)), function(index) {
    unname(values[index, ])
  })
  if (length(layout$time_column) > 0) {
    time <- stats::setNames(list(as_periods(layout, times)), layout$time_name)
    columns <- append(columns, time, layout$time_column - 1)
  }
  unlabelled <- length(layout$time_column) == 0 && !anyDuplicated(times)
  row_names <- if (own) layout$row_names else if (unlabelled) make.unique(format_times(times))
  as_callers_tsibble(layout, as_frame(layout, columns, row_names))
}

as_across <- function(layout, values, times, own) {
  rows <- if (is.null(rownames(values))) seq_len(nrow(values)) else match(rownames(values), layout$names)
  labels <- if (anyNA(rows)) list(series = rownames(values)) else lapply(layout$labels, `[`, rows)
  columns <- lapply(seq_len(ncol(values)), function(column) unname(values[, column]))
  names(columns) <- if (own && !is.null(layout$headers)) layout$headers else format_times(times)
  row_names <- if (!anyNA(rows) && !anyDuplicated(rows)) layout$row_names[rows]
  as_frame(layout, append(labels, columns, if (anyNA(rows)) 1 else layout$leading), row_names)
}

# A row for each pair of `rows`, which are combinations of keys, and `columns` of `values`. By default all that `values`
# has, with `times` for the columns.
as_long <- function(layout, values, times, rows = NULL, columns = NULL) {
  own <- !is.null(rows) && identical(rownames(values), layout$names)
  known <- match(rownames(values), layout$names)
  table <- if (is.null(layout$key_table)) list(layout$keys) else layout$key_table
  count <- combination_count(layout)
  if (anyNA(known)) {
    # Factors have only a name, which goes where the first key was.
    table <- list(rownames(values))
    count <- nrow(values)
    known <- seq_len(count)
  }
  if (!own) {
    combinations <- unique((known - 1) %% count + 1)
    rows <- rep(combinations, each = ncol(values))
    times <- rep(if (is.null(columns)) times else layout$times, length(combinations))
    columns <- rep(seq_len(ncol(values)), length(combinations))
  }
  parts <- vector("list", length(layout$column_order))
  names(parts) <- c(layout$column_names, c(layout$time_name, "time")[1])
  parts[seq_along(table)] <- lapply(table, `[`, rows)
  for (slot in unique((known - 1) %/% count)) {
    parts[[length(key_names(layout)) + slot + 1]] <- values[cbind(match(rows + count * slot, known), columns)]
  }
  parts[[length(parts)]] <- as_periods(layout, times)
  frame <- as_frame(layout, Filter(Negate(is.null), parts[layout$column_order]), if (own) layout$row_names)
  as_callers_tsibble(layout, frame, names(parts)[seq_along(table)])
}

as_frame <- function(layout, columns, row_names) {
  if (is.null(row_names) || !identical(layout$frame_class, "data.frame")) {
    row_names <- .set_row_names(length(columns[[1]]))
  }
  frame <- structure(columns, row.names = row_names, class = layout$frame_class)
  # The copy has room for `:=`, and shares no column with the fit or the caller's table, which `:=` would then alter.
  is_table <- inherits(frame, "data.table") && requireNamespace("data.table", quietly = TRUE)
  if (is_table) data.table::copy(frame) else frame
}
