# Station files whose positions count from an origin that another file of the same station need not share: Ginan's, and
# the daily coordinates of Japan's GSI. Also any with more than one position a day.

# Ginan's columns follow PBO's, with a time stamp and a decimal year in place of the first three.
read_ginan <- function(table, file) {
  origin <- grep("XYZ Reference position", file$header, ignore.case = TRUE, value = TRUE)
  number <- "[-+]?[0-9]+(?:[.,][0-9]+)?"
  origin <- regmatches(origin[1], gregexpr(paste0("(?<![\\w.])", number), origin[1], perl = TRUE))[[1]]
  list(
    station = pbo_station(file), date = table_dates(table, 1),
    values = cbind(table_positions(table, c(16, 15, 17)), table_deviations(table, c(19, 18, 20))),
    lon = c(table_numbers(table, 13, -360, 360)), lat = c(table_numbers(table, 12, -90, 90)),
    origin = t(as.numeric(chartr(",", ".", origin))[1:3]), within_days = TRUE
  )
}

# Those `rows` between a `heading` and the end of its block. Files that were joined must be of one station.
gsi_rows <- function(file, rows, heading) {
  ids <- grep("^\\W*ID\\W+\\w", file$lines, perl = TRUE)
  other <- ids[file$lines[ids] != file$lines[ids[1]]]
  if (length(other) > 0) {
    abort_in_file(file$path, file$numbers[other[1]], "a second station begins. Keep each in a file of its own.")
  }
  after <- function(pattern) cummax(seq_along(file$lines) * grepl(pattern, file$lines, TRUE, TRUE))
  inside <- after(heading) >= after("^\\W*-DATA")
  rows[inside[rows] & !grepl("^\"?[*]", file$lines[rows])]
}

# GSI gives no deviations.
read_gsi <- function(table, file) {
  station <- c(header_value(file, "^\\W*ID\\W+(\\w+)", "station code (\"ID\")"))
  c(list(station = station, date = table_calendar_dates(table, 1:3)), geocentric_positions(table, 5:7))
}

# The `values`, `lon`, `lat` and `origin` from `columns` of X, Y and Z. Each of the `stations` starts at zero.
geocentric_positions <- function(table, columns, stations = 1, metres = 1) {
  places <- metres * table_positions(table, columns)
  radii <- sqrt(rowSums(places^2))
  refuse_cells(table, columns[1], abs(radii - 6.37e6) > 1e5, "is the X of a place that is not near the Earth's surface")
  stations <- rep_len(stations, nrow(places))
  known <- which(!is.na(radii))
  origin <- places[known[match(stations, stations[known])], , drop = FALSE]
  c(list(values = cbind(local_offsets(places, origin), NA, NA, NA), origin = origin), geodetic_degrees(places))
}

# The positions from each station's first origin. The rows are in order of station and day.
from_first_origin <- function(gnss) {
  origins <- as.matrix(gnss[paste0("origin_", 1:3)])
  rows <- which(rowSums(origins^2) > 0)
  stations <- gnss$station[rows]
  shifts <- local_offsets(origins[rows, , drop = FALSE], origins[rows[match(stations, stations)], , drop = FALSE])
  gnss[rows, component_names] <- gnss[rows, component_names] + shifts
  gnss
}

# One row for each day, where a station has several positions in it. Their errors are far from independent, so the
# deviation of the mean is taken to be that of one position.
daily_means <- function(gnss) {
  days <- group_numbers(list(gnss$station, gnss$date, ifelse(gnss$within_days, 0, seq_len(nrow(gnss)))))
  if (!anyDuplicated(days)) {
    return(gnss)
  }
  inform(
    "There are several positions a day for ", some_of(unique(gnss$station[duplicated(days)]), 4),
    ". Each day gets their weighted mean."
  )
  daily <- gnss[!duplicated(days), ]
  total <- function(x) c(rowsum(as.double(x), days, na.rm = TRUE))
  for (component in component_names) {
    values <- gnss[[component]]
    deviations <- gnss[[paste0("sd_", component)]]
    stated <- total(!is.na(values) & deviations > 0) > 0
    weights <- ifelse(stated[days], ifelse(deviations > 0, 1 / deviations^2, NA), 1) * ifelse(is.na(values), NA, 1)
    daily[[component]] <- ifelse(total(weights) > 0, total(weights * values) / total(weights), NA_real_)
    daily[[paste0("sd_", component)]] <- ifelse(stated, sqrt(total(!is.na(weights)) / total(weights)), NA_real_)
  }
  `row.names<-`(daily, NULL)
}
