#' Compare the methods on your own data
#'
#' Fits FMOU and the methods that the paper compares it with, and scores them. With `truth`, the score is the error of
#' each estimate of the mean. Without it, some readings are hidden, and the score is the error of their forecasts or of
#' the values that fill their gaps. One hidden set is a small sample, so do not read much into a small difference.
#'
#' The methods are [auto_fmou()] and those of [reproduce()], with two changes that suit unknown data. [lam_yao()] keeps
#' its default bound on d, and [em_var1()] runs 30 iterations from a start in the units of the data. Only `"Auto FMOU"`
#' fits levels and seasons, and it takes `d` as an upper bound. `"FMOU"` keeps the paper's start, which suits data of
#' about unit size; `"FMOU refined"` has no units. `"Interpolation"` is a yardstick that draws straight lines across
#' gaps and forecasts no change.
#'
#' @inheritParams dmd
#' @param truth The series without their noise, or `NULL`: in the same container and shape as `output`, or a k by n
#'   matrix in order of time.
#' @param methods Character vector of some of `"FMOU"`, `"FMOU refined"`, `"DMD"`, `"LY1"`, `"LY5"`, `"EM-VAR(1)"`,
#'   `"GPPCA"`, `"Auto FMOU"` and `"Interpolation"`. `NULL` runs all but the last, and leaves out EM-VAR(1) if
#'   `n * k^3` is above 2e9. For a `task` of gaps it runs the four that can fill them.
#' @param d Whole number of factors or modes for every method, or `NULL` for each method's own choice.
#' @param holdout Whole number of times to forecast, or of times in an outage. `NULL` forecasts a tenth of the record,
#'   up to 20 times, and makes an outage a twentieth of it, up to 24.
#' @param task String: what to hide if there is no `truth`. `"forecast"` hides the last times, `"scattered"` a tenth of
#'   each series' readings at random, and `"outages"` about as many in runs.
#' @param scale Logical flag: count each series' errors in its standard deviation? Use it where their units or sizes
#'   differ. It changes the scores, not the fits.
#' @param seed Whole number that picks the gaps. The session's own random numbers are left as they were.
#' @param x Result of `compare_methods()`.
#' @param digits Whole number of significant digits.
#' @param ... For `plot()`, graphical parameters.
#' @returns A data frame of class `fmou_comparison`, with a row for each method and the best first.
#' \describe{
#'   \item{`method`, `d`, `seconds`}{The method, its number of factors or modes, and the time of its fit.}
#'   \item{`rmse_mean`, `rmse_forecast` or `rmse_gaps`}{The root mean square error against `truth` or the hidden
#'     readings, in the units of the data unless `scale` is set.}
#'   \item{`coverage`, `interval_length`}{Of the 95% interval for the same target, or `NA` if the method has none.}
#'   \item{`interval_score`}{That interval's mean length plus 40 times its mean miss. Less is better, and no other
#'     bounds than the true 2.5% and 97.5% points score better on average.}
#'   \item{`note`}{A warning, or why the method could not run, as with gaps. Its scores are then `NA`.}
#' }
#' A subset is a plain data frame. `plot()` draws the errors.
#' @examples
#' set.seed(1)
#' data <- simulate_fmou(k = 10, n = 200, d = 2)
#' compare_methods(data$output, truth = data$mean_obs)
#' plot(compare_methods(data$output, methods = c("FMOU refined", "DMD", "LY1")))
#' compare_methods(airquality[1:4], task = "outages", scale = TRUE)
#' @export
compare_methods <- function(output, truth = NULL, methods = NULL, d = NULL, holdout = NULL, times = NULL,
                            series = NULL, value = NULL, task = c("forecast", "scattered", "outages"), scale = FALSE,
                            seed = 1) {
  record <- whole_record("compare_methods()", output, times, series, value, least_times = if (is.null(truth)) 4 else 2)
  if (anyNA(record$output) && !is.null(record$layout$times)) {
    # The methods get no dates, and their notes should still say when a gap is.
    colnames(record$output) <- format_times(record$layout$times)
  }
  truth <- if (!is.null(truth)) read_truth(truth, output, times, series, value)
  trial <- new_trial(record, truth, check_choice(task, "task", c("forecast", "scattered", "outages")), holdout, seed)
  chosen <- compared_methods(methods, trial)
  units <- if (check_flag(scale, "scale")) score_units(record$output) else 1
  d <- check_optional_d(d, trial$output)
  step_size <- root_mean_square(trial$output[, -1] - trial$output[, -ncol(trial$output)])
  choices <- list(
    M = 1000, threshold = 1e-6 * min(1, step_size, na.rm = TRUE), em_iterations = 30,
    em_start = max(step_size^2 / 3, 1e-130, na.rm = TRUE), times = trial$times, periods = trial_periods(record, trial)
  )
  too_slow <- is.null(methods) && ncol(trial$output) * nrow(trial$output)^3 > 2e9
  bar <- cli::cli_progress_bar("Comparing", total = length(chosen))
  table <- do.call(rbind, lapply(chosen, function(method) {
    on.exit(cli::cli_progress_update(id = bar))
    comparison_row(method, trial$metric, {
      if (method == "EM-VAR(1)" && too_slow) {
        abort("Left out, as it is slow with this many series. Name it in `methods` to run it.")
      }
      method_scores(method, trial, d, choices, units)
    })
  }))
  table <- `rownames<-`(table[order(table[[trial$metric]]), ], NULL)
  target <- paste0(trial$target, if (scale) ", in standard deviations")
  structure(table, target = target, format_version = current_format, class = c("fmou_comparison", "data.frame"))
}

compared_methods <- function(methods, trial) {
  if (!is.null(methods)) {
    return(check_methods(methods, c(general_contenders(), "Interpolation")))
  }
  if (trial$metric == "rmse_gaps") c("FMOU", "FMOU refined", "Auto FMOU", "Interpolation") else general_contenders()
}

# Each series' standard deviation. One that never moves has none, and is not scored.
score_units <- function(output) {
  units <- apply(output, 1, stats::sd, na.rm = TRUE)
  if (!any(units > 0, na.rm = TRUE)) {
    abort("`scale` needs a series that varies, but `output` has none. Leave `scale` out.")
  }
  replace(units, units == 0, NA)
}

method_scores <- function(method, trial, d, choices, units) {
  if (method == "Interpolation") {
    run <- timed(list(mean = interpolated_readings(trial)))
    return(c(trial_scores(trial, run$value, units), seconds = run$seconds))
  }
  run <- timed(without_doubts(contenders[[method]](trial$output, d, choices)))
  c(trial_scores(trial, trial$estimate(run$value), units), d = fitted_dimension(run$value), seconds = run$seconds)
}

# `estimate` has a `mean`, and perhaps the `lower` and `upper` bounds of a 95% interval.
trial_scores <- function(trial, estimate, units) {
  errors <- lapply(estimate[c("mean", "lower", "upper")], function(x) (x - trial$wanted) / units)
  scores <- stats::setNames(root_mean_square(errors$mean), trial$metric)
  if (!is.null(estimate$lower)) {
    misses <- pmax(errors$lower, 0) + pmax(-errors$upper, 0)
    score <- mean(errors$upper - errors$lower + 40 * misses, na.rm = TRUE)
    scores <- c(scores, interval_metrics(errors$lower, errors$upper, 0), interval_score = score)
  }
  replace(scores, is.nan(scores), NA)
}

# `times`, `series` and `value` describe `output`, and apply to `truth` only if it is the same kind of container.
read_truth <- function(truth, output, ...) {
  other <- (is.data.frame(output) && !is.data.frame(truth)) || inherits(truth, c("ts", "zoo"))
  if (other) as_record(truth, name = "truth") else as_record(truth, ..., name = "truth")
}

# The methods get no dates, so the calendar's seasons are given as lengths in the trial's own time.
trial_periods <- function(record, trial) {
  layout <- record$layout
  layout$positions <- layout$positions[seq_len(ncol(trial$output))]
  spacing <- time_steps(layout$positions)$spacing
  choose_seasons(NULL, layout, spacing)$period / if (is.null(trial$times)) spacing else 1
}

# One method's refusal or warning becomes its note, so that the others still run.
comparison_row <- function(method, metric, scores) {
  notes <- character()
  remember <- function(condition) notes <<- c(notes, conditionMessage(condition))
  scores <- tryCatch(
    withCallingHandlers(scores, fmou_error = remember, fmou_warning = function(warning) {
      remember(warning)
      invokeRestart("muffleWarning")
    }),
    fmou_error = function(error) numeric()
  )
  columns <- c(metric, "coverage", "interval_length", "interval_score", "d", "seconds")
  data.frame(method = method, stats::setNames(as.list(scores[columns]), columns), note = paste(notes, collapse = " "))
}

#' @export
`[.fmou_comparison` <- function(x, ...) as_plain_frame(x)[...]

# The name of the column of errors, or NULL if edits have left no comparison.
comparison_metric <- function(x) {
  table <- as_plain_frame(x)
  metric <- intersect(c("rmse_mean", "rmse_forecast", "rmse_gaps"), names(table))
  whole <- length(metric) == 1 && all(c("method", "note") %in% names(table)) && !anyDuplicated(table$method)
  if (whole && !is.null(attr(x, "target"))) metric
}

#' @rdname compare_methods
#' @export
print.fmou_comparison <- function(x, digits = 3, ...) {
  digits <- check_count(digits, "digits", most = 15)
  if (is.null(comparison_metric(x))) {
    print(as_plain_frame(x), digits = digits, ...)
    return(invisible(x))
  }
  warn_of_dots(..., call_name = "print()")
  cat("Methods scored against ", attr(x, "target"), ", best first\n", sep = "")
  print(x[names(x) != "note"], digits = digits, row.names = FALSE)
  writeLines(strwrap(paste0(x$method, ": ", x$note)[nzchar(x$note)], exdent = 2))
  invisible(x)
}

#' @rdname compare_methods
#' @export
plot.fmou_comparison <- function(x, ...) {
  metric <- comparison_metric(x)
  scored <- if (!is.null(metric)) rev(which(is.finite(x[[metric]])))
  if (length(scored) == 0) {
    abort("`x` has no scores to draw: no method ran, or it was edited. Print it to see.")
  }
  errors <- x[[metric]][scored]
  defaults <- list(
    x = errors, labels = x$method[scored], xlim = range(0, errors), pch = 19, color = colours$line,
    xlab = "root mean square error", main = paste("Against", attr(x, "target"))
  )
  do.call(graphics::dotchart, utils::modifyList(defaults, list(...)), quote = TRUE)
  invisible(x)
}
