# What the readers of station files share.

# `values` holds east, north and up, and then their deviations, in metres. Providers mark a failure with 10 m. The
# positions count from a `meridian`, or from a geocentric `origin`, or from neither.
gnss_table <- function(station, date, values, lon = NA_real_, lat = NA_real_, meridian = NA_real_,
                       origin = matrix(NA_real_, 1, 3), within_days = FALSE) {
  failed <- values[, 4:6, drop = FALSE] >= 9.999
  values[which(cbind(failed, failed))] <- NA
  colnames(values) <- c(component_names, paste0("sd_", component_names))
  colnames(origin) <- paste0("origin_", 1:3)
  data.frame(station, date, values, lon = wrap_longitude(lon), lat, meridian, origin, within_days)
}

check_last_field <- function(table, file) {
  last <- nchar(table$cells[, ncol(table$cells)])
  if (!file$ends && length(last) > 1 && last[length(last)] < min(last[-length(last)])) {
    refuse_row(table, length(last), "it stops within its last field")
  }
}

station_in_name <- function(file) {
  station <- sub("^([A-Za-z0-9]*).*", "\\1", clean_text(basename(file$path)))
  if (is.na(station) || !nzchar(station)) {
    abort_in_file(file$path, NULL, "this file's name must begin with its station's code, as ALBH.series does.")
  }
  station
}

# The dates in `columns` of the year, the month and the day.
table_calendar_dates <- function(table, columns) {
  calendar <- table_numbers(table, columns, 1, 9999, gaps = FALSE)
  table$cells[, columns[1]] <- paste(calendar[, 1], calendar[, 2], calendar[, 3], sep = "-")
  checked_dates(table, columns[1], make_days(calendar[, 1], calendar[, 2], calendar[, 3]))
}

# No two places on Earth are further apart, even in millimetres.
table_positions <- function(table, columns) table_numbers(table, columns, -1e11, 1e11)

table_deviations <- function(table, columns) table_numbers(table, columns, 0, 1e11)

pbo_station <- function(file) {
  c(header_value(file, "\\d-character\\W+ID\\W+(\\w+)", "station code (\"4-character ID\")"))
}

# What `pattern` first captures in the header, and its `line`.
header_value <- function(file, pattern, what) {
  found <- regmatches(file$header, regexec(pattern, file$header, ignore.case = TRUE, perl = TRUE))
  index <- match(2, lengths(found))
  if (is.na(index)) {
    line <- file$numbers[length(file$header) + 1]
    abort_in_file(file$path, line, "the data begin, but the header gave no ", what, ". Restore the header.")
  }
  structure(found[[index]][2], line = file$numbers[index])
}
