#' Fit real series in one call
#'
#' Finds what many series share, their seasons, cycles and growth, and each one's own behaviour, with no setting. Use it
#' to denoise real data, fill their gaps and forecast them. Use [fit.fmou()] for the paper's model, whose series all
#' have one white noise.
#'
#' @section The model:
#' Each series is transformed by its Box-Cox power and standardised. It is then its loadings times `d` independent
#' factors, plus a part of its own, plus white noise. Every factor and every own part is a sum of components:
#' Ornstein-Uhlenbeck processes, smooth paths, damped slopes, a straight trend, seasons that may drift, and cycles that
#' are found in the data. An own part also has a level, the effects of `xreg`, and any jumps. The data decide each
#' component's variance, and what earns nothing is dropped. The intervals allow for the error in every component and in
#' the loadings, but not in the variances. `vignette("real-data")` has the details and the limits.
#'
#' @section Seasons:
#' Dates and date-times are tried for a day, a week and a year, in local time. A `ts`, `yearmon` or `yearqtr` is tried
#' for its frequency, and an `msts` for each of its seasons.
#' A season is tried if the record holds it one and a half times, with two readings or more in each.
#' Plain numbers have no calendar, so give `periods`. A season of up to 168 readings can take any shape. A longer one is
#' smooth, with 26 harmonics, so give a holiday in `xreg` if it is to be forecast.
#'
#' @section Readings:
#' * A series of whole numbers from zero up is a **count**, and any other without a negative reading has a **floor** at
#'   zero. So closed hours, dry days and rare events keep their mean, and no forecast is negative.
#' * A reading written as text such as `"<0.5"` is known only to lie below that **detection limit**.
#' * The **size** of the errors may have calm and wild spells, and may follow the time of day or year.
#' * An error that neither the series' heavy tails nor a wild spell explains is a **jump** if it lasts, and a **pulse**
#'   if other series share it or it comes back each year. Both are followed, and listed in `shocks`. Any other is an
#'   **outlier**: it is treated as a gap, and listed in `outliers`. So is a rare reading that the power cannot take.
#'
#' @section Tall panels:
#' A panel is tall if it has over 8,000 series, or over 1,000 series and two million cells. A sample of 250 to 2,000
#' series, spread evenly over the rows, is then fitted jointly. It decides the number of factors, their dynamics, the
#' seasons, the cycles and the power. Every series is learnt given those factors, and all of them then refine the
#' factors. Series that clearly share a path which the sample was too small to take for a factor are added to it, and if
#' it then has more factors every series is learnt again. A factor that only one or two sampled series have is left to
#' the own parts. `aggregation`, `sites`, and regressors that differ by series, make the fit joint at any size.
#'
#' The [row_blocks()] of a tall panel need not fit in memory: see `keep`. The workers of the [future::plan()] read them
#' three to five times, and once more for each of `xreg` and any outliers. However they are cut, the answer is that of
#' the whole matrix, to rounding. The caller holds the parameters, which take up to a kilobyte for each series.
#'
#' A fit whose data stay in their blocks has no `output`, `mean_obs` or its bounds.
#' `predict()`, `fitted()`, `plot()` and [write_blocks()] have the workers read the series that are asked for, so the
#' blocks must stay as they were. `logLik()` and the errors of the own parts are `NA`, codes for gaps such as -999 are
#' not looked for, and `residuals()`, `simulate()`, `update()`, `newdata`, `sites` and `aggregation` need `keep = TRUE`.
#'
#' @section Places:
#' With `sites`, given as for [fmou()], the series must measure one quantity in one unit. Each factor's loadings are
#' smooth fields over space plus a part that each site has to itself. The data decide their sizes, so places that mean
#' nothing change little.
#'
#' A series with few readings or none is kriged from the others, and [predict(fit, sites = )][predict.fmou_auto] does
#' the same at new places. Their levels, their sizes and their standardised values are three Matern fields. A series has
#' few readings if the error of its own loadings would outweigh its noise. Its readings then inform only its level, and
#' the parameters know nothing of the kriging. In `simulate(conditional = TRUE)` each such series has a kriging error of
#' its own. Kriging cannot tell a site's own signal from its noise, so a confidence interval there allows for both.
#'
#' @inheritSection fmou Tables
#' @inheritParams fmou
#' @param output The series, in any container that [fmou()] takes, with `NA` for gaps: a numeric matrix of k series by n
#'   times, a vector, a wide or long data frame, or a `ts`, `zoo` or `xts` object. Or it is [row_blocks()].
#' @param xreg Regressors, or `NULL`: a vector, or a matrix or data frame with a column for each. It has a row for each
#'   time of `output`, in the same order. If it has times of its own, as a time series or in a column or row names, its
#'   rows are matched by those and may cover more. For a long `output` it may be the names of its columns, or have a row
#'   for each of its rows, and its values may then differ by series. Factors and text become indicators. Straight lines
#'   fill its gaps. Each series gets its own effects.
#' @param periods Vector of the seasons' lengths in the fit's `time_unit`, or some of `"day"`, `"week"` and `"year"`.
#'   `NULL` takes them from the calendar, and `numeric()` fits none. Even a given season is dropped if the data lack it.
#' @param lambda Number from 0 to 2, or one for each series: the Box-Cox power, where 0 is the logarithm and 1 is no
#'   transform. `NULL` chooses one of 0, 0.25, 0.5 and 1 for all the series that have no negative reading.
#' @param d_ub Whole number, or `NULL`: the most factors to use. The default is the least of 100, the number of series
#'   and half the number of times. The time of a fit grows as the square or the cube of `d`.
#' @param d Whole number, or `NULL`: the number of factors, where it is not to be chosen. [AIC()] compares such fits.
#' @param family `NULL` to recognise each series' kind of reading, or strings: `"count"`, `"nonnegative"`, or
#'   `"gaussian"` for readings with no floor. Give one for all the series, one for each, or named ones for some.
#' @param robust Logical flag: distrust a lone wild reading, here and in `newdata`? `FALSE` trusts every reading.
#' @param aggregation `NULL`, or strings that are named by the series that are read more slowly than the rest, as in
#'   `c(gdp = "growth")`. A reading is the `"sum"`, the `"mean"` or the `"growth"` over its span, or with `"none"` is
#'   for its time alone. It stands at the last time of its span, or at the first where the calendar shows that. Results
#'   are for such a span at every time, in the readings' units.
#' @param keep Logical flag, or `NULL`: bring a tall panel's [row_blocks()] into memory, so that the fit has every field
#'   and method? `NULL` does so if there is room. The numbers are the same either way. A panel that is not tall is
#'   always held in memory.
#' @returns A list of class `fmou_auto`. It is plain data, with columns in order of time.
#' \describe{
#'   \item{`output`}{The data: k by n.}
#'   \item{`mean_obs`, `mean_obs_95lb`, `mean_obs_95ub`}{The series less their white noise, with the gaps filled, and a
#'     95% interval: k by n, in the units of the data. Under a transform this is the mean of a reading, not its median.}
#'   \item{`d`, `U`}{The number of factors, which may be 0, and the k by d loadings of the standardised series.}
#'   \item{`post_z_mean`, `post_z_var`}{The factors' posterior means and variances: d by n, the largest factor first.}
#'   \item{`rho`, `sigma2`}{A summary of each factor: the correlation and innovation variance over one `time_unit` of
#'     the Ornstein-Uhlenbeck process of variance 1 that moves as much in a step.}
#'   \item{`momentum`}{For each factor, about the share of one step that is carried into the next, or 0.}
#'   \item{`lambda`, `center`, `scale`}{For each series, the model sees `(y^lambda / lambda - center) / scale`, with
#'     `log(y)` where `lambda` is 0. Beyond twice the largest reading the transform is a straight line. A constant
#'     series has a `scale` of 0.}
#'   \item{`family`}{Each series' kind of reading.}
#'   \item{`noise`}{A data frame with a row for each series, on that scale: its own part's correlation over one
#'     `time_unit`, `own_rho`, and variance, `own_var`; and the white noise's variance, `white_var`.}
#'   \item{`periods`, `trend`}{The lengths of the seasons that were found, in `time_unit`, and whether a straight
#'     trend was.}
#'   \item{`seasons`}{A data frame of the seasons that were tried: each `season`, its `period`, and whether it was
#'     `found` and `drifts`.}
#'   \item{`cycles`}{The periods of the cycles that were found, in `time_unit`.}
#'   \item{`shocks`}{A data frame of the jumps and pulses: `series`, `time`, and whether it `lasts`.}
#'   \item{`effects`}{A data frame of each `series` and regressor (`term`): the `estimate` of its effect on the
#'     transformed series, its `std.error`, and a 95% interval from `conf.low` to `conf.high`. `NULL` without `xreg`.}
#'   \item{`outliers`}{A data frame of the distrusted readings: `series`, `time`, `value` and the `fitted` value.}
#'   \item{`converged`, `num_iterations`, `log_lik_path`}{Whether the fit settled, and the iterations of its last run
#'     with a lower bound on the log marginal likelihood after each.}
#'   \item{`times`, `time_unit`, `format_version`}{As for [fit.fmou()].}
#'   \item{`sites`}{The coordinates of any places, with a row for each series.}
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
                      d_ub = NULL, d = NULL, family = NULL, robust = TRUE, aggregation = NULL, sites = NULL,
                      keep = NULL) {
  if (missing(output)) {
    abort("`output` is missing. Give the series, as a matrix, a data frame or a time series.")
  }
  settings <- list(
    periods = periods, lambda = lambda, d_ub = d_ub, d = d, family = family, robust = robust, aggregation = aggregation,
    sites = sites
  )
  keep <- if (!is.null(keep)) check_flag(keep, "keep")
  if (is_blocks(output)) {
    return(fit_auto_blocks(output, times, list(series = series, value = value), xreg, settings, keep))
  }
  if (isFALSE(keep)) {
    abort("`keep` is FALSE, but only a fit of row_blocks() can read its data again. Leave it out.")
  }
  fit_auto_table(output, times, series, value, xreg, settings)
}

fit_auto_blocks <- function(source, times, columns, xreg, settings, keep) {
  if (any(lengths(columns) > 0)) {
    abort("`series` and `value` name columns of a long data frame, but `output` is in blocks. Leave them out.")
  }
  record <- blocks_record(source, times)
  blocks <- record$blocks
  if (keeps_blocks(record, keep, settings)) {
    output <- read_rows(replace(blocks, "order", list(seq_along(blocks$order))), seq_len(nrow(record$output)))
    fit <- fit_auto_table(output, times, NULL, NULL, xreg, settings)
    fit$internal$blocks <- blocks[c("names", "sizes", "time_names")]
    return(fit)
  }
  if (is.null(times)) {
    doubt_order(time_names(blocks$time_names), "output")
  }
  fit_auto_record(record, read_regressors(xreg, record$layout), settings)
}

fit_auto_table <- function(readings, times, series, value, xreg, settings) {
  columns <- regressor_columns(xreg, readings)
  if (!is.null(columns)) {
    readings <- readings[!names(readings) %in% xreg]
  }
  record <- read_with_limits(readings, function(table, ...) as_record(table, times, series, value, row_times = TRUE))
  doubt_orientation(record)
  if (!is.null(record$limits)) {
    inform("`output` has ", count_of(sum(record$limits), "reading"), " known only to lie below a detection limit.")
  }
  fit_auto_record(record, read_regressors(if (is.null(columns)) xreg else columns, record$layout), settings)
}

# `settings` are the other arguments of auto_fmou().
fit_auto_record <- function(record, regressors, settings) {
  layout <- record$layout
  spacing <- time_steps(layout$positions)$spacing
  sites <- record_sites(settings[["sites"]], record)
  settings$sites <- if (is.null(sites)) settings[["sites"]] else sites
  seasons <- choose_seasons(settings$periods, layout, spacing)
  arguments <- list(
    output = record$output, limits = record$limits, lambda = check_lambda(settings$lambda, record),
    families = check_family(settings$family, record), robust = check_flag(settings$robust, "robust"),
    aggregates = read_aggregation(settings$aggregation, record, spacing), owners = regressor_owners(regressors),
    periods = as.double(seasons$period), on_local_clock = as.double(!is.na(seasons$days)),
    places = if (!is.null(sites)) new_space(sites)$places
  )
  # The core finds how many of the harmonics each series needs, and then checks the memory again.
  waves <- sum(ifelse(seasons$period / spacing < 170, seasons$period / spacing, 52))
  bytes <- function(d) auto_bytes(joint_shape(record), d, 16 + length(unique(names(regressors$scale))), waves)
  record <- with_coverage(record, arguments)
  factors <- factor_limits(joint_shape(record), bytes, settings[["d_ub"]], settings[["d"]])
  warn_unseen(list(survey = record$survey, est_U0 = TRUE, sites = sites))
  bar <- cli::cli_progress_bar("Fitting", total = 1000, format = "{cli::pb_name}{cli::pb_bar} {cli::pb_elapsed}")
  progress <- function(share) advance_bar(bar, share)
  arguments <- c(arguments, list(d_lb = factors[1], d_ub = factors[2], memory = memory_limit(bytes(factors[2]))))
  if (is.null(record$coverage)) {
    fit <- new_auto_fit(record, estimate_joint(record, arguments, regressors, progress), seasons, regressors)
  } else {
    arguments <- c(arguments, model_times(layout, regressors, layout$positions, regressors$values))
    fit <- new_tall_fit(record, estimate_tall(record, arguments, progress), seasons, regressors)
  }
  fit <- with_neighbours(fit, sites)
  fit$internal$settings <- settings
  warn_auto_doubts(fit, if (is.null(settings[["d_ub"]]) && is.null(settings[["d"]])) factors[2])
  fit
}

# The core's estimate. Its smoother goes on past the record for almost nothing, whereas a forecast on its own must
# filter the whole record again. So the estimate also has the signal of the times `ahead`.
estimate_joint <- function(record, arguments, regressors, progress) {
  layout <- record$layout
  data <- list(output = record$output, limits = record$limits, positions = layout$positions, values = regressors$values)
  count <- min(ceiling(length(layout$positions) / 10), 200, longest_horizon(layout$times))
  ahead <- if (is.null(regressors)) next_times(layout, count)$positions
  data <- with_times(arguments$aggregates, data, c(layout$positions, ahead))
  arguments[c("output", "limits")] <- list(data$output, data$limits)
  times <- model_times(layout, regressors, data$positions, data$values)
  estimate <- do.call(core_panel_fit, c(arguments, times, progress = progress))
  estimate$model$aggregates <- arguments$aggregates
  if (!is.null(ahead)) {
    estimate$ahead <- signal_columns(estimate$signal[signal_parts], match(ahead, data$positions))
    estimate$ahead$positions <- ahead
  }
  estimate$signal[signal_parts] <- signal_columns(estimate$signal[signal_parts], seq_along(layout$positions))
  if (!is.null(estimate$stand_ins)) {
    estimate$stand_ins <- signal_columns(estimate$stand_ins, seq_along(layout$positions))
  }
  estimate
}

# The fewest and the most factors, whose number `bytes()` takes. A default that memory cannot hold is lowered, since few
# fits come near it.
factor_limits <- function(shape, bytes, d_ub, d) {
  most <- min(shape[1], shape[2] %/% 2)
  if (!is.null(d)) {
    if (!is.null(d_ub)) {
      abort("`d` and `d_ub` both say how many factors to use. Give one of them.")
    }
    most <- check_count(d, "d", least = 0, most = most, why = "the number of series, and half that of the times")
  } else if (is.null(d_ub)) {
    counts <- min(most, 8):min(most, 100)
    most <- max(counts[1], counts[bytes(counts) <= memory_limit(bytes(max(counts)))])
  } else {
    most <- min(most, check_count(d_ub, "d_ub", least = 0))
  }
  what <- paste0("A fit of `output`, ", shape_text(shape), ", with up to ", count_of(most, "factor"), ",")
  check_memory(bytes(most), what, "Lower `d_ub`, or fit fewer series, times or `periods` at once.")
  c(if (is.null(d)) 0 else most, most)
}

# `limit` is the most factors, unless the caller set it.
warn_auto_doubts <- function(fit, limit) {
  if (!fit$converged) {
    warn("The fit has not converged: it ran out of iterations. Drop series that repeat or sum others, or lower `d_ub`.")
  }
  if (isTRUE(fit$d == limit) && limit < min(nrow(fit$U), ncol(fit$post_z_mean) %/% 2)) {
    warn("The fit uses all the ", count_of(limit, "factor"), " that it was allowed. Raise `d_ub` to try more.")
  }
  warn_of_biased_means(fit)
  unknown <- which(fit$scale == 0 & rowSums(cbind(fit$internal$limits, 0)) > 0)
  if (length(unknown) > 0) {
    series <- series_label(fit$U, unknown[1])
    warn("`output` never passes one detection limit in ", series, ", so its results are only that upper bound.")
  }
  single <- which(fit$internal$counts == 1)
  if (length(single) > 0 && is.null(fit[["sites"]])) {
    warn(
      "`output` has one reading of ", series_label(fit$U, single[1]),
      if (length(single) > 1) paste(" and of", length(single) - 1, "more"),
      ", so its interval is a guess from that reading's size."
    )
  }
}

# A power that was given may suit the readings so ill that their normal on its scale has another mean altogether.
warn_of_biased_means <- function(fit) {
  if (!is.null(fit$internal$settings$lambda) && !is.null(fit$output)) {
    output <- trusted_data(fit)$output
    ratios <- rowSums(fit$mean_obs + 0 * output, na.rm = TRUE) / rowSums(output, na.rm = TRUE)
    wrong <- which(fit$lambda != 1 & is_modelled(fit) & (ratios > 2 | ratios < 0.5))[1]
    if (!is.na(wrong)) {
      warn(
        "Under `lambda` = ", fit$lambda[wrong], " the fitted mean of ", series_label(output, wrong), " is ",
        signif(ratios[wrong], 2), " times that of its readings. Leave out `lambda`, or predict the median."
      )
    }
  }
}
