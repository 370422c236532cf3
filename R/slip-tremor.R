#' How well fast slip matches tremor
#'
#' The score of Lin, Liu, Segall and Gu (2025). A grid is laid over the range of the patches' centroids. In each window,
#' a cell is flagged if a patch in it has a mean rate above the threshold. A good estimate flags many of the cells that
#' have tremor, with few cells in all. Tremor is independent evidence only while no setting is chosen by it.
#'
#' @param rates Rates from [slip_rate()] of a fit with dates and a mesh. Or a numeric matrix
#'   of patches by consecutive days, with `mesh` and `start`.
#' @param tremor Data frame of epicentres with the columns `date`, `lon` and `lat`. Rows with `NA`, and tremor off the
#'   grid, are dropped.
#' @param threshold Numeric vector, in the units of `rates`. The default is 0.0025 to 0.02 cm a day, in metres a day.
#' @param window Whole number: the days in each window, which is rounded to whole columns of `rates`. A column that runs
#'   from one day to the next is matched with the later day's tremor.
#' @param windows Whole number of windows to score, from the first, or `NULL` for all complete ones.
#' @param omit Vector of window numbers to leave out of `detected`, or `NULL`.
#' @param breaks Two whole numbers: the grid's lines of longitude and of latitude.
#' @param mesh,start For a matrix only: its [fault_mesh()], and the date of the tremor to match with its first column.
#' @returns A data frame with a row for each `threshold`: `detected`, the mean share of tremor cells that are flagged,
#'   over the windows with any tremor; and `flagged`, the mean number of flagged cells over all windows.
#' @example inst/examples/slow-slip.R
#' @examples
#' active <- sample(nrow(slab$patches), 200, replace = TRUE, prob = bump)
#' dates <- days[sample(15:25, 200, replace = TRUE)]
#' tremor <- data.frame(date = dates, slab$patches[active, c("lon", "lat")])
#' tremor_score(slip_rate(fit), tremor, threshold = c(5e-4, 1e-3), breaks = c(6, 9))
#' @export
tremor_score <- function(rates, tremor, threshold = 1:8 * 2.5e-5, window = 5, windows = NULL, omit = NULL,
                         breaks = c(40, 57), mesh = NULL, start = NULL) {
  rates <- dated_rates(rates, mesh, start)
  tremor <- check_tremor(tremor)
  threshold <- check_numbers(threshold, "threshold", "rates, in the units of `rates`")
  column_days <- rates$to - rates$from
  days <- check_count(window, "window", most = ceiling(sum(column_days)), why = "the days that `rates` span")
  window <- min(max(round(days / stats::median(column_days)), 1), ncol(rates$rate))
  complete <- ncol(rates$rate) %/% window
  windows <- if (is.null(windows)) {
    complete
  } else {
    check_count(windows, "windows", most = complete, why = "the complete windows")
  }
  breaks <- check_numbers(breaks, "breaks", "two whole numbers from 2 to 10000", function(x) x %in% 2:10000, size = 2)
  if (!is.null(omit)) {
    wanted <- paste("some of the window numbers 1 to", windows)
    omit <- check_numbers(omit, "omit", wanted, function(x) x %in% seq_len(windows))
  }

  patches <- rates$mesh$patches
  patch_cells <- grid_cells(patches, patches, breaks)
  tremor$lon <- wrap_longitude(tremor$lon, rates$mesh$centre$lon)
  tremor$cell <- grid_cells(tremor, patches, breaks)
  scores <- lapply(seq_len(windows), function(index) {
    columns <- (index - 1) * window + seq_len(window)
    durations <- column_days[columns]
    mean_rate <- drop(rates$rate[, columns, drop = FALSE] %*% durations) / sum(durations)
    during <- tremor$date > min(rates$from[columns]) & tremor$date <= max(rates$to[columns])
    active <- unique(stats::na.omit(tremor$cell[during & !index %in% omit]))
    flagged <- lapply(threshold, function(least) unique(stats::na.omit(patch_cells[mean_rate > least])))
    cbind(vapply(flagged, function(cells) mean(active %in% cells), 0), lengths(flagged))
  })
  means <- rowMeans(simplify2array(scores, except = NULL), na.rm = TRUE, dims = 2)
  if (anyNA(means)) {
    abort(
      "`tremor` has no epicentre over the mesh during the windows. Check its dates, and that `lon` is degrees east."
    )
  }
  data.frame(threshold, detected = means[, 1], flagged = means[, 2])
}

# `rate` and `mesh`, with each column's `from` and `to` in days.
dated_rates <- function(rates, mesh, start) {
  if (is.data.frame(rates) || is.matrix(rates)) {
    rate <- as.matrix(rates)
    mesh <- open_mesh(mesh)
    if (!is.numeric(rate) || nrow(rate) != nrow(mesh$patches) || !all(is.finite(rate))) {
      refuse("rates", paste0("finite numbers, with a row for each patch of `mesh` (", nrow(mesh$patches), ")"), rate)
    }
    days <- as.numeric(as_day(start, "start")) + seq_len(ncol(rate)) - 1
    return(list(rate = rate, mesh = mesh, from = days - 1, to = days))
  }
  rates <- open_rates(rates, "rates")
  if (!is.null(mesh) || !is.null(start)) {
    abort("`mesh` and `start` go with a matrix of `rates`; those from slip_rate() have their own. Leave them out.")
  }
  if (!on_calendar(rates$from)) {
    abort("`rates` has no dates to match with the tremor. Give `times` to invert_slip() as dates.")
  }
  list(
    rate = rates$rate, mesh = need_mesh(rates, "The tremor score"), from = time_axis(rates$from),
    to = time_axis(rates$to)
  )
}

# Complete rows of `lon` and `lat`, and unless they are not `dated`, `date` in days.
check_tremor <- function(tremor, dated = TRUE) {
  places <- check_places(tremor, "tremor", missing = TRUE)
  complete <- stats::complete.cases(places)
  if (dated) {
    check_columns(tremor, "tremor", c("date", "lon", "lat"))
    complete <- complete & !is.na(tremor$date)
    places$date <- rep(NA_real_, nrow(places))
    places$date[complete] <- if (any(complete)) as.numeric(as_days(tremor$date[complete], "tremor$date")) else numeric()
  }
  places[complete, ]
}

# A number for the cell of each place, or NA off the grid. As in cut(), a cell holds its upper edges only.
grid_cells <- function(places, patches, breaks) {
  along <- function(column, count) {
    lines <- seq(min(patches[[column]]), max(patches[[column]]), length.out = count)
    index <- findInterval(places[[column]], lines, left.open = TRUE)
    replace(index, index == 0 | index == count, NA)
  }
  along("lon", breaks[1]) + breaks[1] * along("lat", breaks[2])
}
