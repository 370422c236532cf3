# Smoothing other data with a fit's parameters.

# New data as a source for a fit of the paper's model, with their `data` and any `series_noise` of their own.
new_source <- function(fit, newdata, times) {
  record <- read_newdata(fit, newdata, times)
  order <- match_series(fit, record$output, partial = record$layout$container == "long")
  # A series that a long frame has no row for is all gaps.
  rows <- match(seq_len(nrow(fit$U)), order)
  data <- list(output = record$output[rows, , drop = FALSE], positions = record$layout$positions)
  data$noise_var <- if (is.null(record$noise_var)) fit$internal$series_noise else keep_rows(record$noise_var, rows)
  own_noise <- if (!is.null(record$noise_var)) series_noise(data$noise_var, data$output)
  own <- fit$internal$layout
  if (is.null(record$noise_var) && is.matrix(fit$noise_var)) {
    data$noise_var <- known_error_bars(fit, data)
  }
  if (record$dated && data$positions[1] > own$positions[length(own$positions)]) {
    data <- after_own_record(fit, data)
  }
  list(
    data = data, positions = data$positions, layout = record$layout, order = order,
    series_noise = own_noise,
    adrift = !is.null(own$times) && !record$dated && ncol(record$output) < length(own$positions)
  )
}

# Whether `times` are those of `newdata`: it has none of its own, and they are as many as its readings.
names_own_times <- function(fit, newdata, times) {
  if (is.null(times) || length(times) != undated_length(newdata, fit$internal$layout)) {
    return(FALSE)
  }
  if (is.null(fit$times) && !isTRUE(all(times == seq_along(times)))) {
    abort(
      "`times` could be those of `newdata`, or when to predict. For the first pass `fmou(newdata, times = times)`, ",
      "and for the second use `step` or `fmou(newdata)`."
    )
  }
  TRUE
}

# The number of times in data that do not say when they are, and -1 for other data.
undated_length <- function(newdata, own) {
  if (is.data.frame(newdata)) {
    return(if (has_own_times(newdata, own)) -1 else nrow(newdata))
  }
  if (!is.numeric(newdata) || is.object(newdata)) -1 else if (is.matrix(newdata)) ncol(newdata) else length(newdata)
}

has_own_times <- function(frame, own) {
  any(
    length(date_columns(frame, seq_along(frame))) > 0, own$time_name %in% names(frame), inherits(frame, "tbl_ts"),
    !is.null(suppressMessages(across_times(frame, "newdata", own))),
    !is.null(times_in_parts(frame, column_roles(names(frame)), which(!names(frame) %in% own$names))),
    isTRUE(own$row_times) && !is.null(row_name_times(attr(frame, "row.names"), "A row name of `newdata`", own))
  )
}

# The record, on the fit's clock. It is `dated` if its times can be compared with the fit's. If it is not, it starts
# when the fit's record does, unless it `follows` that.
read_newdata <- function(fit, newdata, times, follows = FALSE) {
  own <- fit$internal$layout
  is_model <- inherits(newdata, "fmou")
  if (is_blocks(if (is_model) newdata@output else newdata)) {
    abort("`newdata` is in blocks, which predict() cannot take. Give the series as one matrix, or fit the blocks.")
  }
  record <- if (is_model) {
    checked_model(newdata)[c("output", "layout", "noise_var")]
  } else {
    record_like(own, newdata, times)
  }
  record$dated <- !is.null(own$times) && !is.null(record$layout$times)
  if (is_model) {
    check_model_units(own, record$layout)
  }
  if (record$dated) {
    record$zone <- changed_zone(own$times, record$layout$times)
    if (!follows) {
      doubt_zone(fit, record$zone)
    }
    record$layout$times <- conform_times(own$clock, record$layout$times, "`newdata`")
    record$layout$positions <- clock_positions(own$clock, record$layout$times)
    record$layout$clock <- own$clock
    return(record)
  }
  record <- undated_record(fit, record, follows)
  if (!follows) {
    doubt_season(fit, record)
  }
  record
}

check_model_units <- function(own, layout) {
  if (!is.null(own$units) && !is.null(layout$units) && !setequal(unique(own$units), unique(layout$units))) {
    abort("`newdata` is a model whose readings have other units than the fit's. Convert them before fmou().")
  }
}

doubt_zone <- function(fit, zone) {
  if (!is.null(zone) && length(fit[["periods"]]) > 0) {
    warn(
      "The clocks have changed between the fit's times and those of `newdata`, as in the zone ", zone, ", but the ",
      "fit's seasons keep its one offset from UTC. Use update(), or fit with times in that zone.", class = "fmou_doubt"
    )
  }
}

undated_record <- function(fit, record, follows) {
  own <- fit$internal$layout
  if (!is.null(own$times)) {
    alike <- length(record$layout$columns) == length(own$columns) && is.null(record$layout$row_order)
    if (alike && own$container != "long" && !anyNA(own$columns)) {
      # They are in the order in which the fit's own data came.
      record$output <- record$output[, order(own$columns), drop = FALSE]
      record$layout$columns <- own$columns
    }
    record$layout <- on_own_times(own, record$layout, step_dynamics(fit)$spacing, follows)
  } else if (record$layout$clock$unit != "1") {
    # A fit without times counts from 1, and a clock from 0.
    record$layout$positions <- record$layout$positions + 1
    record$layout$clock$origin <- record$layout$clock$origin - record$layout$clock$size
  }
  record
}

# A fit with times refuses a shorter record later, and numbers given as times place a record themselves.
doubt_season <- function(fit, record) {
  placed <- if (is.null(fit$times)) {
    !is.null(record$layout$times) && record$layout$clock$unit == "1"
  } else {
    ncol(record$output) < length(fit$times)
  }
  if (placed || (length(fit[["periods"]]) == 0 && !isTRUE(fit[["trend"]]))) {
    return()
  }
  rows <- match(seq_len(nrow(fit$U)), match_series(fit, record$output, partial = TRUE))
  if (!starts_alike(fit$output, record$output[rows, , drop = FALSE])) {
    next_ones <- paste0(ncol(fit$output), " + 1:", ncol(record$output))
    warn(
      "`newdata` has no times on the fit's clock, so its season and trend start where the fit's record does. ",
      "If it comes later, give its times",
      if (is.null(fit$times)) paste0(", as in fmou(newdata, times = ", next_ones, ")"), ".", class = "fmou_doubt"
    )
  }
}

# Whether `new` starts with the readings of `old`. Only changes count, since any two sparse records share their zeros.
starts_alike <- function(old, new) {
  shared <- seq_len(min(ncol(old), ncol(new), 500))
  old <- old[, shared, drop = FALSE]
  changes <- old != cbind(0, old[, -ncol(old), drop = FALSE])
  isTRUE(mean((old == new[, shared, drop = FALSE])[changes], na.rm = TRUE) > 0.9)
}

# `newdata`, read with the column names of the fit's `own` layout wherever it has them.
record_like <- function(own, newdata, times) {
  columns <- lapply(list(own$time_name, key_names(own), value_names(own)), function(wanted) {
    if (is.data.frame(newdata) && length(wanted) > 0 && all(wanted %in% names(newdata))) wanted
  })
  times <- Find(Negate(is.null), list(times, columns[[1]], column_dates(newdata, own)))
  record <- as_record(newdata, times, columns[[2]], columns[[3]], "newdata", least_times = 1, like = own)
  record$layout$labelled <- !is.null(times)
  if (is.null(record$layout$times)) {
    doubt_order(time_names(colnames(record$output)), "newdata")
  }
  if (length(own$noise_name) > 0 && all(own$noise_name %in% names(newdata))) {
    record$noise_var <- as_noise_var(own$noise_name, record, newdata)
  }
  record
}

# The dates that name the columns of a plain matrix or vector, for a fit that has dates. Otherwise NULL.
column_dates <- function(newdata, own) {
  if (on_calendar(own$times) && is.atomic(newdata) && !is.object(newdata)) {
    times <- name_times(if (is.matrix(newdata)) colnames(newdata) else names(newdata), own)
    if (on_calendar(times)) times
  }
}

# Data without times take those of the fit, and go on at its spacing if that is even.
on_own_times <- function(own, layout, spacing, follows) {
  n <- length(layout$positions)
  if (n != length(own$positions) && !is_even(own)) {
    abort(
      "`newdata` has no times, and the fit's are uneven. Give them in `times`, or pass `newdata` with a time column."
    )
  }
  layout$positions <- c(if (!follows) own$positions, future_positions(own, spacing * seq_len(n)))[seq_len(n)]
  layout$clock <- own$clock
  layout$times <- clock_times(own$clock, layout$positions)
  layout
}

# For each series of `output`, its row in the fit.
match_series <- function(fit, output, partial) {
  names <- rownames(fit$U)
  if (!is.null(names) && !is.null(rownames(output)) && !anyDuplicated(names)) {
    absent <- setdiff(names, rownames(output))
    unknown <- c(setdiff(rownames(output), names), rownames(output)[duplicated(rownames(output))])
    if (length(unknown) > 0) {
      abort("`newdata` has the series ", quoted(unknown[1]), ", which the fit lacks or has only once. Drop it.")
    }
    if (length(absent) > 0 && !partial) {
      abort("`newdata` lacks the series ", quoted(absent[1]), ". Add it, as NA if it has no readings.")
    }
    return(match(rownames(output), names))
  }
  if (nrow(output) != nrow(fit$U)) {
    abort("`newdata` has ", nrow(output), " series, but the fit has ", nrow(fit$U), ". A matrix has them in rows.")
  }
  seq_len(nrow(output))
}

# The fit's own error bars where it had a reading at the same time, and each series' mean elsewhere.
known_error_bars <- function(fit, data) {
  columns <- match(data$positions, fit$internal$layout$positions)
  variances <- fit$noise_var[, columns, drop = FALSE]
  unknown <- is.na(fit$output[, columns, drop = FALSE])
  replace(variances, unknown, matrix(data$noise_var, nrow(variances), ncol(variances))[unknown])
}

after_own_record <- function(fit, data) {
  if (is.null(fit$output)) {
    abort("`newdata` extends a record that `object` did not keep. Put the earlier readings in `newdata` too.")
  }
  if (!is.null(data$noise_var)) {
    own <- if (is.null(fit$noise_var)) reading_noise(fit) * full_scaling(fit)$scale^2 else fit$noise_var
    data$noise_var <- cbind(array(own, dim(fit$output)), array(data$noise_var, dim(data$output)))
  }
  data$output <- cbind(fit$output, data$output)
  data$positions <- c(fit$internal$layout$positions, data$positions)
  data
}

# The core's arguments for `data` under the fitted parameters.
known_model <- function(fit, data) {
  dynamics <- step_dynamics(fit)
  steps <- steps_between(data$positions, dynamics$spacing)
  if (any(dynamics$rho < 0) && !all(is_whole(steps))) {
    abort("`newdata` has times between the fit's steps, where a negative `rho` has no meaning. Round its times.")
  }
  output <- standardise(data$output, fit)
  arguments <- c(core_loadings(fit$U), core_noise(fit$sigma0_2, data$noise_var, fit), list(
    output = output, complete = !anyNA(output), steps = if (any(steps != 1)) steps, d = fit$d
  ))
  check_memory(
    do.call(core_plan, c(arguments, keep = FALSE))$bytes, paste0("Smoothing `newdata`, ", shape_text(dim(output)), ","),
    "Give it fewer times at once."
  )
  c(arguments, dynamics[c("rho", "sigma2")], list(tau2 = fit$tau2))
}
