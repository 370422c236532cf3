#' Read a list of known steps
#'
#' Reads the Nevada Geodetic Laboratory's `steps.txt`, or some of its lines: the days on which a station's equipment
#' changed, or an earthquake was near enough to move it. Many of these leave no visible step.
#'
#' @param paths Character vector of files, saved in any of the ways that [read_gnss()] accepts.
#' @returns A data frame for the `steps` of [gnss_series()], with a row for each distinct line of each file.
#' \describe{
#'   \item{`station`, `date`}{The station's code, and a [Date]. The file's `10JUL12` is 12 July 2010.}
#'   \item{`cause`}{`"equipment"`, `"earthquake"`, or `"other"` for any further code.}
#'   \item{`event`}{What changed, or the earthquake's identifier.}
#'   \item{`magnitude`, `distance`, `radius`}{The earthquake's magnitude, its distance from the station and its radius
#'     of influence, both in kilometres. `NA` for other causes.}
#' }
#' @examples
#' path <- tempfile(fileext = ".txt")
#' writeLines(c(
#'   "DEMO  09MAR01  1  Antenna_Type_Changed",
#'   "DEMO  10JUL12  2  354.813  80.250  6.7 us0000demo"
#' ), path)
#' read_gnss_steps(path)
#' @export
read_gnss_steps <- function(paths) {
  do.call(rbind, lapply(check_paths(paths), read_steps_file))
}

check_paths <- function(paths) {
  if (!is.character(paths) || length(paths) == 0 || anyNA(paths)) {
    refuse("paths", "the names of one or more files, as from list.files(folder, full.names = TRUE)", paths)
  }
  unique(paths)
}

# A station, a date, and a code of one digit.
steps_row <- "^\\W*\\w+[\\s,;|\"]+\\d[\\w/.-]{4,10}([ T][0:]{4,8})?[\\s,;|\"]+\\d([.,]0)?([\\s,;|\"]|$)"

read_steps_file <- function(path) {
  file <- read_text_file(path)
  first <- grep(steps_row, substr(utils::head(file$lines, 20), 1, 500), perl = TRUE)[1]
  if (is.na(first)) {
    refuse_format(file, "read_gnss_steps() reads NGL's steps file, with lines like \"P090 20AUG03 1 Antenna_Changed\"")
  }
  # Above the first step there may be a title or the columns' names, but a line with a date is a damaged step.
  dated <- grepl("\\d\\d[A-Za-z]{3}\\d\\d", file$lines, perl = TRUE)
  rows <- which((seq_along(file$lines) >= first | dated) & !startsWith(file$lines, "#") & !duplicated(file$lines))
  fields <- split_fields(file$lines[rows])
  cells <- matrix(vapply(fields, `[`, character(7), 1:7), ncol = 7, byrow = TRUE)
  table <- list(path = path, numbers = file$numbers[rows], cells = replace(cells, is.na(cells), ""))
  refuse_cells(table, 1, !grepl("^\\w+$", cells[, 1]), "is not a station's code")
  code <- c(table_numbers(table, 3, 0, 9, gaps = FALSE))
  quake <- code == 2
  if (any(quake & lengths(fields) < 6)) {
    refuse_row(table, which.max(quake & lengths(fields) < 6), "an earthquake needs a radius, distance and magnitude")
  }
  event <- ifelse(quake, cells[, 7], cells[, 4])
  wordy <- !quake & lengths(fields) > 4
  event[wordy] <- vapply(fields[wordy], function(parts) paste(parts[-(1:3)], collapse = " "), "")
  table$cells[!quake, 4:6] <- ""
  table$cells[, 2] <- from_ngl_dates(table$cells[, 2])
  sizes <- table_numbers(table, 4:6, 0, 1e5)
  data.frame(
    station = cells[, 1], date = table_dates(table, 2),
    cause = c("equipment", "earthquake", "other")[match(code, 1:2, 3)], event = replace(event, event == "", NA),
    magnitude = sizes[, 3], distance = sizes[, 2], radius = sizes[, 1]
  )
}

# NGL's 10JUL12 as 2010-07-12. Other text, and a day that does not exist, stay as they are.
from_ngl_dates <- function(text) {
  distinct <- unique(text)
  plain <- clean_text(distinct)
  ngl <- grep("^[0-9]{2}[A-Za-z]{3}[0-9]{2}$", plain)
  days <- make_days(substr(plain[ngl], 1, 2), substr(plain[ngl], 3, 5), substr(plain[ngl], 6, 7))
  replace(distinct, ngl[!is.na(days)], format(days[!is.na(days)]))[match(text, distinct)]
}

refuse_format <- function(file, known) {
  abort_in_file(
    file$path, file$numbers[1], quoted(strtrim(file$lines[1], 60)), " begins a file of an unknown format. ", known,
    ". Leave this file out, or read it yourself into a data frame with the same columns."
  )
}
