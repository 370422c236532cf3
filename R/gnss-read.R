#' Read daily GNSS positions
#'
#' Reads station files from PBO/GAGE (`.csv` and `.pos`) and from the Nevada Geodetic Laboratory (`.tenv3` and `.tenv`).
#' The format is recognised from the content, so the kinds may be mixed and the names do not matter.
#'
#' A file may be compressed with gzip, in any common encoding, or saved again by a spreadsheet. A file that stops within
#' a line, or is a saved web page, is an error that names the line. One that stops between lines is a shorter record.
#'
#' @param paths Character vector of files.
#' @returns A data frame with a row for each station and day, in order of both.
#' \describe{
#'   \item{`station`, `date`}{The station's code, and a [Date].}
#'   \item{`east`, `north`, `up`}{The position in metres, from the file's own origin. A failed solution is `NA`.}
#'   \item{`sd_east`, `sd_north`, `sd_up`}{Their standard deviations, in metres.}
#'   \item{`lon`, `lat`}{Degrees, with `lon` from -180 to 180. `NA` for `.tenv` and older `.tenv3`, which do not say.}
#' }
#' @seealso [gnss_series()] prepares the table for [invert_slip()].
#' @examples
#' path <- tempfile(fileext = ".csv")
#' writeLines(c(
#'   "PBO Station Position Time Series.",
#'   "4-character ID, DEMO",
#'   "Reference position, 47.5 North Latitude, -123.2 East Longitude, 100 meters elevation",
#'   "Date, North (mm), East (mm), Vertical (mm), North SD (mm), East SD (mm), Vertical SD (mm), Quality,",
#'   "2011-08-01, 0.00, 0.00, 0.00, 1.9, 1.5, 6.0, final,",
#'   "2011-08-02, 0.89, -1.07, 2.43, 1.8, 1.4, 5.8, final,"
#' ), path)
#' read_gnss(path)
#' @export
read_gnss <- function(paths) {
  if (!is.character(paths) || length(paths) == 0 || anyNA(paths)) {
    refuse("paths", "the names of one or more files, as from list.files(folder, full.names = TRUE)", paths)
  }
  tables <- lapply(unique(paths), read_gnss_file)
  columns <- lapply(stats::setNames(nm = names(tables[[1]])), function(name) do.call(c, lapply(tables, `[[`, name)))
  list2DF(lapply(columns, `[`, order(match(columns$station, columns$station), columns$date)))
}

# The lines that name the columns, and the start of a row: PBO's date, time and Julian day, or NGL's station, date, year
# and Julian day.
gnss_headings <- c(csv = "^(?=.*Date)(?=.*North\\W+mm)", pos = "^\\W*YYYYMMDD\\W+HHMMSS", ngl = "^\\W*site\\W+YYMMMDD")
gnss_rows <- c(
  pos = "^\\W*\\d{8}\\W+\\d{1,6}\\W+\\d{5}", ngl = "^\\W*\\w+\\W+\\d\\d[\\w/.-]+\\W+\\d{4}([.,]\\d+)?\\W+\\d{5}"
)

read_gnss_file <- function(path) {
  file <- read_text_file(path)
  top <- utils::head(file$lines, 200)
  find <- function(patterns) stats::na.omit(vapply(patterns, function(x) grep(x, top, TRUE, TRUE)[1], 0L))
  heading <- utils::head(find(gnss_headings), 1)
  first <- utils::head(c(heading + 1, find(gnss_rows)), 1)
  format <- names(first)[1]
  if (length(first) == 0 && any(grepl("PBO Station Position", top, fixed = TRUE))) {
    text_table(file, NULL)
  }
  if (length(first) == 0) {
    abort_in_file(
      path, file$numbers[1], quoted(strtrim(top[1], 60)), " does not begin a PBO .csv or .pos file, or an NGL .tenv3 ",
      "or .tenv file. Leave it out, or download it again."
    )
  }
  file$header <- file$lines[seq_len(first - 1)]
  # Files joined end to end repeat their column line, and people add comments.
  rows <- which(seq_along(file$lines) >= first & !file$lines %in% top[heading] & !startsWith(file$lines, "#"))
  table <- if (format == "csv") {
    pbo_csv_table(file, rows, heading)
  } else {
    text_table(file, rows, if (format == "pos") 25 else c(16, 17, 20, 23))
  }
  last <- nchar(table$cells[, ncol(table$cells)])
  if (!file$ends && length(last) > 1 && last[length(last)] < min(last[-length(last)])) {
    refuse_row(table, length(last), "it stops within its last field")
  }
  do.call(gnss_table, switch(format, csv = read_pbo_csv, pos = read_pbo_pos, ngl = read_ngl)(table, file))
}

# `values` holds east, north and up, and then their deviations, in metres. Providers mark a failure with 10 m.
gnss_table <- function(station, date, values, lon, lat) {
  values[rowSums(values[, 4:6, drop = FALSE] >= 9.999, na.rm = TRUE) > 0, ] <- NA
  colnames(values) <- c(component_names, paste0("sd_", component_names))
  data.frame(station, date, values, lon = wrap_longitude(lon), lat)
}

# The table, with the numbers of the `columns` of the date, the position and its deviations.
pbo_csv_table <- function(file, rows, heading) {
  names <- split_fields(file$lines[heading])[[1]]
  axes <- c("East", "North", "Vertical")
  patterns <- c("^\\W*Date", paste0("^", axes, "\\W+mm"), paste0("^", axes, " S.*mm"))
  columns <- vapply(patterns, function(pattern) grep(pattern, names, ignore.case = TRUE)[1], 0L, USE.NAMES = FALSE)
  if (anyNA(columns)) {
    absent <- c("Date", paste(axes, "(mm)"), paste(axes, "Std. Deviation (mm)"))[which.max(is.na(columns))]
    abort_in_file(file$path, file$numbers[heading], "there is no column ", quoted(absent), ". Download it again.")
  }
  # The quality tag is not read, but it shows that the last number is whole.
  most <- min(length(names), max(columns) + 1)
  c(text_table(file, rows, c(most, if (file$ends) max(columns)), most), list(columns = columns))
}

read_pbo_csv <- function(table, file) {
  position <- function(axis) {
    found <- header_value(file, paste0("Reference position.*?([-+]?\\d+(?:[.,]\\d+)?) +", axis), "reference position")
    as.numeric(chartr(",", ".", found))
  }
  list(
    station = pbo_station(file), date = ordered_dates(table, table$columns[1]),
    values = table_numbers(table, table$columns[-1]) / 1000, lon = position("East"), lat = position("North")
  )
}

read_pbo_pos <- function(table, file) {
  place <- table_numbers(table, 13:14)
  list(
    station = pbo_station(file), date = checked_dates(table, 1, as.Date(table$cells[, 1], "%Y%m%d")),
    values = table_numbers(table, c(17, 16, 18, 20, 19, 21)), lon = place[, 2], lat = place[, 1]
  )
}

read_ngl <- function(table, file) {
  width <- ncol(table$cells)
  values <- if (width < 20) {
    table_numbers(table, c(7:9, 11:13))
  } else {
    cbind(table_numbers(table, c(8, 10, 12)) + table_numbers(table, c(9, 11, 13)), table_numbers(table, 15:17))
  }
  place <- if (width == 23) table_numbers(table, 21:22) else matrix(NA_real_, 1, 2)
  date <- checked_dates(table, 4, as.Date(floor(table_numbers(table, 4)[, 1]), origin = "1858-11-17"))
  list(station = table$cells[, 1], date = date, values = values, lon = place[, 2], lat = place[, 1])
}

pbo_station <- function(file) header_value(file, "\\d-character\\W+ID\\W+(\\w+)", "station code (\"4-character ID\")")

header_value <- function(file, pattern, what) {
  found <- Filter(length, regmatches(file$header, regexec(pattern, file$header, ignore.case = TRUE, perl = TRUE)))
  if (length(found) == 0) {
    line <- file$numbers[length(file$header) + 1]
    abort_in_file(file$path, line, "the data begin, but the header gave no ", what, ". Restore the header.")
  }
  found[[1]][2]
}

checked_dates <- function(table, column, dates) {
  if (anyNA(dates)) {
    row <- which.max(is.na(dates))
    refuse_row(table, row, paste(quoted(table$cells[row, column]), "is not a date"))
  }
  dates
}

# A spreadsheet writes dates its own way. Of the readings that fit, the right one has the days closest together.
ordered_dates <- function(table, column) {
  text <- sub("[T ]+[0-9]{1,2}:[0-9]{2}.*$", "", table$cells[, column])
  if (grepl("^[0-9]{5}$", text[1])) {
    return(checked_dates(table, column, as.Date(strtoi(text, 10L), origin = "1899-12-30")))
  }
  if (grepl("^[0-9]{4}(-|[0-9]{4}$)", text[1])) {
    return(checked_dates(table, column, as.Date(text, if (grepl("-", text[1])) "%Y-%m-%d" else "%Y%m%d")))
  }
  parts <- lapply(paste0("\\", 1:3), function(part) sub(date_pattern, part, text))
  readings <- unique(lapply(list(1:3, 3:1, c(3, 1, 2)), function(order) do.call(make_days, parts[order])))
  failures <- vapply(readings, function(days) sum(is.na(days)), 0)
  checked_dates(table, column, readings[[which.min(failures)]])
  readings <- readings[failures == 0]
  spacings <- vapply(readings, function(days) stats::median(abs(diff(as.numeric(days)))), 0)
  daily <- if (length(readings) == 1) 1 else which(spacings == 1)
  if (length(daily) != 1) {
    row <- which.max(readings[[1]] != readings[[2]])
    abort_in_file(
      table$path, table$numbers[row], quoted(text[row]), " could be ", format(readings[[1]][row]), " or ",
      format(readings[[2]][row]), ". Write the dates as YYYY-MM-DD."
    )
  }
  readings[[daily]]
}
