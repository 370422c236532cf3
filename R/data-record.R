# One converter for every container. A record is a list of
#   output  the k x n matrix of doubles, in order of time, with NA for gaps
#   survey  see survey_readings()
#   layout  what is needed to answer in the caller's class:
#     container  "matrix", "vector", "ts", "zoo", "xts", "wide", "long", "across" or "grid", as in data-grid.R
#     names      the series' names, or NULL
#     times      the increasing times, or NULL if there were none
#     clock      see data-clock.R, and `positions`, the times in its unit
#     columns    the column of `output` for each of the caller's times or rows
#     left_out   a frame's columns that were neither series nor the time, and `gap_codes`, the numbers read as gaps
#     units      those of the series, as units_of() gives them, and `time_units`, that of a column of times
#     seasons    the lengths of an msts object's seasons, in readings
#     row_times  whether a frame's row names are its times. If they only order its rows, they are `row_order`, sorted

# `name` is the argument that held the data. New data are read `like` the layout of their fit.
# Without `row_times`, dates in a frame's row names only order its rows, because each row counting 1 is a promise.
as_record <- function(output, times = NULL, series = NULL, value = NULL, name = "output", least_times = 2,
                      like = NULL, row_times = isTRUE(like$row_times) || on_calendar(like$times)) {
  record <- read_record(output, times, series, value, name, least_times, like, row_times)
  record$survey <- survey_readings(record, name)
  without_gap_codes(record, name, like$gap_codes)
}

# A record whose values are not yet checked.
read_record <- function(output, times, series, value, name, least_times = 1, like = NULL, row_times = FALSE) {
  if (!is.null(like)) {
    output <- in_units_of(like, output, name)
  }
  if (is.data.frame(output)) {
    record <- read_frame(output, times, series, value, name, like, row_times)
  } else if (!is.null(series) || !is.null(value)) {
    abort("`series` and `value` name columns of a long data frame, but `", name, "` is not one. Leave them out.")
  } else if (inherits(output, c("ts", "zoo"))) {
    record <- read_time_series(output, times, name, like)
  } else if (is_grid(output)) {
    grid <- grid_record(output, times, name, like)
    record <- read_matrix(grid$values, grid$times, name, like)
    record$layout[names(grid$layout)] <- grid$layout
  } else {
    record <- read_matrix(plain_numbers(output, name), times, name, like)
  }
  if (nrow(record$output) < 1 || ncol(record$output) < least_times) {
    abort(
      "`", name, "` has ", shape_text(dim(record$output)), ", but at least one series and ",
      count_of(least_times, "time"), " are needed.", if (is.matrix(output)) " A plain matrix has series in rows."
    )
  }
  record$layout$names <- rownames(record$output)
  if (!is.data.frame(output)) {
    record$layout$units <- units_of(output)
  }
  record
}

# New data in the units of the layout that they are read `like`.
in_units_of <- function(like, output, name) {
  others <- c(like$time_name, like$left_out, names(like$labels))
  if (identical(like$container, "long") && all(like$column_names %in% names(output))) {
    others <- setdiff(names(output), value_names(like))
  }
  output <- in_units(output, like$units, name, spared = others)
  if (is.null(like$time_units) || !is.data.frame(output)) {
    return(output)
  }
  in_units(output, like$time_units, name, spared = setdiff(names(output), like$time_name))
}

read_matrix <- function(output, times, name, like = NULL) {
  if (!is.atomic(output) || is.null(output) || length(dim(output)) > 2 || is_time_class(output)) {
    refuse(name, "a numeric matrix or vector, a data frame, or a ts, zoo or xts object", output)
  }
  container <- if (is.matrix(output)) "matrix" else "vector"
  if (container == "vector") {
    output <- matrix(output, 1, dimnames = if (!is.null(names(output))) list(NULL, names(output)))
  }
  if (!is.null(times)) {
    what <- "columns, which are its times (a matrix with time in rows needs t())"
    times <- check_time_count(record_times(times, "`times`", like), ncol(output), name, what)
  }
  in_time_order(output, c(list(container = container), new_timeline(times, ncol(output), "`times`")), name)
}

read_time_series <- function(output, times, name, like) {
  if (!is.null(times)) {
    abort("`times` is given, but `", name, "` has times of its own. Leave it out.")
  }
  container <- intersect(c("xts", "zoo", "ts"), class(output))[1]
  label <- paste0("The index of `", name, "`")
  if (container == "ts") {
    times <- as.vector(stats::time(output))
    frequency <- stats::frequency(output)
  } else {
    need_package(container, name)
    times <- record_times(zoo::index(output), label, like)
    frequency <- attr(output, "frequency")
  }
  values <- plain_numbers(if (container == "ts") output else zoo::coredata(output), name)
  values <- matrix(values, length(times), NCOL(output))
  colnames(values) <- colnames(output)
  layout <- list(container = container, frequency = frequency, flat = is.null(dim(output)))
  layout$seasons <- if (inherits(output, "msts")) attr(output, "msts")
  in_time_order(t(values), c(layout, new_timeline(times, length(times), label, frequency)), name)
}
