#' Compare the methods on your own data
#'
#' Fits FMOU and the methods that the paper compares it with, and scores them. With `truth`, the score is the error of
#' each estimate of the mean. Without it, the last times are held out, and the score is the error of their forecasts.
#' One held-out stretch is a small sample, so do not read much into a small difference.
#'
#' The methods are [auto_fmou()] and those of [reproduce()], with two changes that suit unknown data. [lam_yao()] keeps
#' its default bound on d, and [em_var1()] runs 30 iterations from a start in the units of the data. Only `"Auto FMOU"`
#' fits levels and seasons, and it takes `d` as an upper bound. `"FMOU"` keeps the paper's start, which suits data of
#' about unit size; `"FMOU refined"` has no units.
#'
#' @inheritParams dmd
#' @param truth The series without their noise, or `NULL`: in the same container and shape as `output`, or a k by n
#'   matrix in order of time.
#' @param methods Character vector of some of `"FMOU"`, `"FMOU refined"`, `"DMD"`, `"LY1"`, `"LY5"`, `"EM-VAR(1)"`,
#'   `"GPPCA"` and `"Auto FMOU"`. `NULL` runs all, but leaves out EM-VAR(1) if `n * k^3` is above 2e9.
#' @param d Whole number of factors or modes for every method, or `NULL` for each method's own choice.
#' @param holdout Whole number of times to hold out if there is no `truth`. `NULL` takes a tenth of them, up to 20.
#' @param x Result of `compare_methods()`.
#' @param digits Whole number of significant digits.
#' @param ... For `plot()`, graphical parameters.
#' @returns A data frame of class `fmou_comparison`, with a row for each method and the best first.
#' \describe{
#'   \item{`method`, `d`, `seconds`}{The method, its number of factors or modes, and the time of its fit.}
#'   \item{`rmse_mean` or `rmse_forecast`}{The root mean square error against `truth`, or the held-out readings, in
#'     the units of the data.}
#'   \item{`coverage`, `interval_length`}{Of the 95% interval for the same target, or `NA` if the method has none.}
#'   \item{`note`}{A warning, or why the method could not run, as with gaps. Its scores are then `NA`.}
#' }
#' A subset is a plain data frame. `plot()` draws the errors.
#' @examples
#' set.seed(1)
#' data <- simulate_fmou(k = 10, n = 200, d = 2)
#' compare_methods(data$output, truth = data$mean_obs)
#' plot(compare_methods(data$output, methods = c("FMOU refined", "DMD", "LY1")))
#' @export
compare_methods <- function(output, truth = NULL, methods = NULL, d = NULL, holdout = NULL, times = NULL,
                            series = NULL, value = NULL) {
  record <- whole_record("compare_methods()", output, times, series, value, least_times = if (is.null(truth)) 4 else 2)
  if (anyNA(record$output) && !is.null(record$layout$times)) {
    # The methods get no dates, and their notes should still say when a gap is.
    colnames(record$output) <- format_times(record$layout$times)
  }
  chosen <- check_methods(methods, names(contenders))
  trial <- if (is.null(truth)) {
    forecast_trial(record, holdout)
  } else {
    truth_trial(record, read_truth(truth, output, times, series, value), holdout)
  }
  d <- check_optional_d(d, trial$output)
  scale <- root_mean_square(trial$output[, -1] - trial$output[, -ncol(trial$output)])
  choices <- list(
    M = 1000, threshold = 1e-6 * min(1, scale, na.rm = TRUE), em_iterations = 30,
    em_start = max(scale^2 / 3, 1e-130, na.rm = TRUE), times = trial$times, periods = trial_periods(record, trial)
  )
  too_slow <- is.null(methods) && ncol(trial$output) * nrow(trial$output)^3 > 2e9
  bar <- cli::cli_progress_bar("Comparing", total = length(chosen))
  table <- do.call(rbind, lapply(chosen, function(method) {
    on.exit(cli::cli_progress_update(id = bar))
    comparison_row(method, trial$metric, {
      if (method == "EM-VAR(1)" && too_slow) {
        abort("Left out, as it is slow with this many series. Name it in `methods` to run it.")
      }
      run <- timed(without_doubts(contenders[[method]](trial$output, d, choices)))
      c(trial$score(run$value), d = fitted_dimension(run$value), seconds = run$seconds)
    })
  }))
  table <- `rownames<-`(table[order(table[[trial$metric]]), ], NULL)
  structure(table, target = trial$target, format_version = current_format, class = c("fmou_comparison", "data.frame"))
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
  unique(choose_harmonics(NULL, layout, spacing)$period) / if (is.null(trial$times)) spacing else 1
}

# A trial holds the `output` to fit, its `times` if they are uneven, and a function to `score` a fit.
truth_trial <- function(record, truth, holdout) {
  if (!is.null(holdout)) {
    abort("`holdout` has no use when `truth` is given. Leave out one of them.")
  }
  if (!identical(dim(truth$output), dim(record$output))) {
    abort(
      "`truth` has ", shape_text(dim(truth$output)), ", but `output` has ", shape_text(dim(record$output)),
      ". Give both in the same shape."
    )
  }
  differ <- function(field) {
    pair <- lapply(list(record, truth), function(each) as.vector(each$layout[[field]]))
    all(lengths(pair) > 0) && !isTRUE(all.equal(pair[[1]], pair[[2]], tolerance = 1e-12))
  }
  if (differ("names") || differ("times")) {
    abort("`truth` has other series names or times than `output`. Give the same ones, in the same order.")
  }
  list(
    output = record$output, times = if (!is_even(record$layout)) record$layout$positions, metric = "rmse_mean",
    target = "the true mean", score = function(fit) mean_metrics(fit, truth$output)
  )
}

forecast_trial <- function(record, holdout) {
  n <- ncol(record$output)
  holdout <- if (is.null(holdout)) min(20, ceiling(n / 10)) else check_count(holdout, "holdout", most = n - 2)
  past <- seq_len(n - holdout)
  future <- record$output[, -past, drop = FALSE]
  if (all(is.na(future))) {
    abort("`output` has no readings in its last ", count_of(holdout, "time"), ". Raise `holdout`, or drop those times.")
  }
  times <- if (!is_even(record$layout)) record$layout$positions
  ahead <- if (is.null(times)) seq_len(holdout) else times[-past] - times[max(past)]
  score <- function(fit) {
    if (!inherits(fit, c("fmou_model_fit", "fmou_gppca")) && !all(is_multiple(ahead, fit_spacing(fit)))) {
      abort("The held-out times of `output` are uneven, but this method needs equal steps. Resample it.")
    }
    forecast <- predict(fit, ahead, interval = if (has_intervals(fit)) "prediction" else "none")
    c(
      rmse_forecast = root_mean_square(forecast$mean - future),
      if (has_intervals(fit)) interval_metrics(forecast$lower, forecast$upper, future)
    )
  }
  list(
    output = record$output[, past, drop = FALSE], times = times[past], metric = "rmse_forecast",
    target = paste("the last", count_of(holdout, "time")), score = score
  )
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
  columns <- c(metric, "coverage", "interval_length", "d", "seconds")
  data.frame(method = method, stats::setNames(as.list(scores[columns]), columns), note = paste(notes, collapse = " "))
}

#' @export
`[.fmou_comparison` <- function(x, ...) as_plain_frame(x)[...]

# The name of the column of errors, or NULL if edits have left no comparison.
comparison_metric <- function(x) {
  table <- as_plain_frame(x)
  metric <- intersect(c("rmse_mean", "rmse_forecast"), names(table))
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
