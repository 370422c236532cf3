# Dates and times written as text.

clock_pattern <- paste0(
  "[T ]+([0-9]{1,2}):([0-9]{2})(:([0-9]{2}([.][0-9]+)?))? *([AaPp][Mm])?",
  " *(Z|UTC|GMT|([+-])([0-9]{2}):?([0-9]{2})?)?$"
)
date_pattern <- "^([0-9]{1,4}|[A-Za-z]{3,9})[-/., ]+([0-9]{1,2}|[A-Za-z]{3,9})[-/., ]+([0-9]{1,4})$"

# Trimmed, with blanks as NA. Bytes that are not ASCII cannot be part of a date, whatever their encoding.
clean_text <- function(x) {
  text <- trimws(iconv(as.character(x), "latin1", "ASCII", sub = "?"))
  replace(text, text %in% c("", "NA"), NA)
}

# The date part in three fields: a month or a quarter means its first day.
date_part <- function(text) {
  text <- sub(clock_pattern, "", text)
  text <- sub("^([0-9]{4})[-/]([0-9]{2})$", "\\1-\\2-01", text)
  text <- sub("^([A-Za-z]{3,9}|[0-9]{2})[-/ ]([0-9]{4})$", "\\2-\\1-01", text)
  text <- sub("^([0-9]{1,2})([A-Za-z]{3})([0-9]{4})$", "\\3-\\2-\\1", text)
  text <- sub("^((19|20)[0-9]{2})(0[1-9]|1[0-2])([0-3][0-9])$", "\\1-\\3-\\4", text)
  quarters <- grepl("^[0-9]{4}[- ]?Q[1-4]$", text)
  months <- 3 * strtoi(substring(text[quarters], nchar(text[quarters]))) - 2
  replace(text, quarters, paste(substr(text[quarters], 1, 4), months, 1, sep = "-"))
}

is_date_text <- function(x) {
  if (!is.character(x) && !is.factor(x)) {
    return(FALSE)
  }
  text <- stats::na.omit(clean_text(utils::head(unique(x), 200)))
  length(text) > 0 && mean(grepl(date_pattern, date_part(text))) >= 0.5
}

# A Date vector, or a POSIXct one in UTC if any text has a time of day. `label` names the source in errors.
parse_dates <- function(x, label) {
  distinct <- unique(as.character(x))
  text <- clean_text(distinct)
  days <- read_days(date_part(text), distinct, label)
  timed <- grepl(clock_pattern, text)
  if (any(timed)) {
    seconds <- replace(numeric(length(text)), timed, read_seconds(text[timed]))
    if (anyNA(seconds)) {
      refuse_date(label, distinct[which.max(is.na(seconds))])
    }
    days <- .POSIXct(86400 * as.numeric(days) + seconds, "UTC")
  }
  days[match(as.character(x), distinct)]
}

refuse_date <- function(label, text) {
  abort(label, " has ", quoted(text), ", which is not a date like the others. Write every date as YYYY-MM-DD.")
}

# Tries each order of year, month and day, and accepts one only if no other also fits.
read_days <- function(text, shown, label) {
  fields <- lapply(1:3, function(index) {
    ifelse(grepl(date_pattern, text), sub(date_pattern, paste0("\\", index), text), NA)
  })
  orders <- list("year-first" = 1:3, "day-first" = 3:1, "month-first" = c(3, 1, 2))
  readings <- lapply(orders, function(order) make_days(fields[[order[1]]], fields[[order[2]]], fields[[order[3]]]))
  failures <- lapply(readings, function(days) which(is.na(days) & !is.na(text)))
  if (all(lengths(failures) > 0)) {
    refuse_date(label, shown[failures[[which.min(lengths(failures))]][1]])
  }
  readings <- readings[lengths(failures) == 0]
  rivals <- Filter(function(days) !identical(days, readings[[1]]), readings)
  if (length(rivals) > 0) {
    index <- which(rivals[[1]] != readings[[1]])[1]
    abort(
      label, " has dates that could be ", paste(names(readings), collapse = " or "), ": ", quoted(shown[index]),
      " is ", format(readings[[1]][index]), " or ", format(rivals[[1]][index]),
      ". Convert them with as.Date(x, format = ), or write them as YYYY-MM-DD."
    )
  }
  readings[[1]]
}

make_days <- function(year, month, day) {
  short <- grepl("^[0-9]{2}$", year)
  year <- ifelse(short | grepl("^[0-9]{4}$", year), strtoi(year, 10L), NA)
  # POSIX's rule for two-digit years.
  year <- year + short * ifelse(year < 69, 2000, 1900)
  named <- pmatch(tolower(month), tolower(month.name), duplicates.ok = TRUE)
  month <- ifelse(is.na(named), strtoi(month, 10L), named)
  day <- ifelse(nchar(day) <= 2, strtoi(day, 10L), NA)
  as.Date(paste(year, month, day, sep = "-"), format = "%Y-%m-%d")
}

# Seconds after midnight UTC, or NA for an impossible time.
read_seconds <- function(text) {
  parts <- do.call(rbind, regmatches(text, regexec(clock_pattern, text)))
  number <- function(column) as.numeric(ifelse(nzchar(parts[, column]), parts[, column], "0"))
  half <- toupper(parts[, 7])
  hour <- ifelse(nzchar(half), number(2) %% 12 + 12 * (half == "PM"), number(2))
  offset <- ifelse(parts[, 9] == "-", -1, 1) * (3600 * number(10) + 60 * number(11))
  ifelse(hour <= 24 & number(3) < 60 & number(5) < 61, 3600 * hour + 60 * number(3) + number(5) - offset, NA)
}
