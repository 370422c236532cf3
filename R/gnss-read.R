#' Read daily GNSS positions
#'
#' Reads station files from PBO/GAGE (`.csv` and `.pos`), the Nevada Geodetic Laboratory (NGL: `.tenv3` and `.tenv`)
#' and JPL (`.series`). The format is recognised from the content, so the kinds may be mixed. A JPL file does not name
#' its station, which is taken from the start of the file's name.
#'
#' Files that are not known to share a reference frame draw a warning. PBO states the frame in the header, and NGL at
#' most in the file's name, as in `P397.NA12.tenv3`. Where a `.tenv3` file changes its reference meridian, `east` goes
#' on from the first one.
#'
#' A file may be compressed with gzip, in any common encoding, or saved again by a spreadsheet. A file that stops within
#' a line, or is a saved web page, is an error that names the line. One that stops between lines is a shorter record.
#'
#' @param paths Character vector of files.
#' @returns A data frame with a row for each station and day, in order of both.
#' \describe{
#'   \item{`station`, `date`}{The station's code, and a [Date].}
#'   \item{`east`, `north`, `up`}{The position in metres, from the file's own origin. A failed component is `NA`.}
#'   \item{`sd_east`, `sd_north`, `sd_up`}{Their standard deviations, in metres.}
#'   \item{`lon`, `lat`}{Degrees, with `lon` from -180 to 180. `NA` for `.tenv` and `.series`, which do not say:
#'     fill them in before [greens_function()].}
#'   \item{`reference_frame`}{Its name, such as `"NAM08"`, or `NA` if the file does not say.}
#' }
#' @seealso [gnss_series()] prepares the table for [invert_slip()]. [read_gnss_steps()] reads NGL's list of steps.
#' @examples
#' path <- tempfile(fileext = ".csv")
#' writeLines(c(
#'   "PBO Station Position Time Series.",
#'   "4-character ID, DEMO",
#'   "Reference position, 47.5 North Latitude, -123.2 East Longitude, 100 meters elevation",
#'   paste(
#'     "Date, North (mm), East (mm), Vertical (mm),",
#'     "North SD (mm), East SD (mm), Vertical SD (mm), Quality,"
#'   ),
#'   "2011-08-01, 0.00, 0.00, 0.00, 1.9, 1.5, 6.0, final,",
#'   "2011-08-02, 0.89, -1.07, 2.43, 1.8, 1.4, 5.8, final,"
#' ), path)
#' read_gnss(path)
#' @export
read_gnss <- function(paths) {
  tables <- lapply(check_paths(paths), read_gnss_file)
  columns <- lapply(stats::setNames(nm = names(tables[[1]])), function(name) do.call(c, lapply(tables, `[[`, name)))
  gnss <- list2DF(lapply(columns, `[`, order(match(columns$station, columns$station), columns$date)))
  gnss$east <- from_first_meridian(gnss)
  warn_of_mixed_frames(gnss$station, gnss$reference_frame, paste("an unstated frame of", gnss$provider))
  gnss[setdiff(names(gnss), c("meridian", "provider"))]
}

# The lines that name the columns, and the start of a row: PBO's date, time and Julian day, NGL's station, date, year
# and Julian day, or JPL's year and ten numbers before its calendar date.
gnss_headings <- c(csv = "^(?=.*Date)(?=.*North\\W+mm)", pos = "^\\W*YYYYMMDD\\W+HHMMSS", ngl = "^\\W*site\\W+YYMMMDD")
gnss_rows <- c(
  pos = "^\\W*\\d{8}\\W+\\d{1,6}\\W+\\d{5}", ngl = "^\\W*\\w+\\W+\\d\\d[\\w/.-]+\\W+\\d{4}([.,]\\d+)?\\W+\\d{5}",
  jpl = paste0(
    "^\\W*\\d{4}(?:[.,]\\d+)?(?:[\\s,;|\"]++[-+]?[\\d.]++(?:,\\d+)?(?:E[-+]?\\d+)?){10}",
    "\\W+\\d{4}\\W+\\d\\d?\\W"
  )
)
gnss_widths <- list(pos = 25, ngl = c(16, 17, 20, 23), jpl = 17)
gnss_providers <- c(csv = "PBO", pos = "PBO", ngl = "NGL", jpl = "JPL")
known_gnss_formats <- "read_gnss() reads PBO .csv and .pos, NGL .tenv3 and .tenv, and JPL .series"

read_gnss_file <- function(path) {
  file <- read_text_file(path)
  top <- substr(utils::head(file$lines, 200), 1, 500)
  find <- function(patterns) stats::na.omit(vapply(patterns, function(x) grep(x, top, TRUE, TRUE)[1], 0L))
  heading <- utils::head(find(gnss_headings), 1)
  first <- utils::head(c(heading + 1, find(gnss_rows)), 1)
  format <- names(first)[1]
  if (length(first) == 0 && any(grepl("PBO Station Position", top, fixed = TRUE))) {
    text_table(file, NULL)
  }
  if (length(first) == 0 && any(grepl(steps_row, top, perl = TRUE) & grepl("\\d\\d[A-Z]{3}\\d\\d", top))) {
    abort_in_file(path, NULL, "this is a list of steps, not of positions. Read it with read_gnss_steps().")
  }
  if (length(first) == 0) {
    refuse_format(file, known_gnss_formats)
  }
  file$header <- top[seq_len(first - 1)]
  # Files joined end to end repeat their column line and the days they share, and people add comments.
  rows <- which(seq_along(file$lines) >= first & !duplicated(file$lines) & !startsWith(file$lines, "#"))
  table <- if (format == "csv") pbo_csv_table(file, rows, heading) else plain_table(file, rows, gnss_widths[[format]])
  last <- nchar(table$cells[, ncol(table$cells)])
  if (!file$ends && length(last) > 1 && last[length(last)] < min(last[-length(last)])) {
    refuse_row(table, length(last), "it stops within its last field")
  }
  read <- switch(format, csv = read_pbo_csv, pos = read_pbo_pos, ngl = read_ngl, jpl = read_jpl)
  positions <- do.call(gnss_table, read(table, file))
  cbind(positions, reference_frame = reference_frame(file), provider = gnss_providers[[format]])
}

# Rows that all have another width are not damaged: they are another of the provider's formats, such as NGL's .txyz2.
plain_table <- function(file, rows, widths) {
  counts <- if (length(rows) > 1) lengths(split_fields(file$lines[utils::head(rows, 20)]))
  if (length(unique(counts)) == 1 && !counts[1] %in% widths) {
    refuse_format(file, paste0("Its rows have ", count_of(counts[1], "field"), ", and ", known_gnss_formats))
  }
  text_table(file, rows, widths)
}

# `values` holds east, north and up, and then their deviations, in metres. Providers mark a failure with 10 m.
gnss_table <- function(station, date, values, lon = NA_real_, lat = NA_real_, meridian = NA_real_) {
  failed <- values[, 4:6, drop = FALSE] >= 9.999
  values[which(cbind(failed, failed))] <- NA
  colnames(values) <- c(component_names, paste0("sd_", component_names))
  data.frame(station, date, values, lon = wrap_longitude(lon), lat, meridian)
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
  position <- function(axis, most) {
    pattern <- paste0("Reference position.*?[,;:|\"\\s]([-+]?\\d+(?:[.,]\\d+)?) +", axis)
    found <- header_value(file, pattern, "reference position")
    cell <- list(path = file$path, numbers = attr(found, "line"), cells = matrix(chartr(",", ".", found)))
    c(table_numbers(cell, 1, -most, most))
  }
  list(
    station = pbo_station(file), date = table_dates(table, table$columns[1]),
    values = cbind(table_positions(table, table$columns[2:4]), table_deviations(table, table$columns[5:7])) / 1000,
    lon = position("East", 360), lat = position("North", 90)
  )
}

read_pbo_pos <- function(table, file) {
  list(
    station = pbo_station(file), date = table_dates(table, 1),
    values = cbind(table_positions(table, c(17, 16, 18)), table_deviations(table, c(20, 19, 21))),
    lon = c(table_numbers(table, 14, -360, 360)), lat = c(table_numbers(table, 13, -90, 90))
  )
}

read_ngl <- function(table, file) {
  width <- ncol(table$cells)
  refuse_cells(table, 1, !grepl("^\\w+$", table$cells[, 1]), "is not a station's code")
  date <- checked_dates(table, 4, as.Date(floor(c(table_numbers(table, 4))), origin = "1858-11-17"))
  days <- list(station = table$cells[, 1], date = date)
  if (width < 20) {
    return(c(days, list(values = cbind(table_positions(table, 7:9), table_deviations(table, 11:13)))))
  }
  positions <- table_positions(table, c(8, 10, 12)) + table_positions(table, c(9, 11, 13))
  refuse_cells(table, 10, abs(positions[, 2]) > 10001966, "is a northing beyond the pole")
  degrees <- function(column, most) c(table_numbers(table, column, -most, most))
  meridian <- degrees(7, 360)
  lat <- if (width == 23) degrees(21, 90) else northing_latitude(positions[, 2])
  lon <- if (width == 23) degrees(22, 360) else meridian + positions[, 1] / metres_per_degree_east(lat)
  c(days, list(values = cbind(positions, table_deviations(table, 15:17)), lon = lon, lat = lat, meridian = meridian))
}

read_jpl <- function(table, file) {
  station <- sub("^([A-Za-z0-9]*).*", "\\1", clean_text(basename(file$path)))
  if (is.na(station) || !nzchar(station)) {
    abort_in_file(file$path, NULL, "a JPL file's name must begin with its station's code. Name it like ALBH.series.")
  }
  calendar <- table_numbers(table, 12:14, 1, 9999, gaps = FALSE)
  table$cells[, 12] <- paste(calendar[, 1], calendar[, 2], calendar[, 3], sep = "-")
  list(
    station = station, date = checked_dates(table, 12, make_days(calendar[, 1], calendar[, 2], calendar[, 3])),
    values = cbind(table_positions(table, 2:4), table_deviations(table, 5:7))
  )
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
