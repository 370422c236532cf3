# A time of day in a column of its own, beside a frame's dates.

# `time` with the time of day that one of the columns `others` gives its dates, if one does. Both `table` and `time` are
# as in find_times(). Columns that the caller `named` need no other sign.
with_time_of_day <- function(table, time, others, named = FALSE) {
  others <- time_of_day_columns(table, time, others, named)
  clocks <- lapply(table$columns[others], clock_seconds)
  found <- if (any(lengths(clocks) > 0)) {
    list(seconds = Find(length, clocks), used = others[lengths(clocks) > 0])
  } else {
    counted_time_of_day(table, time, others, named)
  }
  if (is.null(found)) {
    return(time)
  }
  wall <- wall_seconds(time$times) + as.vector(found$seconds)
  offsets <- attr(found$seconds, "offsets")
  template <- if (inherits(time$times, "POSIXct")) time$times else .POSIXct(0, "UTC")
  time$times <- if (is.null(offsets) || anyNA(offsets[!is.na(wall)])) {
    .POSIXct(from_wall_seconds(wall, template), attr(template, "tzone"))
  } else {
    on_local_clock(wall - offsets, offsets, time$label)
  }
  time$used <- c(time$used, found$used)
  c(time, list(day_columns = names(table$columns)[found$used], day_coding = found$coding))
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

# Of a span such as "00:00 - 00:15" the start counts. Any `offsets` from UTC are an attribute.
text_seconds <- function(x) {
  distinct <- unique(as.character(x))
  text <- sub(" ?- ?[0-9]{1,2}:[0-9]{2}$", "", clean_text(distinct))
  text <- sub("^([0-9]{1,2})[.]([0-9]{2})[.]([0-9]{2})$", "\\1:\\2:\\3", text)
  text <- paste0(" ", sub("^([0-9]{1,2}) ?([AaPp][Mm])$", "\\1:00 \\2", text))
  timed <- grepl(paste0("^", clock_pattern), text)
  if (any(timed) && all(timed | text == " NA")) {
    clock <- lapply(read_clock(text[timed]), `[`, match(as.character(x), distinct[timed]))
    structure(clock$seconds, offsets = clock$offsets)
  }
}

# The `seconds` that one of the columns `others` counts, their `coding`, and the columns `used`, or NULL.
counted_time_of_day <- function(table, time, others, named) {
  coding_of <- function(x) if (is.numeric(x)) c(table$like$day_coding, day_coding(x[!is.na(x)]))[1:2]
  counts <- function(index) {
    x <- digits_as_numbers(table$columns[[index]])
    suggested <- named || table$roles[index] %in% c("hour", "time") || !is.null(table$like$day_coding)
    !is.null(coding_of(x)) && (suggested || numbers_a_day(x, c(list(time$times), table$columns[table$keys])))
  }
  index <- Find(counts, others[order(match(table$roles[others], c("hour", "time", "")))])
  if (is.null(index)) {
    return(NULL)
  }
  x <- digits_as_numbers(table$columns[[index]])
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

digits_as_numbers <- function(x) {
  if (is.character(x) || is.factor(x)) utils::type.convert(clean_text(x), as.is = TRUE) else x
}

# Whether `x`, whatever its name, runs through all the parts of a day and tells apart the rows with the same `labels`.
numbers_a_day <- function(x, labels) {
  parts <- sort(unique(x))
  length(parts) %in% c(24, 48, 96) && parts[1] %in% 0:1 && all(diff(parts) == 1) &&
    !anyDuplicated(group_numbers(c(labels, list(x))))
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
  if (all(is_whole(x))) slot_coding(x)
}

# Electricity markets number a day's half hours or quarters of an hour.
slot_coding <- function(x) {
  first <- min(x, 1)
  slots <- intersect(max(x) + 1 - first, c(48, 96, 144, 288))
  if (length(slots) > 0) c(86400 / slots, first) else if (max(x) >= 100 && all(x %% 100 < 60)) c(NA, 0)
}

coding_text <- function(coding) {
  if (is.na(coding[1])) "in hours and minutes" else paste("in steps of", duration_text(coding[1]))
}
