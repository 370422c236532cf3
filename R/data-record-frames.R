# Data frames as records: wide ones have a column for each series, and long ones a row for each reading.

read_frame <- function(frame, times, series, value, name, like, row_times) {
  columns <- lapply(frame, plain_numbers, name)
  nested <- vapply(columns, function(column) NCOL(column) > 1 || (is.list(column) && !is_time_class(column)), NA)
  long <- !is.null(series) || !is.null(value)
  taken <- if (long) c(find_column(frame, series, "series", name), find_column(frame, value, "value", name))
  if (any(nested[if (long) taken else TRUE])) {
    culprit <- names(columns)[nested & (!long | seq_along(columns) %in% taken)][1]
    abort("Column ", quoted(culprit), " of `", name, "` is a list or a matrix. Give each series a plain column.")
  }
  if (long) {
    columns[[taken[1]]] <- long_keys(frame[[taken[1]]], columns[[taken[1]]])
  }
  roles <- column_roles(names(columns))
  columns <- without_notes(columns, roles, setdiff(which(!nested), taken), name)
  time <- find_times(list(
    columns = columns, roles = roles, row_names = attr(frame, "row.names"), taken = taken, name = name, like = like,
    row_times = row_times
  ), times)
  time_name <- names(frame)[time$column]
  if (!is.null(time$name)) {
    time_name <- utils::tail(make.unique(c(names(frame), time$name)), 1)
  }
  layout <- list(
    frame_class = intersect(class(frame), c("tbl_df", "tbl", "data.table", "data.frame")),
    row_names = .row_names_info(frame, 0), time_name = time_name,
    time_column = time$column - sum(time$left_out < c(time$column, 0)[1])
  )
  layout$left_out <- if (length(time$left_out) > 0) names(frame)[time$left_out]
  layout$row_times <- time$in_row_names
  if (long) read_long(columns, taken, time, layout, name) else read_wide(columns, nrow(frame), time, layout, name)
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

# The names of a long frame's series, as `given`. 64-bit integers are their `plain` values, or text if those round.
long_keys <- function(given, plain) {
  if (!inherits(given, "integer64")) {
    return(given)
  }
  if (any(abs(plain) >= 1e15, na.rm = TRUE)) as.character(given) else plain
}

# `taken` holds the series column and the value column.
read_long <- function(columns, taken, time, layout, name) {
  if (anyDuplicated(c(taken, time$column))) {
    abort("`series`, `value` and `times` must name three different columns of `", name, "`.")
  }
  labels <- columns[[taken[1]]]
  blank <- is.na(columns[[taken[2]]])
  if (any(is.na(labels) & !blank)) {
    abort("The `series` column of `", name, "` is NA in row ", which.max(is.na(labels) & !blank), ". Name or drop it.")
  }
  # Sorted in every locale alike, so that the order of the rows does not matter.
  keys <- unique(labels[!is.na(labels)])
  keys <- keys[order(if (is.character(keys)) enc2utf8(keys) else keys, method = "radix")]
  layout <- c(
    list(container = "long", keys = keys, rows = match(labels, keys), column_names = names(columns)[taken]),
    layout, list(column_order = order(c(taken, c(time$column, Inf)[1]))),
    new_timeline(time$times, length(labels), time$label, skipped = blank, repeats = TRUE)
  )
  place <- function(row) paste("series", quoted(labels[row]), "at", time_label(layout, layout$columns[row]))
  again <- anyDuplicated(long_cells(layout), incomparables = NA)
  if (again > 0) {
    abort("`", name, "` has a repeated time: row ", again, " is ", place(again), " again. Average or drop the repeats.")
  }
  shape <- c(length(keys), length(layout$positions))
  check_memory(8 * prod(shape), paste0("`", name, "`, ", shape_text(shape), ","), "Round the times to a common grid.")
  list(output = spread_long(as_doubles(columns[[taken[2]]], name, place), layout), layout = layout)
}

# Where each row of a long frame lies in the k x n matrix.
long_cells <- function(layout) layout$rows + length(layout$keys) * (layout$columns - 1)

spread_long <- function(values, layout) {
  cells <- long_cells(layout)
  output <- matrix(NA_real_, length(layout$keys), length(layout$positions))
  output[cells[!is.na(cells)]] <- values[!is.na(cells)]
  # as.character() would name station 100000 "1e+05".
  rownames(output) <- if (is.numeric(layout$keys)) sprintf("%.15g", layout$keys) else as.character(layout$keys)
  output
}
