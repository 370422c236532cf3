#' Read daily GNSS positions
#'
#' Reads station files from PBO/GAGE (`.csv` and `.pos`), the Nevada Geodetic Laboratory (NGL: `.tenv3` and `.tenv`),
#' JPL (`.series`), Japan's GSI (the `.pos` of its F3 and F5 solutions) and Ginan (`.POS`). The format is recognised
#' from the content, so the kinds may be mixed. A JPL file does not name its station, which is taken from the start of
#' the file's name. For any other layout, give `columns` and `unit`.
#'
#' GSI's files and Ginan's may hold a station's record in parts, which are all put on the origin of the earliest. GSI
#' gives no standard deviations. Where a Ginan file, or one described by `columns`, has several positions in a day, the
#' day gets their weighted mean and the deviation of one of them, with a message.
#'
#' Files that are not known to share a reference frame draw a warning. PBO states the frame in the header, and NGL at
#' most in the file's name, as in `P397.NA12.tenv3`. Where a `.tenv3` file changes its reference meridian, `east` goes
#' on from the first one.
#'
#' A file may be compressed with gzip, in any common encoding, or saved again by a spreadsheet. A file that stops within
#' a line, or is a saved web page, is an error that names the line. One that stops between lines is a shorter record.
#' Unpacked, a file may have up to 64 MB and a million lines.
#'
#' @section Other layouts:
#' `columns` says what is where, by number or by heading. Fields are set apart by commas, semicolons, tabs or blanks.
#' Lines above the data are passed over, and so are those that start with `#`, `%` or `*`.
#' * The day is in `date`, or in `year`, `month` and `day`, or in `year` and `doy`, the day of the year.
#' * The position is in some of `east`, `north` and `up`, or in the geocentric `x`, `y` and `z`.
#' * `sd_east`, `sd_north`, `sd_up`, `lon`, `lat` and `station` may be left out. The station is then the start of the
#'   file's name.
#'
#' A decimal year may mark a day's noon or its start, in the calendar's years or in years of 365.25 days from 2000. The
#' reading that puts all the rows at one hour is taken.
#'
#' @param paths Character vector of files.
#' @param columns Named vector of numbers or of headings, such as `c(date = 1, north = 2, east = 3)`, which describes
#'   all the files. `NULL` for the formats that are recognised.
#' @param unit String, needed with `columns`: `"m"`, `"cm"` or `"mm"`, for the positions and their deviations.
#' @param dates String, or `NULL` for `"calendar"`: what the column `date` holds. That is dates such as 2011-08-01 and
#'   20110801, or `"decimal_year"`, or `"mjd"` for modified Julian days, or `"spreadsheet"` for its count of days.
#' @returns A data frame with a row for each station and day, in order of both.
#' \describe{
#'   \item{`station`, `date`}{The station's code, and a [Date].}
#'   \item{`east`, `north`, `up`}{The position in metres, from the file's own origin. A failed component is `NA`.}
#'   \item{`sd_east`, `sd_north`, `sd_up`}{Their standard deviations, in metres, or `NA` if the file has none.}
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
#'
#' path <- file.path(tempdir(), "DEMO.neu")
#' writeLines(c("# year north east", "2011.5822 0.00 0.00", "2011.5849 0.89 -1.07"), path)
#' read_gnss(path, c(date = 1, north = 2, east = 3), unit = "mm", dates = "decimal_year")
#' @export
read_gnss <- function(paths, columns = NULL, unit = NULL, dates = NULL) {
  layout <- check_file_layout(columns, unit, dates)
  tables <- lapply(check_paths(paths), read_gnss_file, layout)
  fields <- lapply(stats::setNames(nm = names(tables[[1]])), function(name) do.call(c, lapply(tables, `[[`, name)))
  gnss <- list2DF(lapply(fields, `[`, order(match(fields$station, fields$station), fields$date)))
  gnss$east <- from_first_meridian(gnss)
  gnss <- daily_means(from_first_origin(gnss))
  warn_of_mixed_frames(gnss$station, gnss$reference_frame, paste("an unstated frame of", gnss$provider))
  gnss[c("station", "date", component_names, paste0("sd_", component_names), "lon", "lat", "reference_frame")]
}

# The lines that name the columns, and the start of a row: PBO's date, time and Julian day, NGL's station, date, year
# and Julian day, or JPL's year and ten numbers before its calendar date.
gnss_headings <- c(
  csv = "^(?=.*Date)(?=.*North\\W+mm)", pos = "^\\W*YYYYMMDD\\W+HHMMSS", ngl = "^\\W*site\\W+YYMMMDD",
  ginan = "^\\W*YYYY-MM-DDTHH:MM:SS[.S]*\\W+YYYY[.]Y+", gsi = "^\\W*yyyy\\W+mm\\W+dd\\W+HH:MM:SS\\W+X\\W+m"
)
gnss_rows <- c(
  pos = "^\\W*\\d{8}\\W+\\d{1,6}\\W+\\d{5}", ngl = "^\\W*\\w+\\W+\\d\\d[\\w/.-]+\\W+\\d{4}([.,]\\d+)?\\W+\\d{5}",
  jpl = paste0(
    "^\\W*\\d{4}(?:[.,]\\d+)?(?:[\\s,;|\"]++[-+]?[\\d.]++(?:,\\d+)?(?:E[-+]?\\d+)?){10}",
    "\\W+\\d{4}\\W+\\d\\d?\\W"
  )
)
gnss_widths <- list(pos = 25, ngl = c(16, 17, 20, 23), jpl = 17, ginan = 24, gsi = 10)
gnss_providers <- c(csv = "PBO", pos = "PBO", ngl = "NGL", jpl = "JPL", ginan = "Ginan", gsi = "GSI")
known_gnss_formats <- paste(
  "read_gnss() reads PBO .csv and .pos, NGL .tenv3 and .tenv, JPL .series, GSI .pos and Ginan .POS, and any other",
  "layout that `columns` describes"
)

# `layout` is from check_file_layout().
read_gnss_file <- function(path, layout) {
  file <- read_text_file(path)
  parts <- if (is.null(layout)) read_recognised(file) else c(read_described(file, layout), provider = "the files")
  file$header <- parts$header
  positions <- do.call(gnss_table, parts[!names(parts) %in% c("header", "provider")])
  cbind(positions, reference_frame = reference_frame(file), provider = parts$provider)
}

# The arguments of gnss_table(), with the file's `header` and its `provider`.
read_recognised <- function(file) {
  top <- substr(utils::head(file$lines, 200), 1, 500)
  find <- function(patterns) stats::na.omit(vapply(patterns, function(x) grep(x, top, TRUE, TRUE)[1], 0L))
  heading <- utils::head(find(gnss_headings), 1)
  first <- utils::head(c(heading + 1, find(gnss_rows)), 1)
  if (length(first) == 0) {
    refuse_unrecognised(file, top)
  }
  format <- names(first)
  file$header <- top[seq_len(first - 1)]
  # Files joined end to end repeat their column line and the days they share, and people add comments.
  rows <- which(seq_along(file$lines) >= first & !duplicated(file$lines) & !startsWith(file$lines, "#"))
  if (format == "gsi") {
    rows <- gsi_rows(file, rows, gnss_headings[["gsi"]])
  }
  table <- if (format == "csv") pbo_csv_table(file, rows, heading) else plain_table(file, rows, gnss_widths[[format]])
  check_last_field(table, file)
  readers <- list(
    csv = read_pbo_csv, pos = read_pbo_pos, ngl = read_ngl, jpl = read_jpl, ginan = read_ginan, gsi = read_gsi
  )
  c(readers[[format]](table, file), list(header = file$header, provider = gnss_providers[[format]]))
}

refuse_unrecognised <- function(file, top) {
  has_rows <- any(grepl("^\\W*\\d{4}", top, perl = TRUE))
  if (any(grepl("PBO Station Position|SITE/INF", top)) && !has_rows) {
    text_table(file, NULL)
  }
  if (any(grepl(steps_row, top, perl = TRUE) & grepl("\\d\\d[A-Z]{3}\\d\\d", top))) {
    abort_in_file(file$path, NULL, "this is a list of steps, not of positions. Read it with read_gnss_steps().")
  }
  refuse_format(file, known_gnss_formats)
}

# Rows that all have another width are not damaged: they are another of the provider's formats, such as NGL's .txyz2.
plain_table <- function(file, rows, widths) {
  counts <- if (length(rows) > 1) lengths(split_fields(file$lines[utils::head(rows, 20)]))
  if (length(unique(counts)) == 1 && !counts[1] %in% widths) {
    refuse_format(file, paste0("Its rows have ", count_of(counts[1], "field"), ", and ", known_gnss_formats))
  }
  text_table(file, rows, widths)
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
    shift <- if (width == 17) tenv_shift(table, file) else 0
    return(c(days, list(values = cbind(table_positions(table, 7:9 + shift), table_deviations(table, 11:13 + shift)))))
  }
  positions <- table_positions(table, c(8, 10, 12)) + table_positions(table, c(9, 11, 13))
  refuse_cells(table, 10, abs(positions[, 2]) > 10001966, "is a northing beyond the pole")
  degrees <- function(column, most) c(table_numbers(table, column, -most, most))
  meridian <- degrees(7, 360)
  lat <- if (width == 23) degrees(21, 90) else northing_latitude(positions[, 2])
  lon <- if (width == 23) degrees(22, 360) else meridian + positions[, 1] / metres_per_degree_east(lat)
  c(days, list(values = cbind(positions, table_deviations(table, 15:17)), lon = lon, lat = lat, meridian = meridian))
}

# A .tenv file may have the reference meridian before its positions, as .tenv3 has, or one more column at its end. The
# deviations, which are positive, and the three correlations after them show which.
tenv_shift <- function(table, file) {
  numbers <- array(suppressWarnings(as.numeric(table$cells)), dim(table$cells))
  holds <- function(test) isTRUE(mean(test) > 0.9)
  plausible <- function(shift) holds(numbers[, 11:13 + shift] > 0) && holds(abs(numbers[, 14:16 + shift]) <= 1)
  meridians <- unique(numbers[, 7])
  if (plausible(1) && holds(abs(meridians) <= 360 & is_whole(round(10 * meridians, 6))) && any(meridians != 0)) {
    return(1)
  }
  if (plausible(0) == plausible(1)) {
    refuse_format(file, paste("Its rows have 17 fields, where a .tenv file has 16, and", known_gnss_formats))
  }
  if (plausible(1)) 1 else 0
}

read_jpl <- function(table, file) {
  list(
    station = station_in_name(file), date = table_calendar_dates(table, 12:14),
    values = cbind(table_positions(table, 2:4), table_deviations(table, 5:7))
  )
}
