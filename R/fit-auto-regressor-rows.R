# Which rows of `xreg` belong to which times: by its own times if it has any, and otherwise in order.

# `xreg` as a named list of columns, whose length is one of `counts`.
regressor_table <- function(xreg, counts) {
  if (!is.data.frame(xreg) && (!is.atomic(xreg) || length(dim(xreg)) > 2)) {
    refuse("xreg", "a vector, a matrix or a data frame", xreg)
  }
  if (is.matrix(xreg) && !nrow(xreg) %in% counts && ncol(xreg) %in% counts) {
    xreg <- t(xreg)
  }
  if (!NROW(xreg) %in% counts || NCOL(xreg) == 0) {
    abort(
      "`xreg` has ", count_of(NROW(xreg), "row"), " and ", count_of(NCOL(xreg), "column"), ", but it needs ",
      paste(unique(counts), collapse = " or "), " rows, one for each time, and a column for each regressor."
    )
  }
  named_columns(xreg)
}

named_columns <- function(xreg) {
  xreg <- plain_numbers(xreg, "xreg")
  columns <- if (is.matrix(xreg)) lapply(seq_len(ncol(xreg)), function(j) unclass(xreg)[, j]) else xreg
  columns <- if (is.list(columns)) as.list(columns) else list(columns)
  labels <- c(colnames(xreg), character(length(columns)))[seq_along(columns)]
  numbered <- if (length(columns) == 1) "xreg" else paste0("xreg", seq_along(columns))
  structure(columns, names = make.unique(ifelse(nzchar(labels), labels, numbered)), named = any(nzchar(labels)))
}

# The columns of `xreg` at `positions` on the clock of `layout`, or NULL unless both have times. `wanted` names the
# regressors of a fit, which stay among the columns even if they hold the times.
dated_regressors <- function(xreg, layout, positions, wanted = NULL) {
  own <- if (!is.null(layout$times)) regressor_times(xreg, layout, wanted)
  if (is.null(own)) {
    return(NULL)
  }
  places <- regressor_places(own$times, layout, positions)
  rows <- match(places$wanted, places$given)
  if (anyNA(rows)) {
    # ts() counts from 1 where it is given no times.
    if (inherits(xreg, "ts") && all(stats::tsp(xreg)[c(1, 3)] == 1)) {
      return(NULL)
    }
    abort(
      "`xreg` has other times than are needed: it has no row for ", position_label(layout, positions[is.na(rows)][1]),
      ". Add that row. To match the rows in order, give `xreg` without its times, or with them as plain numbers."
    )
  }
  table <- named_columns(if (inherits(xreg, "zoo")) zoo::coredata(xreg) else xreg)
  kept <- !names(table) %in% setdiff(c(own$names, key_columns(xreg)), wanted)
  check_repeated_rows(table[kept], places, layout, positions)
  structure(lapply(table[kept], keep_rows, rows), named = attr(table, "named"))
}

regressor_label <- function(name) paste0("In `xreg`, ", quoted(name))

key_columns <- function(xreg) if (inherits(xreg, "tbl_ts")) names(attr(xreg, "key"))

position_label <- function(layout, position) paste("time", format_times(clock_times(layout$clock, position)))

# A list of the `times` of `xreg` and the `names` of any columns that hold them, if they are of the kind of `layout`.
regressor_times <- function(xreg, layout, wanted) {
  own <- if (inherits(xreg, "ts")) {
    list(times = ts_times(xreg, layout))
  } else if (inherits(xreg, "zoo")) {
    need_package(if (inherits(xreg, "xts")) "xts" else "zoo", "xreg")
    list(times = record_times(zoo::index(xreg), "The index of `xreg`", layout))
  } else {
    c(if (is.data.frame(xreg)) regressor_time_columns(xreg, layout, wanted), regressor_name_times(xreg, layout))
  }
  if (inherits(own$times, c("yearmon", "yearqtr")) && on_calendar(layout$times)) {
    own$times <- year_share_dates(as.numeric(own$times))
  }
  if (!is.null(own$times) && on_calendar(own$times) == on_calendar(layout$times)) own
}

ts_times <- function(xreg, layout) {
  times <- as.vector(stats::time(xreg))
  monthly <- !is.null(layout$clock$day) && are_years(times) && stats::frequency(xreg) %in% c(1, 4, 12)
  if (monthly) year_share_dates(times) else times
}

year_share_dates <- function(years) .Date(month_starts(list(first = .Date(0), day = 1), round(12 * (years - 1900))))

regressor_name_times <- function(xreg, layout) {
  names <- if (is.data.frame(xreg)) attr(xreg, "row.names") else if (is.matrix(xreg)) rownames(xreg) else names(xreg)
  times <- if (is.character(names) && on_calendar(layout$times)) name_times(names, layout)
  list(times = if (on_calendar(times)) times)
}

# A frame's only column is a regressor, even if it holds the times.
regressor_time_columns <- function(frame, layout, wanted) {
  if (ncol(frame) < 2) {
    return(NULL)
  }
  columns <- lapply(frame, plain_numbers, "xreg")
  table <- list(columns = columns, roles = column_roles(names(columns)), name = "xreg", like = layout)
  free <- which(!names(columns) %in% wanted)
  index <- c(which(names(columns) %in% layout$time_name), if (on_calendar(layout$times)) date_columns(columns, free))[1]
  # A year and a month are times if the data had them as such, and may otherwise be regressors.
  used <- free[names(columns)[free] %in% layout$left_out | table$roles[free] == "year"]
  parts <- times_in_parts(columns, table$roles, used, layout)
  time <- if (!is.na(index)) time_column(table, index) else parts
  if (!is.null(time)) {
    time <- with_time_of_day(table, time, setdiff(free[names(columns)[free] %in% layout$day_columns], time$column))
    list(times = time$times, names = names(columns)[c(time$column, time$used)])
  }
}

# Numbers that are equal where the `given` times are the `wanted` positions.
regressor_places <- function(times, layout, positions) {
  given <- rep(NA_real_, length(times))
  known <- is.finite(as.numeric(times))
  given[known] <- clock_positions(layout$clock, conform_times(layout$clock, times[known], "`xreg`"))
  places <- list(given = round(given, 6), wanted = round(positions, 6))
  if (anyNA(match(places$wanted, places$given)) && !is.null(layout$clock$day)) {
    # One table dates a month by its first day, and another by its last.
    period <- function(x) (12 * as.POSIXlt(x)$year + as.POSIXlt(x)$mon) %/% layout$clock$size
    if (!anyDuplicated(period(unique(times[known])))) {
      places <- list(given = period(times), wanted = period(clock_times(layout$clock, positions)))
    }
  }
  places
}

# A long frame has each time once for every series.
check_repeated_rows <- function(table, places, layout, positions) {
  again <- which(duplicated(places$given) & places$given %in% places$wanted)
  first <- match(places$given[again], places$given)
  for (column in table) {
    differs <- again[which(as.character(column[again]) != as.character(column[first]))]
    if (length(differs) > 0) {
      refuse_differing(position_label(layout, positions[match(places$given[differs[1]], places$wanted)]))
    }
  }
}

refuse_differing <- function(when) {
  abort(
    "`xreg` differs between series at ", when,
    ". For a regressor that differs by series, give a long data frame as `output` and name its column in `xreg`."
  )
}
