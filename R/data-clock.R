# A clock turns times into positions, which count in the unit of `rho`, `sigma2` and `step`, and back.
#
# Most clocks are linear: position = (time - origin) / size. Calendar clocks count months, which differ in length.

is_time_class <- function(x) inherits(x, c("Date", "POSIXt", "yearmon", "yearqtr"))

on_calendar <- function(times) inherits(times, c("Date", "POSIXct"))

# Times of any accepted kind as numbers, Date, POSIXct, yearmon or yearqtr. They may still hold NA. `weekday` is
# that of a weekly clock, which says how weeks are numbered.
as_times <- function(x, label, weekday = NULL) {
  x <- plain_numbers(x, "times")
  if (is.character(x) || is.factor(x)) {
    return(text_times(x, label, weekday))
  }
  if (inherits(x, "POSIXlt")) {
    return(as.POSIXct(x))
  }
  if (is_time_class(x)) {
    return(unname(x))
  }
  if (!is.numeric(x) && !inherits(x, "difftime")) {
    abort(label, " must hold numbers, Date or POSIXct times, or dates as text, not ", describe(x), ".")
  }
  if (inherits(x, "difftime")) as.numeric(x, units = "days") else as.vector(x)
}

text_times <- function(x, label, weekday) {
  numbers <- suppressWarnings(as.numeric(clean_text(x)))
  if (anyNA(numbers) || is_date_text(x)) parse_dates(x, label, weekday) else numbers
}

format_times <- function(times) {
  if (is_time_class(times)) format(times) else as.character(signif(times, 12))
}

# `times` are increasing. `frequency` is that of a ts.
new_clock <- function(times, frequency = NULL) {
  if (inherits(times, c("yearmon", "yearqtr"))) {
    frequency <- if (inherits(times, "yearmon")) 12 else 4
  }
  if (inherits(times, c("Date", "POSIXct"))) {
    return(date_clock(times))
  }
  if (is.null(frequency)) {
    return(linear_clock(times, "1", 1, origin = 0))
  }
  linear_clock(times, switch(as.character(frequency), "12" = "1 month", "4" = "1 quarter", "1 period"), 1 / frequency)
}

linear_clock <- function(times, unit, size, origin = as.numeric(times[1])) {
  list(unit = unit, size = size, origin = origin, template = times[0])
}

# How many units of the clock `to` make one of the clock `from`. Their times are of one class.
unit_ratio <- function(from, to) {
  month <- 365.25 / 12 * if (inherits(from$template, "POSIXct")) 86400 else 1
  size <- function(clock) clock$size * if (is.null(clock$day)) 1 else month
  size(from) / size(to)
}

date_clock <- function(times) {
  calendar <- calendar_clock(times)
  if (!is.null(calendar)) {
    return(calendar)
  }
  if (inherits(times, "Date")) {
    weekday <- unique(weekday_of(as.numeric(times)))
    return(c(linear_clock(times, "1 day", 1), if (length(times) > 1 && length(weekday) == 1) list(weekday = weekday)))
  }
  # Readings at one hour of the local day are whole days apart, even when the clocks change.
  wall <- wall_seconds(times)
  daily <- length(times) > 1 && all(diff(wall) %% 86400 == 0) && !anyDuplicated(wall)
  seconds <- if (daily) wall else as.numeric(times)
  spacing <- usual_spacing(seconds)
  c(linear_clock(times, duration_text(spacing), spacing, seconds[1]), wall = daily)
}

# The commonest spacing, or the median if none is common.
usual_spacing <- function(seconds) {
  spacings <- sort(diff(seconds))
  if (length(spacings) == 0) {
    return(1)
  }
  # Spacings that differ only by the rounding of the times are one.
  kinds <- cumsum(c(1, diff(spacings) > 8 * .Machine$double.eps * max(abs(seconds))))
  alike <- spacings[kinds == which.max(tabulate(kinds))]
  usual <- if (length(alike) >= max(2, length(spacings) / 4)) mean(alike) else stats::median(spacings)
  if (abs(signif(usual, 4) / usual - 1) < 1e-6) signif(usual, 4) else usual
}

duration_text <- function(seconds) {
  sizes <- c(day = 86400, hour = 3600, minute = 60, second = 1)
  index <- match(TRUE, is_whole(seconds / sizes), nomatch = 4)
  count_of(seconds / sizes[[index]], names(sizes)[index])
}

# A clock in months if every time falls at one hour of one day of the month, or of the last day of a shorter month.
calendar_clock <- function(times) {
  if (length(times) < 2 || any(diff(as.numeric(times)) < if (inherits(times, "Date")) 28 else 27 * 86400)) {
    return(NULL)
  }
  parts <- as.POSIXlt(times)
  months <- 12 * parts$year + parts$mon
  size <- Find(function(size) all(diff(months) %% size == 0), c(12, 3, 1))
  for (day in unique(c(31, max(parts$mday)))) {
    clock <- list(
      unit = c("1" = "1 month", "3" = "1 quarter", "12" = "1 year")[[as.character(size)]], size = size,
      origin = months[1], template = times[0], day = day, first = times[1]
    )
    if (isTRUE(all(month_starts(clock, months) == as.numeric(times)))) {
      return(clock)
    }
  }
  NULL
}

# The clock's moment in each of `months`, counted from January 1900, as a number.
month_starts <- function(clock, months) {
  parts <- as.POSIXlt(rep(clock$first, length(months)))
  parts$year <- as.integer(months %/% 12)
  parts$mon <- as.integer(months %% 12)
  year <- parts$year + 1900
  leap <- year %% 4 == 0 & (year %% 100 != 0 | year %% 400 == 0)
  days <- c(31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)[parts$mon + 1] + (leap & parts$mon == 1)
  parts$mday <- as.integer(pmin(clock$day, days))
  parts$isdst[] <- -1L
  parts$gmtoff <- NULL
  as.numeric(if (inherits(clock$first, "Date")) as.Date(parts) else as.POSIXct(parts))
}

clock_positions <- function(clock, times) {
  values <- if (isTRUE(clock$wall)) wall_seconds(times) else as.numeric(times)
  if (is.null(clock$day)) {
    # Times that are whole units apart, but for their own rounding, become exactly so.
    positions <- (values - clock$origin) / clock$size
    slack <- if (clock$size == 1) 0 else min(1e-4, 1e-7 + 8 * .Machine$double.eps * max(abs(values)) / clock$size)
    return(ifelse(abs(positions - round(positions)) <= slack, round(positions), positions))
  }
  parts <- as.POSIXlt(`attributes<-`(values, attributes(clock$template)))
  months <- 12 * parts$year + parts$mon
  months <- months - (values < month_starts(clock, months))
  start <- month_starts(clock, months)
  (months - clock$origin + (values - start) / (month_starts(clock, months + 1) - start)) / clock$size
}

clock_times <- function(clock, positions) {
  values <- clock$origin + positions * clock$size
  if (isTRUE(clock$wall)) {
    values <- from_wall_seconds(values, clock$template)
  }
  if (!is.null(clock$day)) {
    start <- month_starts(clock, floor(values))
    values <- start + (values - floor(values)) * (month_starts(clock, floor(values) + 1) - start)
  }
  with_class_of(values, clock$template)
}

with_class_of <- function(values, template) {
  # data.table keeps its dates as integers.
  if (inherits(template, "IDate") && all(is_whole(values) & abs(values) < 2^31)) {
    values <- as.integer(values)
  }
  `attributes<-`(values, attributes(template))
}

is_local_text <- function(x) {
  (is.character(x) || is.factor(x)) && !any(grepl("(:[0-9.]+|T[0-9]+) *(Z|UTC|GMT|(UTC|GMT)?[-+][0-9:]+)$", x))
}

# `times` in the clock's own class, for a clock that already exists.
conform_times <- function(clock, times, label) {
  local_text <- is_local_text(times)
  times <- as_times(times, label, clock$weekday)
  if (length(times) == 0 || !all(is.finite(as.numeric(times)))) {
    abort(label, " must hold at least one time, and none that is missing or infinite. Drop those.")
  }
  kind <- function(x) if (inherits(x, c("Date", "POSIXct"))) "dates" else "numbers"
  if (kind(times) != kind(clock$template)) {
    abort(label, " holds ", kind(times), ", but the fit's times are ", kind(clock$template), ". Give the same kind.")
  }
  if (inherits(clock$template, "POSIXct") && (local_text || inherits(times, "Date"))) {
    times <- from_wall_seconds(wall_seconds(times), clock$template)
  } else if (inherits(times, "POSIXct") && inherits(clock$template, "Date")) {
    times <- wall_seconds(times) / 86400
  }
  with_class_of(as.numeric(times), clock$template)
}
