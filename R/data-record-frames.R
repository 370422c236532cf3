# Data frames as records. Wide ones have a column for each series, long ones a row for each reading, and others have
# their times across the columns.

read_frame <- function(frame, times, series, value, name, like, row_times) {
  named <- tsibble_roles(frame, list(times = times, series = series, value = value), name, like)
  layout <- list(
    frame_class = intersect(class(frame), c("tbl_df", "tbl", "data.table", "data.frame")),
    row_names = .row_names_info(frame, 0)
  )
  dated <- if (is.null(named$times) && is.null(named$value)) across_times(frame, name, like)
  if (!is.null(dated)) {
    return(read_across(frame, dated, series, layout, name, like))
  }
  table <- frame_table(frame, named, name)
  time <- find_times(c(table, list(like = like, row_times = row_times)), named$times)
  layout <- c(layout, time_layout(frame, time), Filter(length, tsibble_layout(frame, time$column)))
  values <- if (length(table$values) > 0) table$values else setdiff(seq_along(frame), c(time$column, time$left_out))
  layout$units <- units_of(frame, values)
  layout$time_units <- units_of(frame, time$column)
  if (length(table$keys) == 0) {
    return(read_wide(table$columns, nrow(frame), time, layout, name))
  }
  read_long(table$columns, table$keys, values, time, layout, name)
}

# The frame as find_times() takes it. `named` holds the names of any `series` and `value` columns.
frame_table <- function(frame, named, name) {
  columns <- lapply(frame, plain_numbers, name)
  keys <- if (!is.null(named$series)) find_columns(frame, named$series, "series", name)
  values <- if (!is.null(named$series) || !is.null(named$value)) find_columns(frame, named$value, "value", name)
  nested <- vapply(columns, function(column) NCOL(column) > 1 || (is.list(column) && !is_time_class(column)), NA)
  wrong <- intersect(which(nested), if (is.null(values)) seq_along(columns) else c(keys, values))
  if (length(wrong) > 0) {
    abort(column_label(columns, wrong[1], name), " is a list or a matrix. Give each series a plain column.")
  }
  columns[keys] <- Map(long_keys, as.list(frame)[keys], columns[keys])
  roles <- column_roles(names(columns))
  columns <- without_notes(columns, roles, setdiff(which(!nested), c(keys, if (!is.null(keys)) values)), name)
  row_names <- attr(frame, "row.names")
  list(columns = columns, roles = roles, row_names = row_names, keys = keys, values = values, name = name)
}

# What a layout keeps of where the `time` was.
time_layout <- function(frame, time) {
  name <- if (is.null(time$name)) names(frame)[time$column] else utils::tail(make.unique(c(names(frame), time$name)), 1)
  optional <- list(
    left_out = names(frame)[time$left_out], row_times = time$in_row_names, day_columns = time$day_columns,
    day_coding = time$day_coding
  )
  place <- time$column - sum(time$left_out < c(time$column, 0)[1])
  c(list(time_name = name, time_column = place), Filter(length, optional))
}

read_wide <- function(columns, rows, time, layout, name) {
  columns[c(time$column, time$left_out)] <- NULL
  blank <- Reduce(`&`, lapply(columns, is.na), rep(TRUE, rows))
  layout <- c(list(container = "wide"), layout, new_timeline(time$times, rows, time$label, skipped = blank))
  if (!is.null(time$order)) {
    layout[c("columns", "row_order")] <- time$order[c("columns", "times")]
  }
  values <- matrix(NA_real_, length(columns), rows, dimnames = list(names(columns), NULL))
  for (index in seq_along(columns)) {
    place <- function(row) paste(series_label(values, index), "at", time_label(layout, layout$columns[row]))
    values[index, ] <- as_doubles(columns[[index]], name, place)
  }
  in_time_order(values, layout, name)
}
