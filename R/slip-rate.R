#' Slip rates over windows of time
#'
#' The mean rate of slip over each window, with an interval.
#'
#' The rate is the change in slip over the change in time, and its interval allows for the correlation between the ends.
#' Modified NIF has rates of its own, which are averaged by the trapezoid rule. So are their standard deviations, which
#' errs on the wide side. Only the smooth model's intervals allow for slip that the stations cannot see.
#'
#' Modified NIF's bound on the rates biases them upward: noise alone gives positive rates, and their integral can be
#' many times its own slip. For an amount of slip use `fit$slip`, or invert with `nonnegative = FALSE`.
#'
#' @param fit Fit from [invert_slip()].
#' @param window Whole number: the steps of time in each window. The windows follow one another from the first time, and
#'   the last may be shorter.
#' @param from,to Vectors of times, of the fit's kind, in place of `window`: where each window starts and ends. Each is
#'   moved to the nearest time of the fit. `NULL` is that end of the record.
#' @param nonnegative Logical flag: set negative rates and bounds to zero?
#' @param level Number between 0 and 1: the interval's probability.
#' @returns A list of class `fmou_slip_rate`. `rate`, `lower` and `upper` are matrices of patches by windows, in the
#'   units of the slip per day if the times are dates, and otherwise per unit of time. `from` and `to` are the windows'
#'   ends. It also keeps the fit's `resolution`, `mesh`, `stations` and `model`, and a `format_version`.
#' @seealso [plot()][plot.fmou_slip], [tremor_score()]
#' @example inst/examples/slow-slip.R
#' @examples
#' rates <- slip_rate(fit, window = 10)
#' rates
#' plot(rates)
#' range(slip_rate(fit, from = "2011-08-15", to = "2011-08-25", nonnegative = TRUE)$rate)
#' @export
slip_rate <- function(fit, window = 1, from = NULL, to = NULL, nonnegative = FALSE, level = 0.95) {
  fit <- open_slip(fit)
  multiplier <- level_multiplier(level)
  least <- if (check_flag(nonnegative, "nonnegative")) 0 else -Inf
  last <- length(fit$times)
  if (is.null(from) && is.null(to)) {
    window <- check_count(window, "window", most = last - 1, why = "the steps between the fit's times")
    starts <- seq(1, last - 1, by = window)
    spans <- list(from = starts, to = pmin(starts + window, last))
  } else if (missing(window)) {
    spans <- check_spans(fit, from, to)
  } else {
    abort("`window` is given together with `from` or `to`. Leave out one or the other.")
  }
  axis <- time_axis(fit$times)
  change <- if (is.null(fit$internal$posterior)) {
    with_normal_bounds(lapply(fit$rate, `%*%`, trapezoid_weights(axis, spans)), multiplier)
  } else {
    slip_changes(fit$internal$posterior, spans$from, spans$to, multiplier = multiplier)
  }
  duration <- rep(axis[spans$to] - axis[spans$from], each = nrow(fit$slip))
  bands <- lapply(c(rate = "mean", lower = "lower", upper = "upper"), function(part) {
    `rownames<-`(pmax(change[[part]] / duration, least), rownames(fit$slip))
  })
  structure(
    c(
      bands, list(from = fit$times[spans$from], to = fit$times[spans$to]),
      fit[intersect(c("resolution", "mesh", "stations", "model", "resolved"), names(fit))],
      list(format_version = current_format)
    ),
    class = "fmou_slip_rate"
  )
}

# Times by spans: the weights that integrate over each span.
trapezoid_weights <- function(axis, spans) {
  mapply(spans$from, spans$to, FUN = function(from, to) {
    steps <- diff(axis) * (seq_along(axis[-1]) %in% from:(to - 1))
    (c(steps, 0) + c(0, steps)) / 2
  })
}

open_rates <- function(rates, name) open_result(rates, name, "fmou_slip_rate", "rates from slip_rate()")

rate_unit <- function(times) if (on_calendar(times)) "per day" else "per unit of time"

#' @rdname slip_rate
#' @param x Rates from `slip_rate()`.
#' @param ... Not used.
#' @export
print.fmou_slip_rate <- function(x, ...) {
  warn_of_dots(..., call_name = "print()")
  rates <- open_rates(x, "x")
  cat(
    "Slip rates ", rate_unit(rates$from), " on ", count_of(nrow(rates$rate), "patch", "patches"), " over ",
    count_of(ncol(rates$rate), "window"), ". The fastest patch in each:\n",
    sep = ""
  )
  shown <- seq_len(min(ncol(rates$rate), 12))
  cells <- cbind(max.col(t(rates$rate[, shown, drop = FALSE]), "first"), shown)
  table <- data.frame(from = format_times(rates$from[shown]), to = format_times(rates$to[shown]), patch = cells[, 1])
  print(cbind(table, lapply(rates[c("rate", "lower", "upper")], `[`, cells)), digits = 3, row.names = FALSE)
  if (length(shown) < ncol(rates$rate)) {
    cat("All ", ncol(rates$rate), " windows are in $rate.\n", sep = "")
  }
  invisible(x)
}
