# A frame's columns of numbers that are no series: years, codes of dates, parts of dates and row numbers.
# Their names and their values must agree. Where the values alone decide, a message says so.

column_words <- list(
  year = c("year", "years", "yr", "yyyy", "fiscalyear", "calendaryear", "decimalyear", "jahr", "annee", "ano", "anno"),
  quarter = c("quarter", "qtr"), month = c("month", "mon", "mo", "mm"), week = c("week", "wk"),
  day = c("day", "dd", "dy"), yday = c("doy", "yday", "dayofyear"), hour = c("hour", "hr", "hh"), minute = "minute",
  time = c(
    "time", "times", "t", "date", "dates", "datetime", "timestamp", "period", "epoch", "step", "timestep", "seconds",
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
  unnamed <- grepl("^(X([.][0-9]+)?|[.]{3}[0-9]+|Unnamed..0|)$", text, perl = TRUE) |
    (text %in% c("V1", "X1") & !any(text %in% c("V2", "X2")))
  replace(roles, unnamed, "unnamed")
}

column_label <- function(columns, index, name) paste0("Column ", quoted(names(columns)[index]), " of `", name, "`")

# The `times` in the columns of numbers among `others`, the `column` that stands for them, and all that they `used`.
times_in_numbers <- function(columns, roles, others, name, like) {
  found <- times_in_parts(columns, roles, others)
  for (index in if (is.null(found)) time_candidates(columns, roles, others)) {
    found <- times_in_column(columns[[index]], roles[index])
    if (!is.null(found)) {
      found <- c(found, column = index, used = index)
      break
    }
  }
  if (is.numeric(found$times) && are_week_codes(found$times)) {
    abort(
      column_label(columns, found$column, name), " seems to hold years and weeks, which calendars number ",
      "in different ways. Replace it with the weeks' dates."
    )
  }
  if (isTRUE(found$guessed) && is.null(like)) {
    report_guess(found$times, column_label(columns, found$column, name))
  }
  found
}

report_guess <- function(times, label) {
  inform(
    label, " runs like a time, so it is taken as one. Name it in `times` to confirm that. To fit it as a series, ",
    "rename it and give other `times`, such as the row numbers.",
    if (is.numeric(times) && all(times > 1e4 & times < 8e4, na.rm = TRUE)) {
      " If it holds a spreadsheet's dates, convert it with as.Date(x, origin = \"1899-12-30\")."
    }
  )
}

# Those whose name suggests a time, and then those whose middle value could be a year or a code.
time_candidates <- function(columns, roles, others) {
  numeric <- others[vapply(columns[others], is.numeric, NA)]
  middle <- vapply(columns[numeric], function(x) as.numeric(x[length(x) %/% 2 + 1]), 0, USE.NAMES = FALSE)
  dated <- is_whole(middle) & findInterval(middle, c(1500, 2201, 170001, 220000, 17000101, 22000000)) %% 2 == 1
  named <- !roles[numeric] %in% c("", "row", "unnamed")
  c(numeric[named][order(roles[numeric][named] != "year")], numeric[!named & dated %in% TRUE])
}

times_in_column <- function(x, role) {
  named <- !role %in% c("", "row", "unnamed")
  if (role == "year" && are_years(x)) {
    return(list(times = x))
  }
  yearly <- are_years(x) && is_steady(x, least = 8) && mean(abs(diff(x[!is.na(x)])) == 1) >= 0.9
  times <- if (named) coded_dates(x) else steady_codes(x)
  if (!is.null(times)) {
    list(times = times, guessed = role == "")
  } else if (yearly || (named && is_steady(x))) {
    list(times = x, guessed = TRUE)
  }
}

# The numbers of a part of a date, or NULL if `x` cannot be that part. Months may be names, and quarters Q1 to Q4.
part_numbers <- function(x, role) {
  if (is.character(x) || is.factor(x)) {
    text <- tolower(clean_text(x))
    x <- if (role == "month") pmatch(text, tolower(month.name), duplicates.ok = TRUE) else rep(NA, length(text))
    x[is.na(x)] <- suppressWarnings(as.numeric(sub("^q", "", text[is.na(x)])))
    x[is.na(x) & !is.na(text)] <- -1
  }
  limits <- part_limits[[role]]
  if (is.numeric(x) && !all(is.na(x)) && all(is_whole(x) & x >= limits[1] & x <= limits[2], na.rm = TRUE)) x
}

# Dates from a column of years and one of months, quarters or days of the year, with any finer parts.
times_in_parts <- function(columns, roles, others) {
  places <- stats::setNames(others[match(names(part_limits), roles[others])], names(part_limits))
  if (is.na(places[["year"]])) {
    return(NULL)
  }
  places <- places[!is.na(places) & names(places) != "week"]
  parts <- Filter(Negate(is.null), Map(part_numbers, stats::setNames(columns[places], names(places)), names(places)))
  if (is.null(parts$year) || !any(c("month", "quarter", "yday") %in% names(parts))) {
    return(NULL)
  }
  part <- function(role, otherwise) if (is.null(parts[[role]])) otherwise else parts[[role]]
  times <- if (is.null(parts$yday)) {
    as.Date(paste(parts$year, part("month", 3 * parts$quarter - 2), part("day", 1)), "%Y %m %d")
  } else {
    as.Date(paste(parts$year, 1, 1), "%Y %m %d") + parts$yday - 1
  }
  if (!is.null(parts$hour)) {
    times <- .POSIXct(86400 * as.numeric(times) + 3600 * parts$hour + 60 * part("minute", 0), "UTC")
  }
  list(times = times, column = places[["year"]], used = unname(places[names(parts)]), name = "date")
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
  part <- if (role != "time") part_numbers(x, role)
  if (is.null(part)) {
    return(is.numeric(x) && (is_steady(x) || !is.null(steady_codes(x))))
  }
  steps <- diff(part[!is.na(part)])
  length(steps) >= 5 && sum(utils::head(sort(table(steps), decreasing = TRUE), 2)) >= 0.85 * length(steps)
}
