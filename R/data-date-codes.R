# Dates written as numbers, such as 200103, 20010315, 200103151230 and 2001.3, or in a table's names.

# The dates, if every number of `x` that is not NA is such a code. Otherwise NULL. `like` is a fit's layout.
coded_dates <- function(x, like = NULL) {
  known <- if (is.numeric(x) && !is.object(x)) x[!is.na(x)]
  if (length(known) == 0 || known[1] < 1700) {
    return(NULL)
  }
  if (known[1] < 22000) {
    return(short_coded_dates(x, like))
  }
  dates <- if (all(is_whole(known))) long_coded_dates(x, known[1], like$clock$weekday)
  if (is.null(dates) && on_calendar(like$times)) counted_dates(x) else dates
}

long_coded_dates <- function(x, first, weekday) {
  if (first >= 1e9) {
    coded_clock_times(x, digits = floor(log10(first)) - 7)
  } else if (are_week_codes(x, weekday)) {
    week_dates(x %/% 100, x %% 100, weekday)
  } else {
    coded_days(if (first < 1e6) 100 * x + 1 else x)
  }
}

# A day's code, followed by 2, 4 or 6 `digits` of its clock. Before 1900 it is more likely a count of seconds.
coded_clock_times <- function(x, digits) {
  days <- if (digits %in% c(2, 4, 6) && all(x >= 19e6 * 10^digits, na.rm = TRUE)) coded_days(x %/% 10^digits)
  clock <- x %% 10^digits * 10^(6 - digits)
  if (!is.null(days) && all(clock <= 240000 & clock %% 1e4 < 6000 & clock %% 100 < 60, na.rm = TRUE)) {
    .POSIXct(86400 * as.numeric(days) + 3600 * (clock %/% 1e4) + 60 * (clock %% 1e4 %/% 100) + clock %% 100, "UTC")
  }
}

# The dates, if `x` could be a spreadsheet's count of days from 1960 to 2039, or the seconds to nanoseconds since 1970
# from 2001 to 2039. Otherwise NULL. Later days are more likely modified Julian days.
counted_dates <- function(x) {
  within <- function(least, most) !all(is.na(x)) && all(x >= least & x < most, na.rm = TRUE)
  x <- as.numeric(x)
  if (within(22000, 51000)) {
    return(if (all(is_whole(x), na.rm = TRUE)) .Date(x - 25569) else .POSIXct(round(86400 * (x - 25569)), "UTC"))
  }
  per_second <- Find(function(ticks) within(1e9 * ticks, 2.2e9 * ticks), 1000^(0:3))
  if (!is.null(per_second)) .POSIXct(if (per_second > 1000) round(x / per_second, 6) else x / per_second, "UTC")
}

coded_days <- function(codes) {
  if (!all(codes >= 17000101 & codes <= 21991231 & codes %% 100 <= 31 & codes %% 10000 <= 1231, na.rm = TRUE)) {
    return(NULL)
  }
  distinct <- unique(codes)
  dates <- as.Date(sprintf("%.0f", distinct), "%Y%m%d")[match(codes, distinct)]
  if (identical(is.na(dates), is.na(unname(codes)))) dates
}

# Quarters such as 2001.3 and 20013, or months such as 2001.11. Only their leap at each new year tells them from plain
# numbers, unless a fit counts in months or quarters.
short_coded_dates <- function(x, like) {
  scaled <- round(if (max(x, na.rm = TRUE) < 2200) 100 * x else 10 * x, 6)
  years <- scaled %/% 100
  periods <- scaled %% 100
  quarterly <- all(periods %in% c(10, 20, 30, 40, NA)) && !identical(like$clock$unit, "1 month")
  leaps <- length(unique(years[!is.na(x)])) > 1 && length(unique(periods[!is.na(x)])) > 3 && sum(!is.na(x)) >= 6
  if ((quarterly || all(periods %in% c(1:12, NA))) && (leaps || !is.null(like$clock$day))) {
    as.Date(paste(years, if (quarterly) 3 * periods / 10 - 2 else periods, 1), "%Y %m %d")
  }
}

# as_times() for a record. New data for a fit whose layout is `like` keep to numbers if the fit did.
record_times <- function(x, label, like = NULL) {
  times <- as_times(x, label, like$clock$weekday)
  dates <- if (is.null(like$times) || on_calendar(like$times)) coded_dates(times, like)
  if (is.null(dates) || (is.null(like$times) && are_yearly_codes(times))) times else dates
}

# Codes such as 200112, 200212 and 200312 are rightly spaced as numbers, so `rho` and `step` keep that unit.
are_yearly_codes <- function(x) {
  x <- unique(x[!is.na(x)])
  length(x) > 1 && all(is_whole(x) & x < 1e8) && length(unique(x %% if (x[1] < 1e6) 100 else 10000)) == 1
}

are_years <- function(x) is.numeric(x) && !all(is.na(x)) && all(x >= 1500 & x <= 2200, na.rm = TRUE)

# Whether `x` always moves one way, and mostly by steps of one size, as times do and measurements do not.
is_steady <- function(x, least = 5) {
  steps <- diff(as.numeric(x[!is.na(x)]))
  if (length(steps) < least - 1 || !all(is.finite(steps)) || !(all(steps > 0) || all(steps < 0))) {
    return(FALSE)
  }
  mean(abs(steps / stats::median(steps) - 1) < 0.12) >= 0.6
}

# The dates that `x` codes, if there are too many and they are too regular to be a coincidence.
steady_codes <- function(x) {
  dates <- coded_dates(x)
  if (!is.null(dates) && !anyDuplicated(dates, incomparables = NA) && is_steady(sort(dates))) dates
}

# make.names() puts an X before a name that starts with a digit.
plain_names <- function(names) sub("^X(?=[0-9])", "", clean_text(names), perl = TRUE)

# The text of row or column names, if they are dates or years.
time_names <- function(names) {
  # Most names fail this first test, which is far quicker than the others.
  if (!is.character(names) || !grepl("[0-9]{4}|[0-9][-/. ]|[-/ ][0-9]{2}$", names[1], useBytes = TRUE)) {
    return(NULL)
  }
  first <- plain_names(utils::head(names, 40))
  numbers <- suppressWarnings(as.numeric(first))
  dated <- if (anyNA(numbers)) {
    reads_as_dates(first)
  } else {
    (are_years(numbers) && is_steady(numbers)) || !is.null(steady_codes(numbers))
  }
  if (dated) plain_names(names)
}

# The times that a frame's row names hold, or NULL. `like` is the layout of the fit that it is new data for.
row_name_times <- function(names, label, like = NULL) {
  if (is.character(names)) {
    text <- time_names(names)
    times <- if (!is.null(text)) record_times(text, label, like)
  } else if (are_years(names)) {
    # A subset's rows keep their numbers, so rising ones that look like years prove nothing.
    times <- if (is_steady(names) && names[1] > names[2]) as.numeric(names)
  } else {
    times <- if (!all(abs(diff(names)) == 1)) steady_codes(names)
  }
  if (is.null(times) && isTRUE(like$row_times)) times_like(suppressWarnings(as.numeric(names)), like) else times
}

# Too few `numbers` to show what they are, as times of the kind that a fit had, or NULL.
times_like <- function(numbers, like) {
  if (on_calendar(like$times)) coded_dates(numbers, like) else if (are_years(numbers)) numbers
}

# The times that `names` spell, or NULL unless they all do.
name_times <- function(names, like = NULL) {
  times <- if (!is.null(names)) tryCatch(record_times(plain_names(names), "", like), fmou_error = function(error) NULL)
  if (!anyNA(times)) times
}
