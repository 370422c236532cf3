# Where new readings fall in a fit's record. Only times and names decide that, since sparse readings repeat by chance.

# The `positions` of `record` on the fit's clock, and its `times` or `row_order` if it has them. If it is `numbered`,
# any times that it has were given on purpose.
new_places <- function(fit, record, numbered) {
  own <- fit$internal$layout
  layout <- record$layout
  if (record$dated) {
    return(c(layout[c("positions", "times")], list(zone = record$zone)))
  }
  if (is.null(own$times) && numbered && !is.null(layout$times)) {
    return(list(positions = numbered_positions(own, layout$times)))
  }
  named <- named_places(fit, record)
  if (is.null(named)) list(positions = following_positions(fit, record$output)) else named
}

# A fit without times has the times 1:n.
numbered_positions <- function(own, times) {
  positions <- if (is.numeric(times) && !is.object(times)) sort(union(own$positions, times))
  if (is.null(positions) || any(positions != seq_along(positions))) {
    abort(
      "`times` is given, but the fit has no times to join them to, so its readings count from 1 to ",
      length(own$positions), ". Go on from those numbers, leave `times` out, or fit with `times` first."
    )
  }
  times
}

# The places that the dates in a frame's row names give, or those in a matrix's column names. Otherwise NULL.
named_places <- function(fit, record) {
  old <- fit$internal$layout$row_order
  new <- record$layout$row_order
  by_rows <- !is.null(old)
  if (!by_rows && is.null(fit$times) && !is.null(time_names(colnames(fit$output)))) {
    old <- name_times(colnames(fit$output))
    new <- name_times(colnames(record$output))
  }
  rising <- function(x) !is.null(x) && !is.unsorted(x, strictly = TRUE)
  if (rising(old) && rising(new) && identical(class(old), class(new))) {
    list(positions = places_among(as.numeric(new), as.numeric(old)), row_order = if (by_rows) new)
  }
}

# Where the increasing `new` fall among the `old`: at one's number, or between two.
places_among <- function(new, old) findInterval(new, old) + (!new %in% old) * seq_along(new) / (length(new) + 1)

following_positions <- function(fit, output) {
  own <- fit$internal$layout
  if (!is_even(own)) {
    abort("`newdata` has no times, and the fit's are uneven. Give them in `times`.")
  }
  if (ncol(output) >= ncol(fit$output) && starts_alike(fit$output, output)) {
    warn(
      "`newdata` has no times, so it is added after the record, but it starts with the record's own readings. ",
      "If it is the whole record, give its `times`", if (is.null(own$times)) paste0(" as 1:", ncol(output)), ".",
      class = "fmou_doubt"
    )
  }
  future_positions(own, step_dynamics(fit)$spacing * seq_len(ncol(output)))
}
