#' Detrended displacements for a window of time
#'
#' Turns a table of daily positions into series for [invert_slip()]. From each it takes a trend, annual and semi-annual
#' terms and known steps, fitted together by weighted least squares, and then its level at the start of the window.
#'
#' The fit uses the station's whole record in `gnss`, less the periods in `exclude`. A record that holds slow slip
#' events gives their long-term average as its trend, and the series then drift between events. A station is left out,
#' with a warning, if it has no reading in the window, or if its record is too short: the seasonal terms need two years.
#'
#' Each series starts from its own first readings in the window. A station that begins during an event misses the motion
#' before that, which understates the slip: drop it from `gnss`.
#'
#' @param gnss Data frame from [read_gnss()], or one with its columns.
#' @param from,to Dates, or text like `"2011-08-01"`: the first and last day. `NULL` is that end of the record.
#' @param components Character vector of distinct names from `"east"`, `"north"` and `"up"`.
#' @param trend,seasonal Logical flags: remove a linear trend? Annual and semi-annual terms?
#' @param steps Known steps, such as earthquakes and changes of antenna: a vector of dates for all stations, or a data
#'   frame of `station` and `date`, or `NULL`. Each date is the first day at the new level. Stations that `gnss`
#'   lacks are ignored, and so are case and outer spaces.
#' @param exclude Periods to leave out of the fit, such as the event itself: a data frame of `from` and `to` dates, or
#'   `NULL`.
#' @param baseline Whole number: each series starts at the weighted mean of this many first readings. 0 keeps its level.
#' @returns A list of class `gnss_series`.
#' \describe{
#'   \item{`output`}{Displacements in metres, with a row for each component of each station in turn and a column for
#'     each day on which any station has a reading. Gaps are `NA`.}
#'   \item{`noise_var`}{Their variances, in square metres, from the formal errors.}
#'   \item{`times`}{The days.}
#'   \item{`stations`}{A data frame of `station`, `lon` and `lat`, for [greens_function()].}
#'   \item{`frame`}{Each row's component.}
#'   \item{`format_version`}{The format of the list.}
#' }
#' @examples
#' set.seed(1)
#' date <- seq(as.Date("2008-01-01"), as.Date("2011-12-31"), by = "day")
#' years <- as.numeric(date - date[1]) / 365.25
#' event <- -0.005 * plogis(as.numeric(date - as.Date("2011-08-15")) / 3)
#' gnss <- data.frame(
#'   station = "DEMO", date, lon = -123, lat = 47.5, sd_east = 0.001,
#'   east = 0.01 * years + 0.002 * sinpi(2 * years) + event + rnorm(length(date), sd = 0.001)
#' )
#' series <- gnss_series(gnss, from = "2011-07-01", to = "2011-09-30", components = "east")
#' series
#' plot(series$times, series$output[1, ], xlab = "", ylab = "east, m")
#' @export
gnss_series <- function(gnss, from = NULL, to = NULL, components = c("east", "north"), trend = TRUE, seasonal = TRUE,
                        steps = NULL, exclude = NULL, baseline = 7) {
  components <- check_components(components)
  gnss <- check_gnss(gnss, components)
  terms <- list(trend = check_flag(trend, "trend"), seasonal = check_flag(seasonal, "seasonal"))
  baseline <- check_count(baseline, "baseline", least = 0)
  steps <- check_steps(steps, unique(gnss$station))
  gnss$fitted <- !in_periods(gnss$date, exclude)
  gnss$shown <- in_window(gnss$date, from, to)
  days <- sort(unique(gnss$date[gnss$shown & rowSums(!is.na(gnss[components])) > 0]))
  if (length(days) < 2) {
    abort(
      "`from` and `to` span ", count_of(length(days), "day"), " with readings, but two are needed. `gnss` runs from ",
      format(min(gnss$date)), " to ", format(max(gnss$date)), "."
    )
  }

  records <- split(gnss, factor(gnss$station, unique(gnss$station)))
  series <- lapply(records, function(record) {
    design <- motion_terms(record$date, terms, steps$date[steps$station == record$station[1]])
    lapply(components, detrend, record = record, design = design, days = days, baseline = baseline)
  })
  kept <- keep_usable(series)
  stack <- function(part) do.call(rbind, lapply(unlist(series[kept], recursive = FALSE), `[[`, part))
  middle <- function(column) vapply(records[kept], function(record) stats::median(record[[column]], na.rm = TRUE), 0)
  stations <- data.frame(station = names(records)[kept], lon = middle("lon"), lat = middle("lat"), row.names = NULL)
  new_gnss_series(stack("values"), stack("variances"), days, stations, components)
}

new_gnss_series <- function(output, variances, times, stations, components) {
  dimnames(output) <- dimnames(variances) <- list(component_labels(stations$station, components), NULL)
  structure(
    list(
      output = output, noise_var = replace(variances, is.na(output), NA), times = times, stations = stations,
      frame = rep(components, nrow(stations)), format_version = current_format
    ),
    class = "gnss_series"
  )
}

as_days <- function(x, name) {
  times <- if (is_time_class(x) || is.character(x) || is.factor(x)) as_times(x, paste0("`", name, "`"))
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
    table[columns] <- lapply(columns, function(column) as_doubles(gnss[[column]], paste0("gnss$", column), where))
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

check_steps <- function(steps, stations) {
  if (NROW(steps) == 0) {
    return(NULL)
  }
  if (!is.data.frame(steps)) {
    return(expand.grid(station = stations, date = as_days(steps, "steps"), stringsAsFactors = FALSE))
  }
  check_columns(steps, "steps", c("station", "date"))
  code <- function(names) toupper(trimws(names))
  rows <- match(steps$station, stations)
  rows[is.na(rows)] <- match(code(steps$station), code(stations))[is.na(rows)]
  if (all(is.na(rows))) {
    abort("`steps` names no station of `gnss`. Use codes like ", quoted(stations[1]), ".")
  }
  data.frame(station = stations[rows], date = as_days(steps$date, "steps$date"))[!is.na(rows), ]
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

# The columns to fit. `years` is the length of record that they need.
motion_terms <- function(dates, terms, steps) {
  years <- as.numeric(dates - dates[1]) / 365.25
  turns <- outer(years, c(2, 4))
  columns <- cbind(
    rep(1, length(dates)), if (terms$trend) years, if (terms$seasonal) cbind(sinpi(turns), cospi(turns)),
    outer(as.numeric(dates), as.numeric(steps), ">=")
  )
  list(columns = columns, years = if (terms$seasonal) 1.99 else 0)
}

# One series on `days`, or the reason why there is none.
detrend <- function(component, record, design, days, baseline) {
  values <- record[[component]]
  weights <- record[[paste0("sd_", component)]]^-2
  shown <- which(record$shown & !is.na(values))
  used <- which(record$fitted & !is.na(values))
  if (length(shown) == 0) {
    return("no reading in the window")
  }
  rank_in <- function(rows) qr(design$columns[rows, , drop = FALSE])$rank
  if (length(used) == 0 || as.numeric(diff(range(record$date[used]))) < 365.25 * design$years) {
    return("too short a record for the seasonal terms")
  }
  if (length(used) <= rank_in(used) || rank_in(used) < rank_in(union(used, shown))) {
    return("too few readings to fit the trend and steps")
  }
  values <- values - values[used[1]]
  coefficients <- stats::lm.wfit(design$columns[used, , drop = FALSE], values[used], weights[used])$coefficients
  # A step outside the record has no effect, and no coefficient.
  values <- values - drop(design$columns %*% replace(coefficients, is.na(coefficients), 0))
  start <- utils::head(shown, baseline)
  level <- if (baseline > 0) stats::weighted.mean(values[start], weights[start]) else 0
  rows <- shown[match(days, record$date[shown])]
  list(values = values[rows] - level, variances = 1 / weights[rows])
}

keep_usable <- function(series) {
  reasons <- vapply(series, function(parts) c(unlist(Filter(is.character, parts)), "")[1], "")
  dropped <- split(names(series)[nzchar(reasons)], reasons[nzchar(reasons)])
  account <- paste0(vapply(dropped, toString, ""), " (", names(dropped), ")", collapse = "; ")
  if (all(nzchar(reasons))) {
    abort("No station of `gnss` can be used: ", account, ". Give a longer record, or set `seasonal = FALSE`.")
  }
  if (any(nzchar(reasons))) {
    warn("Left out of the series: ", account, ".")
  }
  !nzchar(reasons)
}

#' @rdname gnss_series
#' @param x Object of class `gnss_series`.
#' @param ... Not used.
#' @export
print.gnss_series <- function(x, ...) {
  check_format(x[["format_version"]], "x")
  cat(
    "GNSS displacements: ", toString(unique(x$frame)), " at ", count_of(nrow(x$stations), "station"), "\n",
    "  times:  ", count_of(length(x$times), "day"), ", ", paste(format(range(x$times)), collapse = " to "), "\n",
    "  gaps:   ", round(100 * mean(is.na(x$output)), 1), "%\n",
    "  fields: ", toString(names(x)), "\n",
    sep = ""
  )
  invisible(x)
}
