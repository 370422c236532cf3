#' Detrended displacements for a window of time
#'
#' Turns a table of daily positions into series for [invert_slip()]. From each it takes outliers, then a trend, annual
#' and semi-annual terms, steps and afterslip, fitted together by weighted least squares, and then its level at the
#' start of the window. A message names what it found, and [plot()][plot.gnss_series] shows it.
#'
#' The fit uses the station's whole record in `gnss`, less the periods in `exclude`. A station is left out, with a
#' warning, if it has no reading in the window, or if its record is too short: the seasonal terms need two years.
#'
#' A record that holds slow slip events gives their long-term average as its trend, and the series then drift between
#' events. To remove the trend between events, put each in `exclude`, as from [slip_events()]. The fit lets a station
#' move by any amount across such a period, and that move stays in the series.
#'
#' For afterslip, give the day of the `earthquake`. The record may start there. Logarithms of the time since then are
#' fitted with the other terms, so that they do not bend the trend, and they stay in the series. A record of under
#' two years cannot tell a trend from afterslip: remove a known velocity yourself, and set `trend` and `seasonal` to
#' `FALSE`.
#'
#' Each series starts from its own first readings in the window. A station that begins during an event misses the motion
#' before that, which understates the slip: drop it from `gnss`.
#'
#' @section Outliers, steps and afterslip:
#' These are judged against each station's own scatter from day to day, over its whole record and in `components` only.
#'
#' - An outlier lies over five times the scatter from the median of the 15 readings around it, so a run of up to seven
#'   can be found. So are unsteady readings between jumps that cancel within half a year. Outliers become gaps.
#' - A step is a lasting jump that fits clearly better than motion spread over days, which is how slow slip survives.
#'   That takes about six times the scatter. Across a gap, where the two look alike, it takes twelve times the scatter
#'   and 0.5 mm more for each missing day, up to 2 cm more. Give smaller steps in `steps`. An event of under five days,
#'   or a large one within a gap, can be taken for a step. So is any lasting move of 5 cm in a day.
#' - Each step, found or given, takes its size from the ten readings on either side, so that it does not absorb
#'   slow slip nearby.
#' - Afterslip is one or more terms in `log(1 + days / tau)`. It is fitted after a step of 1 cm or more, where it
#'   explains the next year much better than no motion, and better than a later slow event. Its terms take up part of
#'   any slow slip during it. That of the `earthquake` is kept.
#'
#' With any cleaning, gradual excursions, such as snow on an antenna, get less weight in the fit but stay in the series.
#'
#' @param gnss Data frame from [read_gnss()], or one with its columns. Lengths are in metres, unless they carry another
#'   unit. A station whose deviations are all `NA` gets the scatter of its daily changes.
#' @param from,to Dates, or text like `"2011-08-01"` or NGL's `"11AUG01"`: the first and last day. `NULL` is that end
#'   of the record.
#' @param components Character vector of distinct names from `"east"`, `"north"` and `"up"`.
#' @param trend,seasonal Logical flags: remove a linear trend? Annual and semi-annual terms?
#' @param steps Known steps, such as earthquakes and changes of antenna: a vector of dates for all stations, or a data
#'   frame of `station` and `date`, as from [read_gnss_steps()], or `NULL`. Each date is the first day at the new level.
#'   Stations that `gnss` lacks are ignored, and so are case and outer spaces. A `cause` of `"equipment"` rules out
#'   afterslip.
#' @param exclude Periods to leave out of the fit, such as the event itself: a data frame of `from` and `to` dates, or
#'   `NULL`.
#' @param baseline Whole number: each series starts at the weighted mean of this many first readings. 0 keeps its level.
#'   With an `earthquake` it is 1 unless it is given.
#' @param clean What to look for and remove: `TRUE` for everything, `FALSE` for nothing, or a character vector of names
#'   from `"outliers"`, `"steps"` and `"afterslip"`. With `FALSE`, the fit is plain weighted least squares.
#' @param earthquake One date, or `NULL`: the day of an earthquake whose afterslip is to be kept. If the record starts
#'   earlier, its jump is removed as a known step, so give the first day at the new level.
#' @returns A list of class `gnss_series`.
#' \describe{
#'   \item{`output`}{Displacements in metres, with a row for each component of each station in turn and a column for
#'     each day on which any station has a reading. Gaps are `NA`.}
#'   \item{`noise_var`}{Their variances, in square metres, from the formal errors.}
#'   \item{`times`}{The days.}
#'   \item{`stations`}{A data frame of `station`, `lon` and `lat`, for [greens_function()].}
#'   \item{`frame`}{Each row's component.}
#'   \item{`format_version`}{The format of the list.}
#'   \item{`steps`}{A data frame of the steps removed from the whole record: `station`, `date`, whether it was `found`
#'     rather than given, whether `afterslip` was fitted, and a column for each component with its size in metres.}
#'   \item{`outliers`}{A data frame of the readings removed from the whole record: `station`, `date`, `component`, and
#'     the `size` of its departure in metres.}
#'   \item{`internal`}{What `plot()` needs. It may change between releases.}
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
#' gnss$east <- gnss$east + 0.03 * (date >= "2010-02-27") + 0.02 * (date == "2011-07-20")
#' series <- gnss_series(gnss, from = "2011-07-01", to = "2011-09-30", components = "east")
#' series
#' series$steps
#' plot(series)
#' @export
gnss_series <- function(gnss, from = NULL, to = NULL, components = c("east", "north"), trend = TRUE, seasonal = TRUE,
                        steps = NULL, exclude = NULL, baseline = 7, clean = TRUE, earthquake = NULL) {
  components <- check_components(components)
  gnss <- check_gnss(gnss, components)
  terms <- list(trend = check_flag(trend, "trend"), seasonal = check_flag(seasonal, "seasonal"))
  # Afterslip is fastest at first, so a mean of several readings would lose much of it.
  baseline <- if (missing(baseline) && !is.null(earthquake)) 1 else check_count(baseline, "baseline", least = 0)
  clean <- check_clean(clean)
  steps <- check_steps(steps, unique(gnss$station))
  gnss$fitted <- !in_periods(gnss$date, exclude)
  terms$excluded <- if (NROW(exclude) > 0) as.numeric(as_days(exclude$to, "exclude$to"))
  terms$earthquake <- check_earthquake(earthquake, gnss$date)
  steps <- rbind(steps, check_steps(if (!is.null(earthquake)) .Date(terms$earthquake), unique(gnss$station)))
  gnss$shown <- in_window(gnss$date, from, to)
  days <- sort(unique(gnss$date[gnss$shown & rowSums(!is.na(gnss[components])) > 0]))
  if (length(days) < 2) {
    abort(
      "`from` and `to` span ", count_of(length(days), "day"), " with readings, but two are needed. `gnss` runs from ",
      format(min(gnss$date)), " to ", format(max(gnss$date)), "."
    )
  }

  records <- split(gnss, factor(gnss$station, unique(gnss$station)))
  fits <- lapply(records, function(record) {
    fit_station(record, components, terms, steps[steps$station == record$station[1], ], clean)
  })
  kept <- keep_usable(fits)
  used <- gnss$station %in% names(records)[kept]
  warn_of_mixed_frames(gnss$station[used], gnss$reference_frame[used])
  parts <- unlist(lapply(unname(fits[kept]), `[[`, "components"), recursive = FALSE)
  windows <- lapply(unname(parts), window_of, days = days, baseline = baseline)
  stack <- function(part) do.call(rbind, lapply(windows, `[[`, part))
  middle <- function(column) vapply(records[kept], function(record) stats::median(record[[column]], na.rm = TRUE), 0)
  stations <- data.frame(station = names(records)[kept], lon = middle("lon"), lat = middle("lat"), row.names = NULL)
  series <- new_gnss_series(stack("values"), stack("variances"), days, stations, components)
  series[c("steps", "outliers")] <- list(removed_steps(fits[kept]), removed_outliers(fits[kept]))
  series$internal <- list(
    records = lapply(unname(parts), `[`, c("date", "position", "motion")), levels = c(stack("level"))
  )
  report_removals(series)
  series
}

check_earthquake <- function(earthquake, dates) {
  if (is.null(earthquake)) {
    return(NULL)
  }
  day <- as_day(earthquake, "earthquake")
  if (day >= max(dates)) {
    abort("`earthquake` is ", format(day), ", but `gnss` ends on ", format(max(dates)), ". Give a day before its end.")
  }
  as.numeric(day)
}

# A fitted component on `days`, from its `level` at their start.
window_of <- function(part, days, baseline) {
  shown <- which(part$shown & !part$outlier)
  values <- part$position - part$motion
  start <- utils::head(shown, baseline)
  level <- if (baseline > 0) stats::weighted.mean(values[start], part$sd[start]^-2) else 0
  rows <- shown[match(days, part$date[shown])]
  list(values = values[rows] - level, variances = part$sd[rows]^2, level = level)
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

keep_usable <- function(fits) {
  reasons <- vapply(fits, function(fit) if (is.character(fit)) fit else "", "")
  dropped <- split(names(fits)[nzchar(reasons)], reasons[nzchar(reasons)])
  account <- paste0(vapply(dropped, toString, ""), " (", names(dropped), ")", collapse = "; ")
  if (all(nzchar(reasons))) {
    abort(
      "No station of `gnss` can be used: ", account, ". Give a longer record, or set `seasonal = FALSE`",
      if (any(grepl("afterslip", reasons))) " and `trend = FALSE`", "."
    )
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
  warn_of_dots(..., call_name = "print()")
  check_format(x[["format_version"]], "x")
  cat(
    "GNSS displacements: ", toString(unique(x$frame)), " at ", count_of(nrow(x$stations), "station"), "\n",
    "  times:  ", count_of(length(x$times), "day"), ", ", paste(format(range(x$times)), collapse = " to "), "\n",
    "  gaps:   ", round(100 * mean(is.na(x$output)), 1), "%\n",
    if (!is.null(x[["steps"]])) c("  less:   ", removal_counts(x), ", over the whole record\n"),
    "  fields: ", toString(setdiff(names(x), "internal")), "\n",
    sep = ""
  )
  invisible(x)
}
