#' Fit real series in one call
#'
#' Finds what many series share, their seasons and each one's own behaviour, with no setting. Use it to denoise real
#' data, fill their gaps and forecast them. Use [fit.fmou()] for the paper's model, whose series all have one white
#' noise.
#'
#' @section The model:
#' Each series is transformed by its Box-Cox power and standardised. It is then the sum of four parts.
#' * The **shared** part is the series' loadings times `d` independent Ornstein-Uhlenbeck factors.
#' * The **known** part is a level, the harmonics of each season, a straight trend and the effects of `xreg`.
#' * The series' **own** part is one more Ornstein-Uhlenbeck process. It is left out unless the series clearly has one.
#' * The rest is **white noise**, with a variance for each series.
#'
#' A prior shrinks the factors, harmonics and trend that the data do not support, and they are dropped. The loadings
#' are not orthonormal, and `d` can pass the number of series, since one pattern can move at two speeds. The fit is
#' variational EM. Its intervals allow for the error in the factors, the loadings and the known part, but not in the
#' variances and correlations. `vignette("real-data")` has the details and the limits.
#'
#' @section Seasons:
#' Dates and date-times are tried for a day, a week and a year, in local time. A `ts`, `yearmon` or `yearqtr` is tried
#' for its frequency, and an `msts` for each of its seasons.
#' A season is tried if the record holds it one and a half times, with two readings or more in each.
#' Plain numbers have no calendar, so give `periods`. A season of up to 53 readings can take any shape. A longer one is
#' smooth, with up to 10 harmonics or 16 for a week, so give a holiday or other sharp peak in `xreg`.
#'
#' @section Wild readings:
#' A reading is distrusted if it lies three times as far from its neighbours, or from the fit, as all but a fiftieth of
#' its series do. For normal noise that is about seven standard deviations. It is then treated as a gap, and listed in
#' `outliers`. So is a rare reading that the chosen power cannot take. These are kept: a step, a shock that other series
#' share, a leap at the time of a regressor's, and the events of a series that is nearly always one value.
#'
#' @inheritSection fmou Tables
#' @inheritParams fmou
#' @param output The series, in any container that [fmou()] takes, with `NA` for gaps: a numeric matrix of k series by n
#'   times, a vector, a wide or long data frame, or a `ts`, `zoo` or `xts` object. [row_blocks()] are read into memory.
#' @param xreg Regressors that all the series share, or `NULL`: a vector, or a matrix or data frame with a column for
#'   each. It has a row for each time of `output`, in the same order; for a long frame, a row for each of its rows or
#'   for each time in order. If it has times of its own, as a time series or in a column or row names, its rows are
#'   matched by those and may cover more. Factors and text become indicators. Each series gets its own effects.
#' @param periods Vector of the seasons' lengths in the fit's `time_unit`, or some of `"day"`, `"week"` and `"year"`.
#'   `NULL` takes them from the calendar, and `numeric()` fits none. Even a given season is dropped if the data lack it.
#' @param lambda Number from 0 to 2, or one for each series: the Box-Cox power, where 0 is the logarithm and 1 is no
#'   transform. `NULL` chooses one of 0, 0.25, 0.5 and 1 for all the series that have no negative reading.
#' @param d_ub Whole number, or `NULL`: the most factors to use. The default is the least of 100, twice the number of
#'   series and half the number of times. The time of a fit grows as the square or the cube of `d`.
#' @returns A list of class `fmou_auto`. It is plain data, with columns in order of time.
#' \describe{
#'   \item{`output`}{The data: k by n.}
#'   \item{`mean_obs`, `mean_obs_95lb`, `mean_obs_95ub`}{The series less their white noise, with the gaps filled, and a
#'     95% interval: k by n, in the units of the data. Under a transform this is the mean of a reading, not its median.}
#'   \item{`d`, `U`}{The number of factors, which may be 0, and the k by d loadings of the standardised series.}
#'   \item{`post_z_mean`, `post_z_var`}{The factors' posterior means and variances: d by n, the largest factor first.}
#'   \item{`rho`, `sigma2`}{Each factor's correlation and innovation variance over one `time_unit`. Its variance is 1.}
#'   \item{`momentum`}{For each factor, the share of one step that predictions carry into the next, or 0.}
#'   \item{`lambda`, `center`, `scale`}{For each series, the model sees `(y^lambda / lambda - center) / scale`, with
#'     `log(y)` where `lambda` is 0. A constant series has a `scale` of 0.}
#'   \item{`noise`}{A data frame with a row for each series, on that scale: its own part's correlation over one
#'     `time_unit`, `own_rho`, and variance, `own_var`; and the white noise's variance, `white_var`.}
#'   \item{`periods`, `trend`}{The lengths of the seasons that were found, in `time_unit`, and whether a trend was.}
#'   \item{`effects`}{A data frame of each `series` and regressor (`term`): the `estimate` of its effect on the
#'     transformed series, its `std.error`, and a 95% interval from `conf.low` to `conf.high`. `NULL` without `xreg`.}
#'   \item{`outliers`}{A data frame of the distrusted readings: `series`, `time`, `value` and the `fitted` value.}
#'   \item{`converged`, `num_iterations`, `log_lik_path`}{Whether the fit settled, and the iterations of its last run
#'     with a lower bound on the log marginal likelihood after each.}
#'   \item{`times`, `time_unit`, `format_version`}{As for [fit.fmou()].}
#'   \item{`internal`}{What the methods need. Its contents may change.}
#' }
#' @seealso [predict()][predict.fmou_auto], [plot()][plot.fmou_auto], [summary()][summary.fmou_auto] and the
#'   [extractors][fitted.fmou_auto].
#' @examples
#' # Monthly casualties on British roads, and the effect of the law on seat belts.
#' casualties <- Seatbelts[, c("DriversKilled", "drivers", "front", "rear", "VanKilled")]
#' fit <- auto_fmou(casualties, xreg = data.frame(law = c(Seatbelts[, "law"])))
#' fit
#' fit$effects
#' predict(fit, h = 3, xreg = c(1, 1, 1), interval = "prediction")
#' plot(fit, "parts", which = "front")
#' @export
auto_fmou <- function(output, times = NULL, series = NULL, value = NULL, xreg = NULL, periods = NULL, lambda = NULL,
                      d_ub = NULL) {
  if (missing(output)) {
    abort("`output` is missing. Give the series, as a matrix, a data frame or a time series.")
  }
  readings <- if (is_blocks(output)) bind_blocks(output) else output
  record <- as_record(readings, times, series, value, row_times = TRUE)
  doubt_orientation(record)
  regressors <- read_regressors(xreg, record$layout)
  fit_auto_record(record, regressors, list(periods = periods, lambda = lambda, d_ub = d_ub))
}

# `settings` are the other arguments of auto_fmou(). `earlier` holds the `U`, `factors` and `noise` to start from.
fit_auto_record <- function(record, regressors, settings, earlier = NULL) {
  layout <- record$layout
  timing <- time_steps(layout$positions)
  harmonics <- with_trend(choose_harmonics(settings$periods, layout, timing$spacing))
  lambda <- check_lambda(settings$lambda, record)
  known <- known_columns(harmonics, regressors, layout, layout$positions, regressors$values)
  most <- affordable_factors(record$survey$shape, nrow(known), settings$d_ub)
  warn_unseen(list(survey = record$survey, est_U0 = TRUE))
  bar <- cli::cli_progress_bar("Fitting", total = 1000, format = "{cli::pb_name}{cli::pb_bar} {cli::pb_elapsed}")
  estimate <- core_panel_fit(
    output = record$output, known = known, steps = timing$steps, harmonics = nrow(harmonics), lambda = lambda,
    d_ub = most, least_rho = least_rho(timing), progress = function(share) advance_bar(bar, share),
    U = earlier$U, factors = earlier$factors, noise = earlier$noise
  )
  fit <- new_auto_fit(record, estimate, harmonics, regressors, timing$spacing)
  fit$internal$settings <- settings
  warn_auto_doubts(fit, estimate, if (is.null(settings$d_ub)) most)
  fit
}

check_lambda <- function(lambda, record) {
  if (is.null(lambda)) {
    return(NULL)
  }
  k <- nrow(record$output)
  lambda <- in_series_order(lambda, record$survey$names, "lambda")
  wanted <- paste0("a number from 0 to 2", if (k > 1) paste0(", or one for each series (", k, ")"))
  lambda <- rep_len(check_numbers(lambda, "lambda", wanted, function(x) x >= 0 & x <= 2, if (length(lambda) != 1) k), k)
  fault <- transform_fault(record, lambda, "output")
  if (!is.null(fault)) {
    abort(fault, " Use 1 for that series, or leave out `lambda`.")
  }
  # Below this a power is the logarithm but for rounding, which it would magnify.
  replace(lambda, lambda < 1e-6, 0)
}

# A sentence on the first reading that its series' power cannot take, or NULL.
transform_fault <- function(record, lambda, name) {
  output <- record$output
  wrong <- if (any(lambda != 1)) which(lambda != 1 & (output < 0 | (output == 0 & lambda < 1e-6)))
  if (length(wrong) > 0) {
    power <- lambda[arrayInd(wrong[1], dim(output))[1]]
    paste0(
      "`", name, "` is ", output[wrong[1]], " in ", cell_label(output, record$layout, wrong[1]),
      ", which a `lambda` of ", power, " cannot transform."
    )
  }
}

# The most factors. A default that memory cannot hold is lowered, since few fits come near it.
affordable_factors <- function(shape, q, d_ub) {
  most <- min(2 * shape[1], shape[2] %/% 2, if (is.null(d_ub)) 100 else check_count(d_ub, "d_ub", least = 0))
  if (is.null(d_ub)) {
    counts <- min(most, 8):most
    most <- max(counts[1], counts[auto_bytes(shape, counts, q) <= memory_limit(auto_bytes(shape, most, q))])
  }
  what <- paste0("A fit of `output`, ", shape_text(shape), ", with up to ", count_of(most, "factor"), ",")
  check_memory(auto_bytes(shape, most, q), what, "Lower `d_ub`, or fit fewer series, times or `periods` at once.")
  most
}

# `limit` is the most factors, unless the caller set it.
warn_auto_doubts <- function(fit, estimate, limit) {
  if (!fit$converged) {
    warn(
      "The fit has not converged: ", if (estimate$fell) "its bound fell" else "it ran out of iterations",
      ". Drop series that repeat or sum others, or lower `d_ub`."
    )
  }
  if (isTRUE(fit$d == limit) && limit < min(2 * nrow(fit$U), ncol(fit$output) %/% 2)) {
    warn("The fit uses all the ", count_of(limit, "factor"), " that it was allowed. Raise `d_ub` to try more.")
  }
  single <- which(fit$internal$counts == 1)
  if (length(single) > 0) {
    warn(
      "`output` has one reading of ", series_label(fit$output, single[1]),
      if (length(single) > 1) paste(" and of", length(single) - 1, "more"),
      ", so its interval is a guess from that reading's size."
    )
  }
}
