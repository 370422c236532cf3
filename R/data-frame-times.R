# Where a data frame keeps its times.

find_column <- function(columns, column, argument, name) {
  if (!is.character(column) || length(column) != 1 || !column %in% names(columns)) {
    listed <- toString(c(quoted(utils::head(names(columns), 8)), if (length(columns) > 8) "..."))
    refuse(argument, paste0("the name of a column of `", name, "` (", listed, ")"), column)
  }
  match(column, names(columns))
}

find_columns <- function(columns, wanted, argument, name) {
  if (!is.character(wanted) || length(wanted) < 2) {
    return(find_column(columns, wanted, argument, name))
  }
  vapply(wanted, find_column, 0L, columns = columns, argument = argument, name = name, USE.NAMES = FALSE)
}

# The `times`, a `label` for errors, the `column` that holds them, if any, and the columns `left_out` as no series.
# `table` is a list of the `columns`, their `roles`, the `row_names`, the columns named as `keys` and `values`, the
# `name` of the argument, the layout that it is read `like`, and whether it may have `row_times`.
find_times <- function(table, times) {
  columns <- table$columns
  others <- setdiff(seq_along(columns), c(table$keys, table$values))
  # Whatever a fit took for a series, or for none, is that in its new data too.
  spare <- others[names(columns)[others] %in% table$like$left_out]
  unsure <- others[!names(columns)[others] %in% table$like$names]
  time <- if (is.null(times)) own_times(table, others, unsure) else given_times(table, times, others)
  if (length(time$column) > 0 || isTRUE(time$in_row_names)) {
    time <- with_time_of_day(table, time, setdiff(unsure, c(time$column, time$used)))
  }
  if (isTRUE(time$implied)) {
    check_implied_times(table, time)
  }
  rest <- setdiff(unsure, c(time$column, time$used, spare))
  if (length(table$values) == 0) {
    when <- if (is.null(time$order)) time$times else time$order$columns
    spare <- c(spare, bookkeeping_columns(columns, table$roles, rest, when, table$name))
  } else if (length(table$keys) == 0) {
    spare <- others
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
  holds_dates <- function(x) (is_time_class(x) && !is_clock_time(x)) || is_period(x) || is_date_text(x)
  others[vapply(columns[others], holds_dates, NA)]
}

given_times <- function(table, times, others) {
  columns <- table$columns
  if (is.character(times) && length(times) == 1) {
    return(time_column(table, find_column(columns, times, "times", table$name)))
  }
  if (is.character(times) && length(times) > 1 && times[1] %in% names(columns)) {
    return(times_in_columns(table, find_columns(columns, times, "times", table$name)))
  }
  times <- plain_numbers(times, "times")
  copied <- Filter(function(index) isTRUE(all.equal(columns[[index]], times, tolerance = 0)), others)
  times <- check_time_count(record_times(times, "`times`", table$like), length(table$row_names), table$name, "rows")
  list(times = times, column = utils::head(c(copied, date_columns(columns, others)), 1), label = "`times`")
}

# The times from the several columns `named`: the parts of a date, or a date and then a time of day.
times_in_columns <- function(table, named) {
  parts <- times_in_parts(table$columns, table$roles, named, table$like)
  time <- if (is.null(parts)) time_column(table, named[1]) else parts_column(table, parts)
  counted <- if (is.numeric(time$times)) counted_dates(time$times)
  time$times <- if (is.null(counted)) time$times else counted
  time <- with_time_of_day(table, time, setdiff(named, c(time$column, time$used)), named = TRUE)
  unread <- setdiff(named, c(time$column, time$used))
  if (length(unread) > 0) {
    abort(
      "`times` names several columns, but ", quoted(names(table$columns)[unread[1]]), " cannot be read as part of a ",
      "time. Name a date and then a time of day, or columns called year, month, week, day, hour and minute."
    )
  }
  time
}

parts_column <- function(table, found) {
  c(time_column(table, found$column, found$times), list(used = found$used, name = found$name))
}

own_times <- function(table, others, unsure) {
  dated <- date_columns(table$columns, others)
  if (length(dated) > 1) {
    # A clock may be written as 18.00.00.
    dated <- Filter(function(index) is.null(clock_seconds(table$columns[[index]])), dated)
  }
  if (length(dated) > 1) {
    listed <- toString(quoted(names(table$columns)[dated]))
    abort("`", table$name, "` has several columns of dates: ", listed, ". Keep one, or name one in `times`.")
  }
  if (length(dated) == 1) {
    return(time_column(table, dated))
  }
  if (length(table$keys) > 0) long_times(table, others) else implied_times(table, unsure)
}

long_times <- function(table, others) {
  found <- times_in_parts(table$columns, table$roles, others, table$like)
  if (!is.null(found)) {
    return(parts_column(table, found))
  }
  if (length(others) > 1) {
    others <- Filter(function(index) !counts_rows(table$columns[[index]], table$roles[index]), others)
  }
  named <- Find(function(x) length(x) > 0, split(others, factor(table$roles[others], c("date", "time", "year"))))
  if (is.null(named)) {
    named <- Filter(function(index) !is.null(steady_codes(unique(table$columns[[index]]))), others)
  }
  if (length(named) == 1) {
    others <- named
  }
  if (length(others) != 1) {
    abort("`", table$name, "` is long, but has no column of dates. Name its time column in `times`.")
  }
  with_counted_dates(table, time_column(table, others))
}

# A long frame's times as dates, if they count days or seconds and a calendar is wanted.
with_counted_dates <- function(table, time) {
  x <- time$times
  if (is.numeric(x) && is.null(table$like) && table$row_times && counts_dates(x, table$roles[time$column])) {
    time$times <- counted_dates(x)
    report_guess(x, time$times, column_label(table$columns, time$column, table$name))
  }
  time
}

# The times of a wide frame that has no column of dates: its row names, or numbers that can be nothing else.
implied_times <- function(table, unsure) {
  label <- paste0("The row name of `", table$name, "`")
  times <- if (table$row_times) row_name_times(table$row_names, label, table$like)
  if (!is.null(times)) {
    return(list(times = times, column = integer(), label = label, in_row_names = TRUE))
  }
  order <- if (!table$row_times) row_order(table, label)
  found <- times_in_numbers(table, unsure)
  if (is.null(found) || (!is.null(order) && anyDuplicated(found$times))) {
    doubt_row_steps(order, table$name)
    return(list(column = integer(), order = order))
  }
  c(parts_column(table, found), implied = TRUE)
}

check_implied_times <- function(table, time) {
  again <- anyDuplicated(time$times, incomparables = NA)
  if (again > 0) {
    abort(
      column_label(table$columns, time$column, table$name), " holds times, but ", format_times(time$times[again]),
      " comes again in row ", again, ". Give every row its own time in `times` or in a column of dates. For a long ",
      "data frame, give `series` and `value`. If the column is a series, rename it."
    )
  }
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
