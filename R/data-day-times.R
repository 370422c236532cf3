# A time of day in a column of its own, beside a frame's dates.

# `time` with the time of day that one of the columns `others` gives its dates, if one does. Both `table` and `time` are
# as in find_times(). Columns that the caller `named` need no other sign.
with_time_of_day <- function(table, time, others, named = FALSE) {
  others <- time_of_day_columns(table, time, others, named)
  seconds <- lapply(table$columns[others], clock_seconds)
  used <- others[lengths(seconds) > 0]
  seconds <- Find(length, seconds)
  if (is.null(seconds)) {
    counted <- counted_time_of_day(table, others[named | table$roles[others] %in% c("hour", "time")], others, named)
    used <- counted$used
    seconds <- counted$seconds
    time$day_coding <- counted$coding
  }
  if (is.null(seconds)) {
    return(time)
  }
  template <- if (inherits(time$times, "POSIXct")) time$times else .POSIXct(0, "UTC")
  time$times <- .POSIXct(from_wall_seconds(wall_seconds(time$times) + seconds, template), attr(template, "tzone"))
  time$used <- c(time$used, used)
  time$day_columns <- names(table$columns)[used]
  time
}

# Where the dates tell the rows apart already, another column is taken for the time of day only if it is nothing else.
time_of_day_columns <- function(table, time, others, named) {
  if (length(others) == 0 || !on_calendar(time$times)) {
    return(integer())
  }
  again <- others[names(table$columns)[others] %in% table$like$day_columns]
  others <- if (named || length(again) > 0) {
    if (named) others else again
  } else if (anyDuplicated(group_numbers(c(list(time$times), table$columns[table$keys]))[!is.na(time$times)])) {
    others
  } else if (length(table$keys) == 0) {
    others[table$roles[others] %in% c("hour", "time") & !vapply(table$columns[others], is.numeric, NA)]
  }
  if (length(others) > 0 && all(wall_seconds(unique(time$times)) %% 86400 == 0, na.rm = TRUE)) others else integer()
}

# A number for each distinct row of `columns`, in order of appearance.
group_numbers <- function(columns) {
  Reduce(init = 1, x = columns, function(groups, column) {
    pairs <- groups + length(column) * as.double(match(column, column))
    match(pairs, unique(pairs))
  })
}

# A spreadsheet's times of day arrive as times on its day zero.
is_clock_time <- function(x) {
  inherits(x, "POSIXct") && !all(is.na(x)) && all((unclass(x) %/% 86400) %in% c(-25569, -25568, NA))
}

# The seconds after midnight, if the class or the text of `x` says that it is a time of day. Otherwise NULL.
clock_seconds <- function(x) {
  seconds <- if (inherits(x, "difftime")) {
    as.numeric(x, units = "secs")
  } else if (inherits(x, "ITime") || is_clock_time(x)) {
    as.numeric(unclass(x)) %% 86400
  } else if (is.character(x) || is.factor(x)) {
    text_seconds(x)
  }
  if (!all(is.na(seconds)) && all(seconds >= 0 & seconds <= 86400, na.rm = TRUE)) seconds
}

# Of a span such as "00:00 - 00:15" the start counts.
text_seconds <- function(x) {
  distinct <- unique(as.character(x))
  text <- sub(" ?- ?[0-9]{1,2}:[0-9]{2}$", "", clean_text(distinct))
  text <- sub("^([0-9]{1,2})[.]([0-9]{2})[.]([0-9]{2})$", "\\1:\\2:\\3", text)
  text <- paste0(" ", sub("^([0-9]{1,2}) ?([AaPp][Mm])$", "\\1:00 \\2", text))
  timed <- grepl(paste0("^", clock_pattern), text)
  if (any(timed) && all(timed | text == " NA")) {
    replace(rep(NA, length(text)), timed, read_clock(text[timed])$seconds)[match(as.character(x), distinct)]
  }
}

# The `seconds` that the first of the `candidates` counts, their `coding`, and the columns `used`, or NULL.
counted_time_of_day <- function(table, candidates, others, named) {
  coding_of <- function(x) if (is.numeric(x)) c(table$like$day_coding, day_coding(x[!is.na(x)]))[1:2]
  counts <- function(index) !is.null(coding_of(table$columns[[index]]))
  index <- Find(counts, candidates[order(table$roles[candidates] != "hour")])
  if (is.null(index)) {
    return(NULL)
  }
  x <- table$columns[[index]]
  coding <- coding_of(x)
  if (all(!named, table$roles[index] != "hour", is.null(table$like))) {
    inform(
      column_label(table$columns, index, table$name), " is taken as the time of day, ", coding_text(coding),
      ". Name both it and the dates in `times` to confirm that."
    )
  }
  minutes <- Find(function(other) is.numeric(table$columns[[other]]), others[table$roles[others] == "minute"])
  seconds <- if (is.na(coding[1])) 3600 * (x %/% 100) + 60 * (x %% 100) else coding[1] * (x - coding[2])
  seconds <- round(seconds + if (is.null(minutes)) 0 else 60 * table$columns[[minutes]])
  list(seconds = seconds, coding = coding, used = c(index, minutes))
}

# The seconds that `x` counts in, or NA for a clock's digits such as 1330, and its number for midnight. Otherwise NULL.
day_coding <- function(x) {
  top <- max(x, 0)
  if (top == 0 || min(x) < 0 || top > 2400) {
    return(NULL)
  }
  if (top <= 24) {
    return(c(if (top <= 1 && !all(is_whole(x))) 86400 else 3600, 0))
  }
  first <- min(x, 1)
  # Electricity markets number a day's half hours or quarters of an hour.
  slots <- intersect(top + 1 - first, c(48, 96, 144, 288))
  if (all(is_whole(x))) {
    if (length(slots) > 0) c(86400 / slots, first) else if (top >= 100 && all(x %% 100 < 60)) c(NA, 0)
  }
}

coding_text <- function(coding) {
  if (is.na(coding[1])) "in hours and minutes" else paste("in steps of", duration_text(coding[1]))
}
