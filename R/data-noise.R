# Error bars, in any of the shapes that users keep them.

# NULL, a variance for each series, or a k x n matrix. `output` is the caller's own object.
as_noise_var <- function(noise_var, record, output) {
  if (is.null(noise_var)) {
    return(NULL)
  }
  if (names_columns(noise_var, output)) {
    noise_var <- noise_columns(output, noise_var, record$layout)
  }
  if (is_grid(noise_var) && !is.null(record$layout$grid)) {
    return(check_noise_var(grid_variances(noise_var, record$layout), record))
  }
  spared <- c(record$layout$time_name, names(record$layout$labels))
  noise_var <- plain_numbers(in_units(noise_var, squared_units(record$layout$units), "noise_var", spared), "noise_var")
  if (length(dim(noise_var)) == 2 && min(dim(noise_var)) == 1 && prod(dim(noise_var)) == nrow(record$output)) {
    noise_var <- drop(as.matrix(noise_var))
  }
  values <- if (is_by_series(noise_var, record)) {
    noise_by_series(noise_var, record$output)
  } else {
    noise_by_reading(noise_var, record)
  }
  check_noise_var(values, record)
}

names_columns <- function(x, frame) {
  is.data.frame(frame) && is.character(x) && (length(x) == 1 || x[1] %in% names(frame))
}

# The columns of a long frame that hold the variances of its columns of values, under the names of those.
noise_columns <- function(output, names, layout) {
  if (layout$container != "long") {
    abort("`noise_var` names a column, which needs a long frame. Pass the variances, or give `series` and `value`.")
  }
  columns <- as.list(output)[find_columns(output, names, "noise_var", "output")]
  if (length(names) != length(value_names(layout))) {
    abort("`noise_var` must name a column for each column of readings. Name those in `value`, and as many here.")
  }
  if (length(names) == 1) columns[[1]] else list2DF(stats::setNames(columns, value_names(layout)))
}

is_by_series <- function(noise_var, record) {
  is.atomic(noise_var) && length(dim(noise_var)) < 2 && length(noise_var) %in% c(1, nrow(record$output))
}

noise_by_series <- function(noise_var, output) {
  values <- as_doubles(c(noise_var), "noise_var", function(index) series_label(output, index))
  if (length(values) > 1) {
    values <- values[series_order(names(noise_var), output)]
  }
  rep_len(unname(values), nrow(output))
}

# Where each series of `output` is among `names`: by name if they are the same names, and otherwise in order.
series_order <- function(names, output) {
  shared <- rownames(output) %in% names
  if (any(shared) && !all(shared)) {
    abort("`noise_var` has no entry for ", series_label(output, which.min(shared)), ". Name every series, or none.")
  }
  if (any(shared) && !anyDuplicated(names)) match(rownames(output), names) else seq_len(nrow(output))
}

noise_by_reading <- function(noise_var, record) {
  layout <- record$layout
  if (is_dated(noise_var, layout)) {
    return(noise_at_own_times(noise_var, record))
  }
  if (is.data.frame(noise_var) && layout$container == "long") {
    noise_var <- list2DF(as.list(noise_var)[find_columns(noise_var, value_names(layout), "value", "noise_var")])
  }
  if (!is.atomic(noise_var) && !is.data.frame(noise_var)) {
    refuse("noise_var", "numeric", noise_var)
  }
  values <- as.matrix(noise_var)
  if (layout$container == "long" && identical(dim(values), c(length(layout$rows), length(value_names(layout))))) {
    values <- as_doubles(values, "noise_var", function(index) paste("row", arrayInd(index, dim(values))[1]))
    return(spread_long(asplit(values, 2), layout))
  }
  shape <- c(nrow(record$output), length(layout$columns))
  values <- series_in_rows(values, shape, layout$container %in% c("matrix", "across"))
  if (!identical(dim(values), shape)) {
    abort(
      "`noise_var` must have a variance for each series (", shape[1], ") or the shape of `output`, but it is ",
      describe(noise_var), ". Check its length and orientation."
    )
  }
  values <- in_time_order(values, layout, "noise_var")$output
  order <- series_order(rownames(values), record$output)
  if (is.unsorted(order)) values[order, , drop = FALSE] else values
}

# Other containers have time in rows, but a k x n matrix is accepted where it cannot be mistaken.
series_in_rows <- function(values, shape, already) {
  by_time <- identical(dim(values), rev(shape)) && (!already || shape[1] == 1)
  if (by_time) t(values) else values
}

is_dated <- function(noise_var, layout) {
  keys <- c(layout$time_name, key_names(layout))
  has_keys <- is.data.frame(noise_var) && (length(layout$time_name) > 0 || layout$container == "across") &&
    all(keys %in% names(noise_var))
  !is.null(layout$times) && (inherits(noise_var, c("ts", "zoo")) || has_keys)
}

noise_at_own_times <- function(noise_var, record) {
  layout <- record$layout
  keys <- if (is.data.frame(noise_var)) list(layout$time_name, key_names(layout), value_names(layout))
  # A long frame's variances may have a name of their own, if they are its only other column.
  others <- setdiff(names(noise_var), unlist(keys[1:2]))
  value <- if (length(keys[[3]]) == 1 && length(others) == 1) others else keys[[3]]
  given <- read_record(noise_var, keys[[1]], keys[[2]], value, "noise_var", like = layout)
  positions <- clock_positions(layout$clock, conform_times(layout$clock, given$layout$times, "`noise_var`"))
  columns <- match(layout$positions, positions)
  if (nrow(given$output) != nrow(record$output) || anyNA(columns)) {
    abort(
      "`noise_var` has ", shape_text(dim(given$output)), ", which do not cover the ", shape_text(dim(record$output)),
      " of `output`. Give it the same series and times."
    )
  }
  given$output[series_order(rownames(given$output), record$output), columns, drop = FALSE]
}

check_noise_var <- function(values, record) {
  output <- record$output
  shape <- if (is.matrix(values)) dim(output) else nrow(output)
  if (!is.double(values) || any(c(NROW(values), ncol(values)) != shape)) {
    refuse("noise_var", "a variance for each series or each reading", values)
  }
  if (!anyNA(values) && all(is_usable_variance(range(values)))) {
    return(values)
  }
  wrong <- (is.na(values) | !is_usable_variance(values)) & !is.na(output)
  if (any(wrong)) {
    index <- which.max(wrong)
    series <- (index - 1) %% nrow(output) + 1
    place <- if (is.matrix(values)) cell_label(output, record$layout, index) else series_label(output, series)
    abort(
      "`noise_var` is ", values[(index - 1) %% length(values) + 1], " for ", place,
      ". A variance must be positive and finite (1e-130 to 1e130): correct it, or make the reading a gap with NA."
    )
  }
  values
}

# Each series' mean variance over its readings. A series without any gets the mean of the others.
series_noise <- function(noise_var, output) {
  if (is.matrix(noise_var)) {
    noise_var <- rowMeans(replace(noise_var, is.na(output), NA), na.rm = TRUE)
  }
  usable <- !is.na(noise_var) & is_usable_variance(noise_var)
  unname(replace(noise_var, !usable, mean(noise_var[usable])))
}
