# tsibble's tables and its classes of time. Both are plain data, so neither reading nor making one needs that package.

# The `times`, `series` and `value` of a frame, where those that are not given come from a tsibble's index and keys.
tsibble_roles <- function(frame, roles, name, like) {
  index <- as.vector(attr(frame, "index"))
  if (!inherits(frame, "tbl_ts") || !isTRUE(index %in% names(frame))) {
    return(roles)
  }
  keys <- intersect(names(attr(frame, "key")), names(frame))
  own <- list(times = index, series = if (length(keys) > 0) keys)
  roles <- c(Filter(length, roles), own)[c("times", "series", "value")]
  measured <- setdiff(names(frame), c(index, keys, roles$series, like$left_out))
  numeric <- vapply(as.list(frame)[measured], function(column) is.numeric(column) && !is_period(column), NA)
  if (is.null(roles$value) && (!is.null(roles$series) || !all(numeric))) {
    # Such as the hour of the day, beside an index that has it too.
    readings <- numeric & column_roles(measured) %in% c("", "row", "unnamed")
    readings <- if (any(readings)) readings else numeric
    roles$value <- measured[readings]
    report_unmeasured(measured, readings, name)
  }
  roles
}

report_unmeasured <- function(measured, readings, name) {
  if (!any(readings)) {
    abort("`", name, "` is a tsibble with no column of numbers beside its index and keys. Add the readings.")
  }
  if (!all(readings)) {
    inform(
      "`", name, "` has text or times in ", toString(quoted(measured[!readings])), ", which is left out. ",
      "Name the columns of readings in `value` to confirm that."
    )
  }
}

# For a frame whose times are in `column`: the attributes of its `period`, and a tsibble's `interval`.
tsibble_layout <- function(frame, column) {
  index <- if (length(column) == 1) frame[[column]]
  indexed <- inherits(frame, "tbl_ts") && identical(as.vector(attr(frame, "index")), names(frame)[column])
  list(
    period = if (is_period(index)) attributes(index)[names(attributes(index)) != "names"],
    interval = if (indexed) attr(frame, "interval")
  )
}

# `times` in the class of the caller's months, quarters or weeks, if they are the first days of such.
as_periods <- function(layout, times) {
  if (is.null(layout$period) || !inherits(times, "Date")) {
    return(times)
  }
  days <- c(layout$times[1], times[!is.na(times)])
  fields <- as.POSIXlt(days)
  steps <- switch(layout$period$class[1], yearweek = as.numeric(days) / 7, yearmonth = fields$mon, fields$mon / 3)
  starts <- all(is_whole(round(steps - steps[1], 6)), fields$mday == 1 | "yearweek" %in% layout$period$class)
  if (starts) `attributes<-`(as.numeric(times), layout$period) else times
}

# The tibble `frame` as a tsibble, if the caller's was one and its rows have distinct times within the columns `keys`.
as_callers_tsibble <- function(layout, frame, keys = character()) {
  if (is.null(layout$interval) || (!is.null(layout$period) && !is_period(frame[[layout$time_name]]))) {
    return(frame)
  }
  times <- as.numeric(unclass(frame[[layout$time_name]]))
  groups <- rep_len(group_numbers(as.list(frame)[keys]), length(times))
  if (anyNA(times) || anyDuplicated(group_numbers(list(groups, times)))) {
    return(frame)
  }
  rows <- unname(split(seq_along(groups), groups))
  key <- lapply(as.list(frame)[keys], `[`, which(!duplicated(groups)))
  key$.rows <- structure(rows, ptype = integer(), class = c("vctrs_list_of", "vctrs_vctr", "list"))
  key <- structure(key, row.names = .set_row_names(length(rows)), class = class(frame))
  attr(key, ".drop") <- if (length(keys) > 0) TRUE
  ordered <- !any(vapply(rows, function(members) is.unsorted(times[members]), NA))
  structure(
    frame, key = key, index = structure(layout$time_name, ordered = ordered), index2 = layout$time_name,
    interval = tsibble_interval(layout, times), class = c("tbl_ts", class(frame))
  )
}

# The caller's interval, unless `times` fall between its steps.
tsibble_interval <- function(layout, times) {
  steps <- diff(sort(unique(c(as.numeric(layout$times), times))))
  step <- min(diff(as.numeric(layout$times)), Inf)
  # Months differ in length, and so do days when the clocks change.
  uneven_unit <- !is.null(layout$period) || !is.null(layout$clock$day) || isTRUE(layout$clock$wall)
  on_steps <- is.infinite(step) || all(is_whole(round(steps / step, 6)))
  if (uneven_unit || on_steps || all(times %in% unclass(layout$times))) {
    return(layout$interval)
  }
  fields <- lapply(unclass(layout$interval), function(field) 0)
  `attributes<-`(fields, replace(attributes(layout$interval), ".regular", FALSE))
}
