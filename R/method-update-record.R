# A fit's record with more readings in it.

# A list of the `output` and `layout`, and any `noise_var` or regressors' `values`.
longer_record <- function(fit, newdata, times, xreg) {
  check_has_regressors(fit, xreg)
  own <- fit$internal$layout
  old <- list(output = fit$output, layout = own, noise_var = fit$noise_var, values = fit$internal$regressors$values)
  if (is.null(newdata)) {
    if (!is.null(times) || !is.null(xreg)) {
      abort("`", if (is.null(times)) "xreg" else "times", "` is given without `newdata`. Leave it out.")
    }
    return(old)
  }
  new <- added_readings(fit, newdata, times, xreg)
  positions <- sort(unique(c(own$positions, new$positions)))
  if (own$container == "ts") {
    positions <- without_holes(positions)
  }
  places <- list(old = match(own$positions, positions), new = match(new$positions, positions))
  joined <- function(before, after, taken = !is.na(after)) join_columns(before, after, taken, places, length(positions))
  output <- joined(old$output, new$output)
  report_replaced(old, output[, places$old, drop = FALSE])
  if (!is.null(colnames(old$output)) && !is.null(colnames(new$output))) {
    colnames(output) <- c(colnames(new$output), colnames(old$output))[match(seq_along(positions), unlist(rev(places)))]
  }
  list(
    output = output, layout = longer_layout(own, positions, places, new, output),
    noise_var = joined_error_bars(fit, new, joined), values = if (!is.null(old$values)) joined(old$values, new$values)
  )
}

# `newdata` with the fit's series in the fit's order, at its `positions` and any `times` on the fit's clock.
added_readings <- function(fit, newdata, times, xreg) {
  own <- fit$internal$layout
  record <- read_newdata(fit, newdata, times, follows = TRUE)
  layout <- record$layout
  order <- match_series(fit, record$output, partial = layout$container == "long")
  rows <- match(seq_len(nrow(fit$U)), order)
  record$output <- record$output[rows, , drop = FALSE]
  new <- record["output"]
  if (!is.null(record$noise_var)) {
    check_takes_error_bars(fit)
    new$noise_var <- keep_rows(record$noise_var, rows)
  }
  new <- c(new, new_places(fit, record, numbered = !is.null(times) || inherits(newdata, "fmou")))
  if (!is.null(fit$internal$regressors)) {
    layout$positions <- new$positions
    new$values <- new_regressors(fit, layout, NULL, xreg)$values
  }
  if (own$container == "ts" && !all(is_whole(new$positions))) {
    abort("`newdata` has times between those of the fit's ts, which cannot hold them. Fit a data frame instead.")
  }
  new
}

check_takes_error_bars <- function(fit) {
  if (is.null(fit$noise_var)) {
    abort("`newdata` has error bars, but the fit has none. Give the readings alone, or fit the whole record afresh.")
  }
}

# `after` holds the joined readings at the times of the `old` record.
report_replaced <- function(old, after) {
  cells <- which(after != old$output)
  if (length(cells) > 0) {
    inform(
      "`newdata` replaces ", count_of(length(cells), "reading"), " of the record with other values, starting with ",
      cell_label(old$output, old$layout, cells[1]), ". If they are later readings, correct their times."
    )
  }
}

without_holes <- function(positions) {
  check_memory(64 * diff(range(positions)), "A ts that reaches `newdata`", "Check the times of `newdata`.")
  seq(min(positions), max(positions))
}

# A matrix with `count` columns that has `before` at its `places`, and over it the entries of `after` that are `taken`.
join_columns <- function(before, after, taken, places, count) {
  check_memory(24 * nrow(before) * as.double(count), "The record with `newdata`", "Add fewer times.")
  joined <- matrix(NA_real_, nrow(before), count, dimnames = row_names_only(before))
  joined[, places$old] <- before
  joined[, places$new][taken] <- after[taken]
  joined
}

joined_error_bars <- function(fit, new, joined) {
  if (is.null(new$noise_var) && !is.matrix(fit$noise_var)) {
    return(fit$noise_var)
  }
  if (is.null(new$noise_var)) {
    new$noise_var <- known_error_bars(fit, c(new, list(noise_var = fit$internal$series_noise)))
  }
  joined(array(fit$noise_var, dim(fit$output)), array(new$noise_var, dim(new$output)), !is.na(new$output))
}

# The layout of the joined record, in order of time. A long frame keeps its rows, and gains one for each new reading.
longer_layout <- function(own, positions, places, new, output) {
  times <- NULL
  if (!is.null(own$times)) {
    # Times that were given are kept to the last digit.
    times <- replace(as.numeric(clock_times(own$clock, positions)), places$old, as.numeric(own$times))
    times[places$new[seq_along(new$times)]] <- as.numeric(new$times)
    times <- with_class_of(times, own$clock$template)
    attr(times, "tzone") <- if (is.null(new$zone)) attr(times, "tzone") else new$zone
  }
  timeline <- new_timeline(times, length(positions), "`newdata`", own$frequency)
  if (timeline$clock$unit != own$clock$unit) {
    inform(
      "With `newdata` the `time_unit` is ", timeline$clock$unit, ", where it was ", own$clock$unit,
      ". `rho`, `periods` and `step` now count in that unit."
    )
  }
  layout <- own
  layout[names(timeline)] <- timeline
  layout$row_order <- if (!is.null(new$row_order)) sort(unique(c(own$row_order, new$row_order)))
  labels <- if (isTRUE(own$row_times)) times else layout$row_order
  if (own$container != "across") {
    layout$row_names <- if (!is.null(labels) && own$container == "wide") make.unique(format_times(labels))
  }
  layout$headers <- NULL
  if (own$container == "long") {
    count <- combination_count(own)
    old <- own$rows + count * (places$old[own$columns] - 1)
    read <- rowsum(1 - is.na(output), rep_len(seq_len(count), nrow(output))) > 0
    cells <- arrayInd(union(old[!is.na(old)], which(read)), dim(read))
    layout[c("rows", "columns")] <- list(cells[, 1], cells[, 2])
  }
  layout
}
