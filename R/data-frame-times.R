# Where a data frame keeps its times.

find_column <- function(columns, column, argument, name) {
  if (!is.character(column) || length(column) != 1 || !column %in% names(columns)) {
    listed <- toString(c(quoted(utils::head(names(columns), 8)), if (length(columns) > 8) "..."))
    refuse(argument, paste0("the name of a column of `", name, "` (", listed, ")"), column)
  }
  match(column, names(columns))
}

# The `times`, a `label` for errors, the `column` that holds them, if any, and the columns `left_out` as no series.
# `table` is a list of the `columns`, their `roles`, the `row_names`, the columns `taken` by a long frame, the `name` of
# the argument, the layout that it is read `like`, and whether it may have `row_times`.
find_times <- function(table, times) {
  columns <- table$columns
  others <- setdiff(seq_along(columns), table$taken)
  # Whatever a fit took for a series, or for none, is that in its new data too.
  spare <- others[names(columns)[others] %in% table$like$left_out]
  unsure <- others[!names(columns)[others] %in% table$like$names]
  time <- if (is.null(times)) own_times(table, others, unsure) else given_times(table, times, others)
  rest <- setdiff(unsure, c(time$column, time$used, spare))
  if (length(table$taken) == 0) {
    when <- if (is.null(time$order)) time$times else time$order$columns
    spare <- c(spare, bookkeeping_columns(columns, table$roles, rest, when, table$name))
  }
  time$left_out <- setdiff(c(spare, time$used), time$column)
  time
}

time_column <- function(table, index, times = NULL) {
  label <- paste(column_label(table$columns, index, table$name), "(the `times`)")
  times <- if (is.null(times)) record_times(table$columns[[index]], label, table$like) else times
  list(times = times, column = index, label = label)
}

date_columns <- function(columns, others) {
  Filter(function(index) is_time_class(columns[[index]]) || is_date_text(columns[[index]]), others)
}

given_times <- function(table, times, others) {
  columns <- table$columns
  if (is.character(times) && length(times) == 1) {
    return(time_column(table, find_column(columns, times, "times", table$name)))
  }
  times <- plain_numbers(times, "times")
  copied <- Filter(function(index) isTRUE(all.equal(columns[[index]], times, tolerance = 0)), others)
  times <- check_time_count(record_times(times, "`times`", table$like), length(table$row_names), table$name, "rows")
  list(times = times, column = utils::head(c(copied, date_columns(columns, others)), 1), label = "`times`")
}

own_times <- function(table, others, unsure) {
  dated <- date_columns(table$columns, others)
  if (length(dated) > 1) {
    listed <- toString(quoted(names(table$columns)[dated]))
    abort("`", table$name, "` has several columns of dates: ", listed, ". Keep one, or name one in `times`.")
  }
  if (length(dated) == 1) {
    return(time_column(table, dated))
  }
  if (length(table$taken) > 0) long_times(table, others) else implied_times(table, unsure)
}

long_times <- function(table, others) {
  found <- times_in_parts(table$columns, table$roles, others)
  if (!is.null(found)) {
    return(c(time_column(table, found$column, found$times), found[c("used", "name")]))
  }
  if (length(others) > 1) {
    others <- Filter(function(index) !counts_rows(table$columns[[index]], table$roles[index]), others)
  }
  if (length(others) != 1) {
    abort("`", table$name, "` is long, but has no column of dates. Name its time column in `times`.")
  }
  time_column(table, others)
}

# The times of a wide frame that has no column of dates: its row names, or numbers that can be nothing else.
implied_times <- function(table, unsure) {
  label <- paste0("The row name of `", table$name, "`")
  times <- if (table$row_times) row_name_times(table$row_names, label, table$like)
  if (!is.null(times)) {
    return(list(times = times, column = integer(), label = label, in_row_names = TRUE))
  }
  order <- if (!table$row_times) row_order(table, label)
  found <- times_in_numbers(table$columns, table$roles, unsure, table$name, table$like)
  if (is.null(found) || (!is.null(order) && anyDuplicated(found$times))) {
    doubt_row_steps(order, table$name)
    return(list(column = integer(), order = order))
  }
  again <- anyDuplicated(found$times, incomparables = NA)
  if (again > 0) {
    abort(
      column_label(table$columns, found$column, table$name), " holds times, but ", format_times(found$times[again]),
      " comes again in row ", again, ". Give every row its own time in `times` or in a column of dates. For a long ",
      "data frame, give `series` and `value`. If the column is a series, rename it."
    )
  }
  c(time_column(table, found$column, found$times), list(used = found$used, name = found$name))
}

# The timeline of row names that are times, or NULL.
row_order <- function(table, label) {
  tryCatch(
    {
      times <- row_name_times(table$row_names, label)
      if (!is.null(times)) new_timeline(times, length(times), label)
    },
    fmou_error = function(error) {
      warn(conditionMessage(error), " The rows are taken in the order given.", class = "fmou_doubt")
      NULL
    }
  )
}

doubt_row_steps <- function(order, name) {
  if (!is.null(order) && !is_even(order)) {
    inform(
      "The row names of `", name, "` are unevenly spaced times, but each row counts as one step. To use their ",
      "spacing, give `times = rownames(", name, ")`.", class = "fmou_doubt"
    )
  }
}
