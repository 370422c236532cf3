# A frame's columns of numbers that are no series: years, codes of dates, parts of dates and row numbers.
# Their names and their values must agree. Where the values alone decide, a message says so.

column_words <- list(
  year = c(
    "year", "years", "yr", "yyyy", "fiscalyear", "calendaryear", "decimalyear", "jahr", "annee", "ano", "anno",
    "isoyear", "epiyear", "mmwryear"
  ),
  quarter = c("quarter", "qtr"), month = c("month", "mon", "mo", "mm"),
  week = c("week", "wk", "isoweek", "epiweek", "mmwrweek", "weekofyear", "weeknumber", "weekno", "woche", "semana"),
  day = c("day", "dd", "dy"), yday = c("doy", "yday", "dayofyear"),
  hour = c("hour", "hr", "hh", "hourofday", "hourending", "stunde", "heure", "hora"), minute = "minute",
  date = c("date", "dates", "ds", "datetime", "timestamp", "datum", "fecha"),
  time = c(
    "time", "times", "t", "period", "epoch", "step", "timestep", "seconds", "hhmm", "timeofday", "settlementperiod",
    "interval", "zeit", "uhrzeit", "stamp", "mjd", "jd",
    "yyyymm", "yyyymmdd", "yearmonth", "yearmon", "ym", "ymd", "yearweek", "yyyyww", "yearquarter", "yearqtr"
  ),
  row = c("x", "row", "rowname", "rownames", "rowid", "rn", "index", "idx", "id", "obs", "no")
)
known_words <- unlist(column_words, use.names = FALSE)
word_roles <- rep(names(column_words), lengths(column_words))
part_limits <- list(
  year = c(1500, 2200), quarter = c(1, 4), month = c(1, 12), week = c(0, 53), day = c(1, 31), yday = c(1, 366),
  hour = c(0, 24), minute = c(0, 59)
)

# What each name suggests: an entry of `column_words`, "unnamed" for a reader's stand-in, or "".
column_roles <- function(names) {
  text <- iconv(names, "latin1", "ASCII", sub = "?")
  # Read in another encoding, a file's byte order mark ends up in the first name.
  words <- tolower(gsub("^X[.]U[.]FEFF[.]|[^A-Za-z0-9]", "", text, perl = TRUE))
  roles <- c(word_roles, "")[match(words, known_words, nomatch = length(known_words) + 1)]
  # Such as order_date, TIMESTAMP_START and MESS_DATUM.
  roles[roles == "" & grepl("^(date|timestamp)|(date|datetime|timestamp|datum)$", words, perl = TRUE)] <- "date"
  unnamed <- grepl("^(X([.][0-9]+)?|[.]{3}[0-9]+|Unnamed..0|)$", text, perl = TRUE) |
    (text %in% c("V1", "X1") & !any(text %in% c("V2", "X2")))
  replace(roles, unnamed, "unnamed")
}

column_label <- function(columns, index, name) paste0("Column ", quoted(names(columns)[index]), " of `", name, "`")

# The `times` in the columns of numbers among `others`, the `column` that stands for them, and all that they `used`.
# `table` is as in find_times().
times_in_numbers <- function(table, others) {
  columns <- table$columns
  found <- times_in_parts(columns, table$roles, others, table$like)
  for (index in if (is.null(found)) time_candidates(columns, table$roles, others)) {
    found <- times_in_column(columns[[index]], table$roles[index], table$like)
    if (!is.null(found)) {
      found <- c(found, column = index, used = index)
      break
    }
  }
  if (isTRUE(found$guessed) && is.null(table$like)) announced_guess(found, table) else found
}

# Only where seasons are sought, or hours must join the days, is a calendar worth a change to the unit of time.
announced_guess <- function(found, table) {
  dates <- if (is.numeric(found$times) && (table$row_times || anyDuplicated(found$times))) counted_dates(found$times)
  report_guess(found$times, dates, column_label(table$columns, found$column, table$name))
  found$times <- if (is.null(dates)) found$times else dates
  found
}

report_guess <- function(times, dates, label) {
  if (!is.null(dates)) {
    first <- which.max(!is.na(dates))
    return(inform(
      label, " counts like ", if (times[first] < 1e9) "a spreadsheet's dates" else "the time since 1970", ", so ",
      format_times(times[first]), " is read as ", format(dates[first]), ". Convert it yourself if that is wrong, or ",
      "name it in `times` to keep its numbers."
    ))
  }
  inform(
    label, " runs like a time, so it is taken as one. Name it in `times` to confirm that. To fit it as a series, ",
    "rename it and give other `times`, such as the row numbers.",
    if (is.numeric(times) && inherits(counted_dates(times), "Date")) {
      " If it holds a spreadsheet's dates, convert it with as.Date(x, origin = \"1899-12-30\")."
    }
  )
}

# Those whose name suggests a time, and then those whose middle values could be years, codes or counts.
time_candidates <- function(columns, roles, others) {
  numeric <- others[vapply(columns[others], is.numeric, NA)]
  pairs <- vapply(columns[numeric], function(x) as.numeric(x[length(x) %/% 2 + 1:2]), c(0, 0), USE.NAMES = FALSE)
  middle <- pairs[1, ]
  bounds <- c(1500, 2201, 22000, 51000, 170001, 220000, 17000101, 22e6, c(1, 2.2) %o% 10^c(9, 11:13, 15, 18))
  dated <- findInterval(middle, bounds) %% 2 == 1 & (is_whole(middle) | middle > 22000)
  dated <- dated | (middle > 1e4 & abs(pairs[2, ] - middle) <= 86400 & is_whole(pairs[2, ] - middle))
  named <- !roles[numeric] %in% c("", "row", "unnamed")
  c(numeric[named][order(match(roles[numeric][named], c("year", "date")))], numeric[!named & dated %in% TRUE])
}

times_in_column <- function(x, role, like) {
  named <- !role %in% c("", "row", "unnamed")
  if (role == "year" && are_years(x)) {
    return(list(times = x))
  }
  times <- if (named) coded_dates(x, if (role == "date") like) else steady_codes(x)
  if (!is.null(times)) {
    list(times = times, guessed = role == "")
  } else if (any(runs_like_years(x), named && is_steady(x), counts_dates(x, role), counts_time(x))) {
    list(times = x, guessed = TRUE)
  }
}

runs_like_years <- function(x) are_years(x) && is_steady(x, least = 8) && mean(abs(diff(x[!is.na(x)])) == 1) >= 0.9

# Days, weeks or seconds from some other origin, such as Julian days and MATLAB's or SAS's dates.
counts_time <- function(x) {
  usual <- c(1, 7, 60 * c(1, 5, 10, 15, 30, 60), 86400)
  all(x > 1e4, na.rm = TRUE) && is_steady(x, least = 8) && mean(abs(diff(x[!is.na(x)])) %in% usual) >= 0.75
}

# Whether `x` is a count of days or seconds. Unless its name says so, it must go by the steps of a calendar or a clock.
counts_dates <- function(x, role) {
  dates <- counted_dates(x)
  if (is.null(dates) || role == "date") {
    return(!is.null(dates))
  }
  distinct <- sort(unique(dates))
  steps <- diff(as.numeric(distinct)) * if (inherits(dates, "Date")) 86400 else 1
  usual <- c(1, 10, 30, 60 * c(1, 5, 10, 15, 30), 3600 * c(1, 3, 6, 12), 86400 * c(1, 7, 14, 28:31, 90:92, 365:366))
  in_order <- !is.unsorted(x, na.rm = TRUE) || !is.unsorted(-x, na.rm = TRUE) || !anyDuplicated(x)
  in_order && is_steady(distinct, least = 8) && mean(steps %in% usual) >= 0.75
}

# The numbers of a part of a date, or NULL if `x` cannot be that part. Months may be names, quarters Q1 and weeks W01.
part_numbers <- function(x, role) {
  if (is.character(x) || is.factor(x)) {
    text <- tolower(clean_text(x))
    x <- if (role == "month") pmatch(text, tolower(month.name), duplicates.ok = TRUE) else rep(NA, length(text))
    x[is.na(x)] <- suppressWarnings(as.numeric(sub("^(q|w|wk|week) ?", "", text[is.na(x)])))
    x[is.na(x) & !is.na(text)] <- -1
  }
  limits <- part_limits[[role]]
  if (is.numeric(x) && !all(is.na(x)) && all(is_whole(x) & x >= limits[1] & x <= limits[2], na.rm = TRUE)) x
}

# Dates from a column of years and one of months, quarters, weeks or days of the year, with any finer parts.
times_in_parts <- function(columns, roles, others, like = NULL) {
  places <- stats::setNames(others[match(names(part_limits), roles[others])], names(part_limits))
  if (is.na(places[["year"]])) {
    return(NULL)
  }
  places <- places[!is.na(places)]
  parts <- Filter(Negate(is.null), Map(part_numbers, stats::setNames(columns[places], names(places)), names(places)))
  if (is.null(parts$year) || !any(c("month", "quarter", "week", "yday") %in% names(parts))) {
    return(NULL)
  }
  times <- days_from_parts(parts, like$clock$weekday)
  if (!is.null(parts$hour)) {
    times <- .POSIXct(86400 * as.numeric(times) + 3600 * parts$hour + 60 * part_or(parts, "minute", 0), "UTC")
  }
  list(times = times, column = places[["year"]], used = unname(places[names(parts)]), name = "date")
}

part_or <- function(parts, role, otherwise) if (is.null(parts[[role]])) otherwise else parts[[role]]

days_from_parts <- function(parts, weekday) {
  if (!is.null(parts$yday)) {
    return(.Date(new_years_day(parts$year) + parts$yday - 1))
  }
  # Beside a month, a day is a day of the month, and a few weeks may be too.
  by_month <- !is.null(parts$month) && (!is.null(parts$day) || (all(parts$week <= 6, na.rm = TRUE) && is.null(weekday)))
  if (!is.null(parts$week) && !by_month) {
    return(week_dates(parts$year, parts$week, weekday) + part_or(parts, "day", 1) - 1)
  }
  as.Date(paste(parts$year, part_or(parts, "month", 3 * parts$quarter - 2), part_or(parts, "day", 1)), "%Y %m %d")
}

# Those of `others` that number the rows or say again when they are, given the `times` if there are any.
bookkeeping_columns <- function(columns, roles, others, times, name) {
  suspects <- others[roles[others] != ""]
  if (length(suspects) == 0) {
    return(NULL)
  }
  in_order <- function(x) if (is.null(times)) x else x[order(as.numeric(times))]
  # A separator at the end of each line leaves a column with neither a name nor values.
  empty <- Filter(function(index) roles[index] == "unnamed" && is.logical(columns[[index]]), suspects)
  empty <- Filter(function(index) all(is.na(columns[[index]])), empty)
  numbering <- Filter(function(index) counts_rows(columns[[index]], roles[index]), suspects)
  guessed <- Filter(function(index) {
    x <- columns[[index]]
    if (roles[index] == "unnamed") could_number_rows(x) else tells_time(in_order(x), roles[index])
  }, setdiff(suspects, numbering))
  for (index in guessed) {
    job <- if (roles[index] == "unnamed") "number the rows" else "tell the time"
    inform(
      column_label(columns, index, name), " seems to ", job, ", so it is left out. Drop it, or rename it if it is a ",
      "series."
    )
  }
  c(empty, numbering, guessed)
}

is_numbering <- function(x) {
  is.numeric(x) && length(x) >= 3 && all(is.finite(x)) && all(is_whole(x) & x >= 0) && !anyDuplicated(x)
}

counts_rows <- function(x, role) role %in% c("row", "unnamed") && is_numbering(x) && diff(range(x)) == length(x) - 1

# The numbers that remain after rows were dropped or sorted.
could_number_rows <- function(x) {
  is_numbering(x) && ((length(x) >= 8 && !is.unsorted(x * sign(x[2] - x[1]))) || max(x, 60) <= 3 * length(x))
}

# `x` is in order of time, where a part of a date moves by just one or two kinds of step.
tells_time <- function(x, role) {
  if (role == "row" || !is.numeric(x) && !role %in% c("month", "quarter")) {
    return(FALSE)
  }
  part <- if (role %in% names(part_limits)) part_numbers(x, role)
  if (is.null(part)) {
    return(is.numeric(x) && (is_steady(x) || !is.null(steady_codes(x))))
  }
  steps <- diff(part[!is.na(part)])
  length(steps) >= 5 && sum(utils::head(sort(table(steps), decreasing = TRUE), 2)) >= 0.85 * length(steps)
}
