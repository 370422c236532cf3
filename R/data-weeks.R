# Weeks that are numbered within their year.

# Monday is 1. Days count from 1970.
weekday_of <- function(days) (days + 3) %% 7 + 1

# The first day of each week, or NA where there is no such week. ISO's weeks start on Monday, and those of American
# health reports on Sunday. The two differ in which years have a week 53, and that tells them apart. `weekday` is the
# day of a weekly fit's readings.
week_dates <- function(year, week, weekday = NULL) {
  year <- replace(year, !week %in% 0:53, NA)
  readings <- lapply(c(1, 7), function(start) {
    days <- first_week(year, start) + 7 * (week - 1)
    replace(days, which(week == 0 | days >= first_week(year + 1, start)), NA)
  })
  whole <- vapply(readings, function(days) identical(is.na(days), is.na(year)), NA)
  if (!any(whole)) {
    return(.Date(weeks_within_year(year, week)))
  }
  gaps <- vapply(readings, function(days) sum(diff(sort(unique(days))) != 7), 0)
  .Date(readings[[order(!whole, !c(1, 7) %in% weekday, gaps)[1]]])
}

new_years_day <- function(year) {
  distinct <- unique(year)
  as.numeric(as.Date(paste(distinct, 1, 1), "%Y %m %d"))[match(year, distinct)]
}

# It is the week that holds 4 January.
first_week <- function(year, start) {
  fourth <- new_years_day(year) + 3
  fourth - (weekday_of(fourth) - start) %% 7
}

# Weeks that are cut at the new year. They count from 1 January or, if there is a week 0, from the first Monday.
weeks_within_year <- function(year, week) {
  first <- new_years_day(year)
  wait <- if (0 %in% week) (1 - weekday_of(first)) %% 7 else 0
  first + pmax(wait + 7 * (week - 1), 0)
}

# Whether `x` is a year and a week, such as 200152, and not a year and a month. Numbers that are not `marked` as parts
# of a date must also show the leap to a new year.
are_week_codes <- function(x, weekday = NULL, marked = FALSE) {
  x <- unique(x[!is.na(x)])
  weeks <- x %% 100
  if (length(x) == 0 || !all(x >= 170000 & x < 220000 & weeks %in% 0:53)) {
    return(FALSE)
  }
  shown <- if (marked) sum(weeks > 12) > 1 else any(weeks > 50) && length(unique(x %/% 100)) > 1
  !is.null(weekday) || (shown && mean(diff(sort(x)) == 1) > 0.5)
}

# `text` with its weeks, such as 2018-W01, W01 2018 and 2018-W01-3, written as dates.
weeks_as_dates <- function(text, weekday = NULL) {
  plain <- grepl("^[0-9]{4}[-_/][0-9]{2}$", text, perl = TRUE)
  if (any(plain) && are_week_codes(as.numeric(gsub("[-_/]", "", text[plain])), weekday, marked = TRUE)) {
    text[plain] <- sub("[-_/]", "W", text[plain])
  }
  marked <- grep("W", text, ignore.case = TRUE, perl = TRUE)
  if (length(marked) == 0) {
    return(text)
  }
  turned <- sub("(?i)^(?:W|Wk|Week) ?([0-9]{1,2})[-_/, ]+([0-9]{4})$", "\\2W\\1", text[marked], perl = TRUE)
  pattern <- "(?i)^([0-9]{4})[-_/ ]?(?:W|Wk|Week) ?([0-9]{1,2})(?:-?([1-7]))?$"
  turned[!grepl(pattern, turned, perl = TRUE)] <- NA
  field <- function(group) as.numeric(sub(pattern, group, turned, perl = TRUE))
  days <- week_dates(field("\\1"), field("\\2"), weekday) + pmax(field("\\3") - 1, 0, na.rm = TRUE)
  replace(text, marked[!is.na(days)], format(days[!is.na(days)]))
}
