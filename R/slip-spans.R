# Spans of a slip fit's time, as pairs of its columns.

# Days for dates and date-times, and otherwise the numbers themselves.
time_axis <- function(times) as.numeric(times) / if (inherits(times, "POSIXct")) 86400 else 1

# The columns nearest to `from` and `to`.
check_spans <- function(fit, from, to) {
  spans <- list(from = nearest_columns(fit, from, "from", 1), to = nearest_columns(fit, to, "to", length(fit$times)))
  if (min(lengths(spans)) > 1 && diff(lengths(spans)) != 0) {
    abort("`from` has ", length(from), " times, but `to` has ", length(to), ". Give both ends of each window.")
  }
  spans <- lapply(spans, rep_len, max(lengths(spans)))
  if (any(spans$from >= spans$to)) {
    ends <- vapply(spans, function(columns) format_times(fit$times[columns[which.max(spans$from >= spans$to)]]), "")
    abort("`from` must come at least one step before `to`, but a window runs from ", ends[1], " to ", ends[2], ".")
  }
  spans
}

nearest_columns <- function(fit, times, name, default) {
  if (is.null(times)) {
    return(default)
  }
  times <- conform_times(fit$internal$layout$clock, times, paste0("`", name, "`"))
  known <- as.numeric(fit$times)
  slack <- max(diff(known))
  outside <- as.numeric(times) < known[1] - slack | as.numeric(times) > known[length(known)] + slack
  if (any(outside)) {
    abort(
      "`", name, "` is ", format_times(times[which.max(outside)]), ", but the fit runs from ",
      paste(format_times(range(fit$times)), collapse = " to "), ". Give a time within that."
    )
  }
  findInterval(as.numeric(times), known[-1] - diff(known) / 2) + 1
}

check_span <- function(fit, from, to) {
  if (length(from) > 1 || length(to) > 1) {
    if (length(from) > 1) refuse("from", "one time", from) else refuse("to", "one time", to)
  }
  check_spans(fit, from, to)
}
