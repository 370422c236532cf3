# Long data frames, which have a row for each time of each combination of their keys. A layout has
#   column_names  the keys' and then the values', and `key_count`, how many are keys
#   key_table     the keys of each combination, if there are several keys or values
#   keys          what names each series: its one key, or else text. Each value has all the combinations in turn
#   rows          the combination in each of the caller's rows

key_names <- function(layout) utils::head(layout$column_names, max(layout$key_count, 1))

value_names <- function(layout) utils::tail(layout$column_names, -max(layout$key_count, 1))

combination_count <- function(layout) length(layout$keys) / length(value_names(layout))

# The names of a long frame's series, as `given`. 64-bit integers are their `plain` values, or text if those round.
long_keys <- function(given, plain) {
  if (!inherits(given, "integer64")) {
    return(given)
  }
  if (any(abs(plain) >= 1e15, na.rm = TRUE)) as.character(given) else plain
}

# as.character() would name station 100000 "1e+05".
key_text <- function(keys) {
  if (is_period(keys)) format(period_dates(keys)) else if (is.numeric(keys)) sprintf("%.15g", keys) else paste(keys)
}

# One name for each row of the columns `labels`, such as "Hubei/China". Blanks are passed over.
joined_labels <- function(labels) {
  parts <- lapply(labels, function(x) replace(key_text(x), is.na(x), ""))
  Reduce(function(before, part) paste0(before, ifelse(nzchar(before) & nzchar(part), "/", ""), part), parts)
}

# `keys` and `values` are the numbers of those columns.
read_long <- function(columns, keys, values, time, layout, name) {
  if (anyDuplicated(c(keys, values, time$column))) {
    abort("`series`, `value` and `times` must name different columns of `", name, "`.")
  }
  blank <- Reduce(`&`, lapply(columns[values], is.na))
  layout <- c(
    list(container = "long", column_names = names(columns)[c(keys, values)], key_count = length(keys)),
    long_series(columns[keys], names(columns)[values], blank, name), layout,
    list(column_order = order(c(keys, values, c(time$column, Inf)[1]))),
    new_timeline(time$times, length(blank), time$label, skipped = blank, repeats = TRUE)
  )
  place <- function(row) {
    label <- joined_labels(lapply(columns[keys], `[`, row))
    paste("series", quoted(label), "at", time_label(layout, layout$columns[row]))
  }
  again <- anyDuplicated(long_cells(layout), incomparables = NA)
  if (again > 0) {
    abort(
      "`", name, "` has a repeated time: row ", again, " is ", place(again), " again. Name in `series` every column ",
      "that tells the series apart. Average or drop true repeats."
    )
  }
  shape <- c(length(layout$keys), length(layout$positions))
  check_memory(8 * prod(shape), paste0("`", name, "`, ", shape_text(shape), ","), "Round the times to a common grid.")
  list(output = spread_long(lapply(columns[values], as_doubles, name, place), layout), layout = layout)
}

# The `keys`, `rows` and any `key_table` of a layout. A row without any key must be `blank`.
long_series <- function(labels, values, blank, name) {
  unnamed <- Reduce(`&`, lapply(labels, is.na))
  if (any(unnamed & !blank)) {
    abort("The `series` column of `", name, "` is NA in row ", which.max(unnamed & !blank), ". Name or drop it.")
  }
  groups <- group_numbers(labels)
  firsts <- which(!duplicated(groups) & !unnamed)
  # Sorted in every locale alike, so that the order of the rows does not matter.
  sortable <- lapply(unname(labels), function(x) if (is.character(x)) enc2utf8(x[firsts]) else x[firsts])
  firsts <- firsts[do.call(order, c(sortable, method = "radix"))]
  table <- lapply(labels, function(x) unname(x[firsts]))
  rows <- match(groups, groups[firsts])
  if (length(labels) + length(values) == 2) {
    return(list(keys = table[[1]], rows = rows))
  }
  names <- joined_labels(table)
  names <- if (length(values) > 1) paste(names, rep(values, each = length(names)), sep = "/") else names
  list(keys = make.unique(names), rows = rows, key_table = table)
}

# Where each row of a long frame lies in the matrix of combinations by times.
long_cells <- function(layout) layout$rows + combination_count(layout) * (layout$columns - 1)

# The k x n matrix, from a list with a vector for each of the frame's columns of values.
spread_long <- function(values, layout) {
  output <- matrix(NA_real_, length(layout$keys), length(layout$positions))
  rownames(output) <- key_text(layout$keys)
  placed <- !is.na(long_cells(layout))
  cells <- (layout$rows + nrow(output) * (layout$columns - 1))[placed]
  for (index in seq_along(values)) {
    output[cells + combination_count(layout) * (index - 1)] <- values[[index]][placed]
  }
  output
}
