#' @include model-fastgasp.R utils-format.R
NULL

#' @rdname fmou
#' @aliases fmou-class
#' @usage NULL
#' @exportClass fmou
new_model <- setClass("fmou", slots = c(
  output = "ANY", d = "ANY", est_d = "logical", est_U0 = "logical", est_sigma0_2 = "logical", U0 = "ANY",
  sigma0_2 = "ANY", stationary = "logical", times = "ANY", noise_var = "ANY", center = "ANY", scale = "ANY",
  series = "ANY", value = "ANY", dynamics = "character", order = "ANY", sites = "ANY",
  layout = "list", format_version = "integer"
))

#' Describe a factor model for many time series
#'
#' The model is \eqn{y(t) = U z(t) + \epsilon(t)}. The loadings \eqn{U} have `d` orthonormal columns, the noise has
#' variance `sigma0_2`, and factor \eqn{l} follows \eqn{z_l(t) = \rho_l z_l(t - 1) + w_l(t)}, whose innovations have
#' variance `sigma2[l]`. The model has mean zero, so data with a level need `center = TRUE`. [fit.fmou()] fits it.
#'
#' @section Dynamics:
#' Two other kinds of factor go beyond the paper. Both take gaps and error bars, and neither takes [row_blocks()].
#' * `"matern"` makes each factor a Gaussian process with a Matern covariance, which suits smooth signals. Each has its
#'   own `range`, `variance` and `smoothness`. That is 1/2, which is the paper's process, or 3/2 or 5/2, for a path with
#'   one or two derivatives.
#' * `"var"` lets the factors drive each other: \eqn{z(t) = A_1 z(t - 1) + \dots + A_p z(t - p) + w(t)}, with full
#'   matrices, correlated innovations and \eqn{p} the `order`. It is [dmd()] with a model of the noise, so patterns can
#'   travel, oscillate and grow. See [tidy(fit, "modes")][tidy.fmou_fit] and [granger_test()]. A lag is the data's
#'   typical step, and all times must be whole steps apart. The first state has the factors' covariance over the record,
#'   and nothing is said of earlier times. The work grows as `(d * order)^3`, which suits up to 20 states or so.
#'
#' @section Places:
#' `sites` has the columns `lon` and `lat`, in degrees, or `x` and perhaps `y`, in one unit. Either may have a height in
#' any unit, named `z` or `elevation`. Its rows are matched to the series by any column of their names, or by row names,
#' and otherwise by order. Sites may cross the date line or share a place, but none may lack a coordinate.
#'
#' Each factor's loadings, and with `center` the levels, are then a Matern field over space plus a part that each site
#' has to itself. The field's smoothness, size and range in each direction are estimated, so places that mean nothing
#' change little. The factors share one kernel unless the data call for one each. A series with few readings or none
#' takes its loadings from its neighbours, and [predict(fit, sites = )][predict.fmou_fit] does the same at new places.
#' With `scale`, so does a series' scale.
#'
#' If neighbours share what the factors leave, that is kriged at each time and counts as signal. It has no memory, so it
#' widens a forecast and does not move it. The likelihood, the standardised errors and draws that are not conditional
#' take it for noise.
#'
#' Up to 400 sites, kriging is exact. Beyond that it is exact within groups of 64 to 128 neighbours, which 128 knots tie
#' together, so its cost is in proportion to the sites. A rough field may then show seams between the groups.
#'
#' @section Grids:
#' An array with time in its last dimension, a stars raster with time in its third, and a terra `SpatRaster` with a
#' layer for each time have a series in each cell, and answers come back in the same shape. Cells that are always `NA`
#' are passed over, and stay `NA`. An array's coordinates are its dimnames if those are numbers, and are degrees if they
#' are named `lon` and `lat`. Otherwise cells are one unit apart.
#'
#' @section Containers:
#' A plain matrix has series in rows, and a vector is one series. A `ts`, `zoo`, `xts`, data frame or tibble has time
#' in rows, in any order. A data frame's only column of dates, or of text that can be read as dates in just one way, is
#' its time, and its other columns are series. `U0`, `noise_var`, `center` and `scale` are matched to the series by name
#' where they have the same names. [fitted()][fitted.fmou_fit], `residuals()` and [predict()][predict.fmou_fit] answer
#' in the same class.
#'
#' A long frame has a row for each reading, and its series are sorted. With several columns in `series` or `value`,
#' each combination is a series, with a name such as `"east/tea/sold"`. A tsibble brings its own index and keys, and its
#' other columns of numbers are the values. Its months, quarters and weeks count as their first days, and results at
#' such times are tsibbles.
#'
#' A frame whose columns are named by dates or years, such as `1/22/20` or `X1960`, has a row for each series. Its other
#' columns are labels. The first that tell the rows apart name the series, unless `series` chooses others.
#'
#' Readings with a unit from the units package keep it: new data, error bars and regressors that have another unit are
#' converted, and results are plain numbers in the unit of the data.
#'
#' @section Tables:
#' A frame without a column of dates may have its times in one of these forms. Name a column in `times` to settle it.
#' * A column of years, or of codes such as 200103, 20010315, 200103151230, 200152 for a week and 2001.3 for a quarter.
#'   Codes become dates, also when they are given in `times`, where only yearly ones stay numbers.
#' * Columns named for the year and the month, quarter, week or day of the year, with any day, hour and minute. Results
#'   have one column, `date`, in their place.
#' * A column with a name such as `time` or `day`, whose numbers move steadily one way.
#' * A spreadsheet's count of days, or the seconds since 1970. [auto_fmou()] turns them into dates, with a message.
#' * Any other count of days or seconds above 10,000, such as Julian days. It stays a number, with a message.
#'
#' Beside the dates, one more column may hold the time of day: as text such as `13:30`, or as hours, as 1330, or as the
#' number of a half or quarter hour. Results have one column of date-times for both. Hour 24 is the next midnight.
#'
#' A week, such as `2018-W01`, is its first day. Weeks are ISO's, which start on Monday, unless the place of week 53
#' shows that they start on Sunday or are cut at the new year. Text with offsets from UTC is put in a time zone that has
#' those offsets. If they never change, that zone has no summer time. Names such as CET and EDT stand for their
#' offsets, and CST for America's.
#'
#' Row names that are dates or such codes put the rows in order. [auto_fmou()] also takes them as the times. Elsewhere
#' each row counts as one unit of time, unless you give `times = rownames(output)`.
#'
#' Row numbers, as [write.csv()] leaves them, are no series. Nor are columns such as `year` beside the dates, or rows of
#' notes above or below the readings. Where a column's name and values do not settle what it is, a message says how it
#' was read. Dates such as 2/1/1959 are read in the only order that spaces them evenly, if there is one.
#'
#' A matrix is always fitted as it stands. A warning or a message of class `fmou_doubt` says so if its names or values
#' suggest that time runs down its rows, or that its columns are out of order. Giving `times` silences it.
#'
#' @section Gaps:
#' `NA` and `NaN` are missing readings, in any pattern. They enter the likelihood exactly. A series with no reading gets
#' `NA` results and a warning, unless `U0` or `sites` says how it loads.
#'
#' Values that haven's `labelled_spss` declares missing are gaps. So, with a warning, is a negative code such as -99,
#' -999 or -999.9 that is repeated and lies far from the rest of its series. A positive one such as 9999 only gives the
#' warning. In large data a rare code may pass unnoticed if it is not large beside the data. Blocks are not
#' searched.
#'
#' @section The unit of time:
#' `rho`, `sigma2` and the `step` of a forecast count in the fit's `time_unit`: 1 for numbers, a day for dates, the
#' commonest spacing for `POSIXct`, and one period for a `ts` or for monthly, quarterly or yearly dates. Over `h` units
#' a factor's correlation is `rho^h`. It may be negative only if the times are whole units apart, and some just one.
#'
#' @section Limits:
#' Complete, evenly spaced data with one noise variance, or with equal error bars, take the fast path. Gaps, other error
#' bars and uneven times couple the factors: an iteration then takes time in \eqn{n (k d^2 + d^3)} and memory in
#' \eqn{(n + k) d^2}, which suits up to a hundred factors or so. They couple nothing if no series loads on two of the
#' factors in `U0`, as when it is diagonal. Time and memory then grow with \eqn{n k}, for any number of factors, unless
#' the data are in [row_blocks()].
#'
#' A fit needs about three more copies of the data. One that cannot fit in memory is refused at once; see
#' [fmou-package] for the limit. Values must lie between 1e-60 and 1e60 in size.
#'
#' @param output The data: a numeric matrix of k series by n times, one of the containers below, or [row_blocks()].
#' @param d Whole number of factors, or `NULL` to have [fit.fmou()] choose it. At most `min(k, n)`, or `ncol(U0)`.
#' @param est_d Logical flag: choose `d`? A given `d` wins. With `FALSE` and no `d`, all columns of `U0` are used.
#' @param est_U0 Logical flag: estimate the loadings? It follows from `U0`.
#' @param est_sigma0_2 Logical flag: estimate the noise variance? It follows from `sigma0_2`.
#' @param U0 Numeric matrix with k rows and orthonormal columns, or `NULL`. Its first `d` columns are the loadings. It
#'   may be a sparse or diagonal matrix of the Matrix package, which stays so unless the factors are coupled.
#' @param sigma0_2 Positive number, or `NULL`: the noise variance, in squared units of `output` after any `scale`.
#' @param stationary Logical flag. With `FALSE`, each factor's initial variance is a parameter of its own.
#' @param times Vector of numbers, `Date`, `POSIXct` or date text, with one for each time; or the name of a column of a
#'   data frame; or the names of several, such as a date and then a time of day; or `NULL`.
#' @param noise_var The whole noise variance, in squared units of `output`, or `NULL`: a numeric vector with one for
#'   each series, an object shaped like `output`, or the name of a long frame's column for each `value`. Entries at
#'   gaps are ignored. With it, no noise is estimated.
#' @param center,scale Logical flags, or numeric vectors with one for each series. Subtract each series' level, and
#'   divide by its root mean square, as [base::scale()] does? The level is the mean, but with gaps it is estimated along
#'   with the loadings. `U0`, `sigma0_2` and the fitted parameters then describe the standardised series. Means,
#'   intervals and the likelihood come back on the original scale.
#' @param series,value Character vectors, or `NULL`: the columns of a long data frame that name the series, and those
#'   that hold the readings. `value` alone chooses the series of a wide frame.
#' @param dynamics String: `"ou"` for the paper's factors, `"matern"` or `"var"`. See below.
#' @param order Whole number of lags, for `dynamics = "var"`.
#' @param sites Data frame with a row for each series, or `NULL`: where the series are. See below. An array or a raster
#'   has its own, which `FALSE` leaves unused.
#' @returns An S4 object of class `fmou`, with a slot for each argument. Its `output` is k by n, in order of time.
#' @references Lin, Y., Liu, X., Segall, P. and Gu, M. (2025). Fast data inversion for high-dimensional
#'   Ornstein-Uhlenbeck processes from noisy measurements. \doi{10.48550/arXiv.2501.01324}
#' @examples
#' set.seed(1)
#' truth <- simulate_fmou(k = 20, n = 200, d = 3)
#' fmou(truth$output)
#' fmou(truth$output, d = 3, U0 = truth$U, sigma0_2 = 1)
#'
#' air <- transform(airquality[1:4], day = as.Date("1973-05-01") + 0:152)
#' fmou(air, d = 2, center = TRUE, scale = TRUE)
#' @export
# nolint start: object_name_linter.
fmou <- function(output, d = NULL, est_d = is.null(d), est_U0 = is.null(U0), est_sigma0_2 = is.null(sigma0_2),
                 U0 = NULL, sigma0_2 = NULL, stationary = TRUE, times = NULL, noise_var = NULL, center = FALSE,
                 scale = FALSE, series = NULL, value = NULL, dynamics = c("ou", "matern", "var"), order = 1,
                 sites = NULL) {
  # nolint end
  if (missing(output)) {
    abort("`output` is missing. Give the series, as a matrix, a data frame or a time series.")
  }
  model <- list(
    output = output, d = d, est_d = est_d, est_U0 = est_U0, est_sigma0_2 = est_sigma0_2, U0 = U0, sigma0_2 = sigma0_2,
    stationary = stationary, times = times, noise_var = noise_var, center = center, scale = scale, series = series,
    value = value, dynamics = dynamics, order = order, sites = sites
  )
  model <- check_dynamics(model)
  if (is_blocks(output)) {
    model <- check_block_model(model)
  } else {
    record <- as_record(output, times, series, value)
    model[names(record)] <- record
    model$layout$noise_name <- if (is.character(noise_var)) noise_var
    model[c("times", "noise_var")] <- list(record$layout$times, as_noise_var(noise_var, record, output))
    model["sites"] <- list(record_sites(if (is.null(sites) && !is.null(U0)) FALSE else sites, record))
    model <- check_model(model)
    model$survey <- NULL
    doubt_orientation(record, confirmed = !is.null(U0))
  }
  with_slots(blank_model, model)
}

open_fmou <- function(model) {
  if (is_unversioned(model)) {
    return(remade_fmou(given_slots(model, fmou)))
  }
  with_slots(open_model(model), later_slots[!names(later_slots) %in% names(attributes(model))])
}

# Models that were saved by version 0.2.0 or earlier lack these.
later_slots <- list(dynamics = "ou", order = 1L, sites = NULL)

remade_fmou <- function(arguments) do.call(fmou, without_unused(arguments))

setMethod("initialize", "fmou", function(.Object, ...) { # nolint: object_name_linter.
  if (is_new_call(.Object, list(...))) remade_fmou(list(...)) else methods::callNextMethod()
})

# The slots as a list, checked again because users edit them.
checked_model <- function(model) {
  model <- open_fmou(model)
  model <- lapply(stats::setNames(nm = c(names(formals(fmou)), "layout")), methods::slot, object = model)
  model <- check_dynamics(model)
  if (is_blocks(model$output)) {
    model <- survey_blocks(check_block_model(model))
    if (!is.null(model$noise_var)) {
      series <- matrix(0, model$survey$shape[1], 0, dimnames = list(model$survey$names, NULL))
      if (length(model$noise_var) > 1) check_variances(model$noise_var, "noise_var", nrow(series))
      model$noise_var <- noise_by_series(model$noise_var, series)
    }
    return(check_model(model))
  }
  layout <- model$layout
  edited <- !identical(model$times, layout$times) || !identical(rownames(model$output), layout$names) ||
    !identical(ncol(model$output), length(layout$positions)) || !is.double(model$output)
  if (edited) {
    model[c("output", "layout", "survey")] <- as_record(model$output, model$times)
  } else {
    model$survey <- survey_readings(model, "output")
  }
  if (!is.null(model$noise_var)) {
    check_noise_var(model$noise_var, model)
  }
  model["sites"] <- list(if (!is.null(model$sites)) record_sites(model$sites, model))
  check_model(model)
}

# Slot by slot, because initialize() takes longer than a small fit.
with_slots <- function(object, model) {
  for (name in names(model)) {
    methods::slot(object, name, check = FALSE) <- model[[name]]
  }
  object
}

blank_model <- new_model(format_version = current_format)

#' @rdname fmou
#' @usage NULL
#' @export
setMethod("show", "fmou", function(object) {
  object <- open_fmou(object)
  source_of <- function(estimated) if (estimated) "to be estimated" else "given"
  blocks <- if (is_blocks(object@output)) object@output$blocks
  size <- if (is.null(blocks)) shape_text(dim(object@output)) else paste("series in", count_of(length(blocks), "block"))
  cat(
    "FMOU model of ", size, span_text(object@layout), "\n",
    "  factors:  ", if (is.null(object@d)) "number to be chosen" else object@d,
    if (!object@stationary) ", with free initial variances", "\n",
    switch(object@dynamics, matern = "  dynamics: Matern\n", var = paste0("  dynamics: VAR(", object@order, ")\n")),
    "  loadings: ", source_of(object@est_U0), if (!is.null(object@sites)) ", as smooth over the sites", "\n",
    "  noise:    ", source_of(object@est_sigma0_2), "\n",
    "Fit it with fit.fmou().\n",
    sep = ""
  )
})

span_text <- function(layout) {
  if (is.null(layout$times)) {
    return(NULL)
  }
  ends <- range(layout$times)
  text <- format_times(ends)
  if (identical(layout$container, "ts") && layout$frequency %in% c(4, 12)) {
    periods <- round(ends * layout$frequency)
    names <- if (layout$frequency == 12) month.abb else paste0("Q", 1:4)
    text <- paste(names[periods %% layout$frequency + 1], periods %/% layout$frequency)
  }
  paste0(", ", text[1], " to ", text[2])
}
