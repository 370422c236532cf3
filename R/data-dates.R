# Dates and times written as text.

clock_pattern <- paste0(
  "[T ]+([0-9]{1,2}):([0-9]{2})(:([0-9]{2}([.][0-9]+)?))? *([AaPp][Mm])?",
  " *(Z|UTC|GMT|(?:UTC|GMT)?([+-])([0-9]{2}):?([0-9]{2})?)?$"
)
date_pattern <- "^([0-9]{1,4}|[A-Za-z]{3,9})[-/., ]+([0-9]{1,2}|[A-Za-z]{3,9})[-/., ]+([0-9]{1,4})$"

# Trimmed, with blanks as NA. Bytes that are not ASCII cannot be part of a date, whatever their encoding.
clean_text <- function(x) {
  text <- trimws(iconv(as.character(x), "latin1", "ASCII", sub = "?"))
  replace(text, text %in% c("", "NA"), NA)
}

# The date part in three fields: a week, a month or a quarter means its first day.
date_part <- function(text, weekday = NULL) {
  text <- weeks_as_dates(split_compact_date(sub(clock_pattern, "", split_compact_time(text))), weekday)
  text <- with_long_years(text)
  text <- sub("^([0-9]{4})(?:[-/]([0-9]{2})|[-/ ]([A-Za-z]{3,9}))$", "\\1-\\2\\3-01", text, perl = TRUE)
  text <- sub("^([A-Za-z]{3,9}|[0-9]{2})[-/ ]([0-9]{4})$", "\\2-\\1-01", text)
  text <- sub("^([0-9]{4})[- ]?[Mm]([0-9]{1,2})$", "\\1-\\2-01", text, perl = TRUE)
  text <- sub("^([Qq][1-4])[-/ ]?([0-9]{4})$", "\\2\\1", text, perl = TRUE)
  quarters <- grepl("^[0-9]{4}[-:. ]?[Qq][1-4]$", text)
  months <- 3 * strtoi(substring(text[quarters], nchar(text[quarters]))) - 2
  replace(text, quarters, paste(substr(text[quarters], 1, 4), months, 1, sep = "-"))
}

# A spreadsheet shows months as Jan-20. Days, such as Jan-20 and Jan-21, would mostly stay in their month.
with_long_years <- function(text) {
  short <- which(grepl("^[A-Za-z]{3}[- ][0-9]{2}$", text, perl = TRUE))
  months <- substr(text[short], 1, 3)
  if (length(short) < 3 || mean(months[-1] != months[-length(months)]) < 0.8) {
    return(text)
  }
  days <- make_days(substring(text[short], 5), months, "1")
  replace(text, short[!is.na(days)], format(days[!is.na(days)]))
}

# 202006010030, 20200601T003000Z and 20200601:0030, with the time of day set apart and any zone as an offset.
split_compact_time <- function(text) {
  text <- with_zone_offsets(text)
  day <- "^((?:19|20)\\d\\d[01]\\d[0-3]\\d)[T :_]?([0-2]\\d)([0-5]\\d)"
  zone <- "(?=$|Z$|[-+][0-9:]+$)"
  text <- sub(paste0(day, "([0-5]\\d)", zone), "\\1 \\2:\\3:\\4", text, perl = TRUE)
  sub(paste0(day, zone), "\\1 \\2:\\3", text, perl = TRUE)
}

# 01Apr2010 and 20100401, in three fields.
split_compact_date <- function(text) {
  text <- sub("^([0-9]{1,2})([A-Za-z]{3})([0-9]{4})$", "\\3-\\2-\\1", text, perl = TRUE)
  sub("^((19|20)[0-9]{2})(0[1-9]|1[0-2])([0-3][0-9])$", "\\1-\\3-\\4", text, perl = TRUE)
}

is_date_text <- function(x) {
  if (!is.character(x) && !is.factor(x)) {
    return(FALSE)
  }
  text <- stats::na.omit(clean_text(utils::head(unique(x), 200)))
  length(text) > 0 && mean(grepl(date_pattern, date_part(text))) >= 0.5
}

# Whether all of `text` can be read as dates, in one way or more.
reads_as_dates <- function(text) !all(vapply(day_readings(date_part(text)), anyNA, NA))

# A Date vector, or a POSIXct one if any text has a time of day. That is in UTC, unless the text has offsets from it.
# `label` names the source in errors.
parse_dates <- function(x, label, weekday = NULL) {
  distinct <- unique(as.character(x))
  text <- split_compact_time(clean_text(distinct))
  timed <- grepl(clock_pattern, text)
  clock <- if (any(timed)) read_clock(replace(text, !timed, " 0:00"))
  within <- if (any(timed)) clock$seconds / 86400 else 0
  times <- guess_days(date_part(text, weekday), within = within, ambiguous = function(index, meanings, orders) {
    abort(
      label, " has dates that could be ", orders, ": ", quoted(distinct[index]), " is ", meanings,
      ". Convert them with as.Date(x, format = ), or write them as YYYY-MM-DD."
    )
  })
  if (any(timed)) {
    seconds <- 86400 * as.numeric(times) + clock$seconds - replace(clock$offsets, is.na(clock$offsets), 0)
    times <- on_local_clock(seconds, clock$offsets, label)
  }
  unread <- distinct[is.na(times) & !is.na(text)]
  if (length(unread) > 0) {
    abort(label, " has ", quoted(unread[1]), ", which is not a date like the others. Write every date as YYYY-MM-DD.")
  }
  times[match(as.character(x), distinct)]
}

# Days from text in three fields, in the order of year, month and day that fits best, with NA where it does not.
# If several orders fit, it takes the only one that spaces the times evenly, or with `daily` makes the days consecutive.
# Otherwise ambiguous() is to stop. `within` is each time's share of its day.
guess_days <- function(text, ambiguous, daily = FALSE, within = 0) {
  if (all(grepl("^[0-9]{4}-[0-9]{2}-[0-9]{2}$", text, perl = TRUE))) {
    return(as.Date(text, "%Y-%m-%d"))
  }
  tried <- day_readings(text)
  failures <- vapply(tried, function(days) sum(is.na(days) & !is.na(text)), 0)
  fitting <- unique(tried[failures == 0])
  if (length(fitting) < 2) {
    return(tried[[which.min(failures)]])
  }
  likely <- if (daily) {
    Filter(function(days) isTRUE(stats::median(abs(diff(as.numeric(days)))) == 1), fitting)
  } else {
    evenness <- vapply(fitting, function(days) evenness(as.numeric(days) + within), 0)
    if (max(evenness) >= 0.7) fitting[evenness >= 0.5]
  }
  if (length(likely) != 1) {
    index <- which.max(fitting[[1]] != fitting[[2]])
    meanings <- paste(fitting[[1]][index], "or", fitting[[2]][index])
    ambiguous(index, meanings, paste(names(tried)[failures == 0], collapse = " or "))
  }
  likely[[1]]
}

day_readings <- function(text) {
  dated <- replace(text, !grepl(date_pattern, text), NA)
  fields <- lapply(paste0("\\", 1:3), function(field) sub(date_pattern, field, dated))
  orders <- list("year-first" = 1:3, "day-first" = 3:1, "month-first" = c(3, 1, 2))
  lapply(orders, function(order) do.call(make_days, fields[order]))
}

# Near one for even times with few gaps, and near zero for times that come in bunches.
evenness <- function(times) {
  steps <- sort(diff(sort(unique(times))))
  if (length(steps) == 0) 1 else steps[ceiling(length(steps) / 4)] / mean(steps)
}

make_days <- function(year, month, day) {
  short <- grepl("^[0-9]{2}$", year)
  year <- ifelse(short | grepl("^[0-9]{4}$", year), strtoi(year, 10L), NA)
  year <- year + short * ifelse(year < century_turn(year[short]), 2000, 1900)
  named <- pmatch(tolower(month), tolower(month.name), duplicates.ok = TRUE)
  month <- ifelse(is.na(named), strtoi(month, 10L), named)
  day <- ifelse(nchar(day) <= 2, strtoi(day, 10L), NA)
  as.Date(paste(year, month, day, sep = "-"), format = "%Y-%m-%d")
}

# The first two-digit year of the 1900s. It is POSIX's 69, unless that would cut a run of `years` in two.
century_turn <- function(years) {
  if (!all(68:69 %in% years)) 69 else max(setdiff(0:68, years), -1) + 1
}

# The `seconds` after midnight on the clock, with NA for an impossible time, and any `offsets` of that clock from UTC.
read_clock <- function(text) {
  clocks <- regmatches(text, regexpr(clock_pattern, text))
  distinct <- unique(clocks)
  parts <- do.call(rbind, regmatches(distinct, regexec(clock_pattern, distinct)))
  number <- function(column) as.numeric(ifelse(nzchar(parts[, column]), parts[, column], "0"))
  half <- toupper(parts[, 7])
  hour <- ifelse(nzchar(half), number(2) %% 12 + 12 * (half == "PM"), number(2))
  seconds <- ifelse(hour <= 24 & number(3) < 60 & number(5) < 61, 3600 * hour + 60 * number(3) + number(5), NA)
  offsets <- ifelse(parts[, 9] == "-", -1, 1) * (3600 * number(10) + 60 * number(11))
  lapply(list(seconds = seconds, offsets = replace(offsets, !nzchar(parts[, 8]), NA)), `[`, match(clocks, distinct))
}
