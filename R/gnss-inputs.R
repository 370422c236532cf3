# The checked arguments of gnss_series().

as_days <- function(x, name) {
  label <- paste0("`", name, "`")
  times <- if (is.character(x) || is.factor(x)) {
    as_times(from_ngl_dates(as.character(x)), label)
  } else if (is_time_class(x)) {
    as_times(x, label)
  }
  if (!on_calendar(times) || !all(is.finite(times))) {
    refuse(name, "dates, as Date or as text like \"2011-08-01\", with none missing", x)
  }
  as.Date(as.POSIXlt(times))
}

check_gnss <- function(gnss, components) {
  if (!is.data.frame(gnss) || nrow(gnss) == 0) {
    refuse("gnss", "a data frame from read_gnss(), with at least one row", gnss)
  }
  check_columns(gnss, "gnss", c("station", "date", components, paste0("sd_", components), "lon", "lat"))
  table <- data.frame(
    station = as.character(gnss$station), date = as_days(gnss$date, "gnss$date"),
    check_places(gnss, "gnss", missing = TRUE)
  )
  table$reference_frame <- if (is.null(gnss[["reference_frame"]])) NA else as.character(gnss[["reference_frame"]])
  where <- function(row) paste0(place_label(table, row), ", on ", format(table$date[row]))
  if (anyNA(table$station)) {
    abort("`gnss` has no `station` in row ", which.max(is.na(table$station)), ". Name it, or drop the row.")
  }
  again <- anyDuplicated(1e7 * match(table$station, table$station) + as.numeric(table$date))
  if (again > 0) {
    abort("`gnss` repeats a day in ", where(again), ". Keep one file for each station, since their origins differ.")
  }
  for (component in components) {
    columns <- paste0(c("", "sd_"), component)
    table[columns] <- lapply(columns, function(column) {
      name <- paste0("gnss$", column)
      as_doubles(in_unit(gnss[[column]], "m", paste0("`", name, "`")), name, where)
    })
    table[[columns[2]]] <- with_unstated_deviations(table[[columns[2]]], table[[component]], table$station, table$date)
    wrong <- !is.na(table[[component]]) & !(is.finite(rowSums(table[columns])) & table[[columns[2]]] > 0)
    if (any(wrong)) {
      abort(
        "`gnss` needs a finite `", component, "` with a positive `", columns[2], "` in ", where(which.max(wrong)),
        ". Correct it, or make the reading NA."
      )
    }
  }
  table[order(match(table$station, table$station), table$date), ]
}

# A station that states no deviation at all gets the scatter of its changes from one reading to the next.
with_unstated_deviations <- function(deviations, values, stations, dates) {
  unstated <- which(!stations %in% stations[!is.na(deviations)] & is.finite(values))
  for (rows in split(unstated, stations[unstated])) {
    scatter <- stats::mad(diff(values[rows[order(dates[rows])]])) / sqrt(2)
    # Files round their positions to a tenth of a millimetre.
    deviations[rows] <- max(scatter, 1e-4, na.rm = TRUE)
  }
  deviations
}

check_clean <- function(clean) {
  kinds <- c("outliers", "steps", "afterslip")
  if (isTRUE(clean) || isFALSE(clean)) {
    return(kinds[clean])
  }
  if (!is.character(clean) || !all(clean %in% kinds)) {
    unknown <- if (is.character(clean)) setdiff(clean, kinds)[1] else clean
    refuse("clean", paste("TRUE, FALSE or names from", toString(quoted(kinds))), unknown)
  }
  clean
}

# A table of `station`, `date`, and whether the step is known to be from `equipment`.
check_steps <- function(steps, stations) {
  if (NROW(steps) == 0) {
    return(data.frame(station = character(), date = as.Date(character()), equipment = logical()))
  }
  if (!is.data.frame(steps)) {
    if (is.character(steps) && utils::file_test("-f", steps[1])) {
      abort("`steps` is the name of a file. Read it first, with read_gnss_steps().")
    }
    return(expand.grid(station = stations, date = as_days(steps, "steps"), equipment = FALSE, stringsAsFactors = FALSE))
  }
  check_columns(steps, "steps", c("station", "date"))
  code <- function(names) toupper(trimws(names))
  rows <- match(steps$station, stations)
  rows[is.na(rows)] <- match(code(steps$station), code(stations))[is.na(rows)]
  if (all(is.na(rows))) {
    abort("`steps` names no station of `gnss`. Use codes like ", quoted(stations[1]), ".")
  }
  equipment <- if (is.null(steps[["cause"]])) FALSE else steps[["cause"]] %in% "equipment"
  data.frame(station = stations[rows], date = as_days(steps$date, "steps$date"), equipment)[!is.na(rows), ]
}

as_day <- function(x, name) if (length(x) == 1) as_days(x, name) else refuse(name, "one date", x)

in_window <- function(dates, from, to) {
  from <- if (is.null(from)) -Inf else as_day(from, "from")
  to <- if (is.null(to)) Inf else as_day(to, "to")
  if (from > to) {
    abort("`from` is ", format(from), ", which is after `to`. Swap them.")
  }
  dates >= from & dates <= to
}

in_periods <- function(dates, periods) {
  if (is.null(periods)) {
    return(logical(length(dates)))
  }
  if (!is.data.frame(periods)) {
    refuse("exclude", "a data frame of `from` and `to` dates", periods)
  }
  check_columns(periods, "exclude", c("from", "to"))
  from <- as_days(periods$from, "exclude$from")
  to <- as_days(periods$to, "exclude$to")
  if (any(from > to)) {
    abort("`exclude` has `from` after `to` in row ", which.max(from > to), ". Swap them.")
  }
  findInterval(dates, sort(from)) > findInterval(dates, sort(to), left.open = TRUE)
}
