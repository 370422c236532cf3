# Station files in a layout that the caller describes.

date_column_sets <- list("date", c("year", "month", "day"), c("year", "doy"))

# A list of the checked `columns`, the `metres` in their unit, and the kind of `dates`. NULL without `columns`.
check_file_layout <- function(columns, unit, dates) {
  if (is.null(columns)) {
    if (!is.null(unit) || !is.null(dates)) {
      abort("`", if (is.null(unit)) "dates" else "unit", "` describes `columns`, which is missing. Give it too.")
    }
    return(NULL)
  }
  if (is.null(unit)) {
    abort("`unit` is missing. With `columns`, say whether the positions are in \"m\", \"cm\" or \"mm\".")
  }
  units <- c(m = 1, cm = 0.01, mm = 0.001)
  kinds <- c("calendar", "decimal_year", "mjd", "spreadsheet")
  list(
    columns = check_file_columns(columns), metres = units[[check_choice(unit, "unit", names(units))]],
    dates = if (!is.null(dates)) check_choice(dates, "dates", kinds)
  )
}

check_file_columns <- function(columns) {
  wanted <- "a named vector of the columns' numbers or headings, such as c(date = 1, north = 2, east = 3, up = 4)"
  if (is.null(names(columns)) || anyNA(columns) || anyDuplicated(names(columns)) || anyDuplicated(columns)) {
    refuse("columns", paste(wanted, "with each once"), columns)
  }
  if (!is.character(columns)) {
    check_numbers(columns, "columns", wanted, function(x) is_whole(x) & x >= 1 & x <= 1000)
  }
  check_column_roles(names(columns))
  columns
}

check_column_roles <- function(roles) {
  local <- c(component_names, paste0("sd_", component_names))
  known <- c(unique(unlist(date_column_sets)), local, "x", "y", "z", "station", "lon", "lat")
  if (!all(roles %in% known)) {
    abort("`columns` has the name ", quoted(setdiff(roles, known)[1]), ". Use names from ", toString(known), ".")
  }
  if (!any(vapply(date_column_sets, setequal, NA, intersect(roles, unlist(date_column_sets))))) {
    abort("`columns` must say where the date is, with `date`, or `year`, `month` and `day`, or `year` and `doy`.")
  }
  geocentric <- sum(c("x", "y", "z") %in% roles)
  if (!(geocentric == 3 && !any(component_names %in% roles)) && !(geocentric == 0 && any(component_names %in% roles))) {
    abort("`columns` must say where the position is, with some of `east`, `north` and `up`, or with `x`, `y` and `z`.")
  }
}

# The arguments of gnss_table(), and the file's `header`.
read_described <- function(file, layout) {
  start <- described_start(file, layout$columns)
  columns <- start$columns
  lines <- file$lines
  rows <- which(seq_along(lines) >= start$row & !duplicated(lines) & !grepl("^\"?[#%*]", lines))
  # An empty last cell is a gap, and no sign of a line that was cut.
  file$lines <- sub("([,;|])$", "\\1NA", lines)
  # One more field shows that the last number is whole.
  table <- text_table(file, rows, max(columns) + 0:1, max(columns) + 1)
  check_last_field(table, file)
  numbers <- function(roles, read, ...) {
    given <- roles %in% names(columns)
    `[<-`(matrix(NA_real_, nrow(table$cells), length(roles)), , given, read(table, columns[roles[given]], ...))
  }
  station <- if ("station" %in% names(columns)) table$cells[, columns[["station"]]] else station_in_name(file)
  parts <- if ("x" %in% names(columns)) {
    geocentric_positions(table, columns[c("x", "y", "z")], station, layout$metres)
  } else {
    list(
      values = cbind(layout$metres * numbers(component_names, table_positions), NA, NA, NA),
      lon = c(numbers("lon", table_numbers, -360, 360)), lat = c(numbers("lat", table_numbers, -90, 90))
    )
  }
  parts$values[, 4:6] <- layout$metres * numbers(paste0("sd_", component_names), table_deviations)
  date <- described_dates(table, columns, layout$dates)
  c(parts, list(station = station, date = date, within_days = TRUE, header = lines[seq_len(start$row - 1)]))
}

# The first `row` of data, and the numbers of the `columns`.
described_start <- function(file, columns) {
  top <- substr(utils::head(file$lines, 500), 1, 2000)
  if (is.character(columns)) {
    # Apart from any brackets, so that a heading such as "East (mm)" is one field among blanks too.
    bare <- function(text) tolower(gsub(" +(?=[[(])", "", sub("^\"?[#%*]+ *", "", text), perl = TRUE))
    places <- lapply(bare(top), function(line) match(bare(columns), c(split_fields(line)[[1]], "")))
    row <- Position(Negate(anyNA), places)
    if (is.na(row)) {
      abort_in_file(
        file$path, NULL, "no line has all the headings ", toString(quoted(columns)), ". Check `columns`."
      )
    }
    # A line of units or of dashes may follow the headings.
    units <- row < length(top) && !grepl("[0-9]{2}", top[row + 1])
    return(list(row = row + 1 + units, columns = stats::setNames(places[[row]], names(columns))))
  }
  numeric <- columns[!names(columns) %in% c("station", "date")]
  holds_data <- function(line) {
    fields <- split_fields(line)[[1]]
    !grepl("^\"?[#%*]", line) && grepl("[0-9]{2}", fields[columns[names(columns) %in% c("date", "year")]]) &&
      mean(!is.na(suppressWarnings(as.numeric(fields[numeric])))) > 0.5
  }
  row <- Position(holds_data, top)
  if (is.na(row)) {
    abort_in_file(file$path, NULL, "no line has a date and numbers where `columns` says. Count its fields from 1.")
  }
  list(row = row, columns = columns)
}

described_dates <- function(table, columns, kind) {
  if ("month" %in% names(columns)) {
    return(table_calendar_dates(table, columns[c("year", "month", "day")]))
  }
  column <- columns[names(columns) %in% c("date", "year")]
  counts <- function(column, least, most) c(table_numbers(table, column, least, most, gaps = FALSE))
  if ("doy" %in% names(columns)) {
    years <- counts(column, 1970, 2200)
    days <- new_years_day(years) + floor(counts(columns[["doy"]], 1, 366.999)) - 1
    return(checked_dates(table, columns[["doy"]], .Date(replace(days, days >= new_years_day(years + 1), NA))))
  }
  if (is.null(kind) && grepl("^[0-9]{4,5}([.][0-9]*)?$", table$cells[1, column])) {
    abort_in_file(
      table$path, table$numbers[1], "the date is the number ", table$cells[1, column],
      ". Say in `dates` whether that is a \"decimal_year\", an \"mjd\" or from a \"spreadsheet\"."
    )
  }
  if (is.null(kind) || kind == "calendar") {
    table$cells[, column] <- from_ngl_dates(table$cells[, column])
    return(table_dates(table, column))
  }
  days <- switch(kind,
    decimal_year = decimal_year_days(counts(column, 1970, 2200)),
    mjd = floor(counts(column, 0, 1e6)) - 40587,
    spreadsheet = floor(counts(column, 0, 1e6)) - 25569
  )
  checked_dates(table, column, .Date(days))
}

# The days of decimal years. Producers date a day by its noon or its start, in years of the calendar's length or of
# 365.25 days from noon on 1 January 2000, as NGL and JPL do. The right reading puts every one at the same hour.
decimal_year_days <- function(years) {
  first <- new_years_day(floor(years))
  calendar <- first + years %% 1 * (new_years_day(floor(years) + 1) - first)
  noons <- list(calendar, 10957.5 + 365.25 * (years - 2000), calendar + 0.5)
  misfits <- vapply(noons, function(days) mean(abs(days %% 1 - 0.5)), 0)
  floor(noons[[if (min(misfits) < 0.1) which.min(misfits) else 1]] + 1e-6)
}
