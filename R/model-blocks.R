# The first pass over blocks, which completes their model. `serve_survey` runs on the workers.

# One block as the core sees it: standardised, and without the series that nothing can be said of.
load_block <- function(name, read, spec) {
  output <- read(name)
  if (inherits(output, c("data.frame", "ts", "zoo"))) {
    abort("`read` returned ", describe(output), ", not a matrix of series by times. Use as.matrix() or t().")
  }
  if (inherits(output, "Matrix")) {
    output <- as.matrix(output)
  }
  if (!is.matrix(output) || !is.atomic(output) || length(output) == 0) {
    abort("`read` must return a numeric matrix of series by times, not ", describe(output), ".")
  }
  if (!is.null(spec$shape) && any(dim(output) != spec$shape)) {
    abort("It had ", shape_text(spec$shape), ", and now has ", shape_text(dim(output)), ". `read` must not vary.")
  }
  record <- read_matrix(output, NULL, "output")
  survey <- survey_readings(record, "output", empty = TRUE)
  survey$time_names <- colnames(output)
  c(standard_data(record$output, survey, spec), list(survey = survey))
}

serve_survey <- function(name, read, job) {
  block <- load_block(name, read, job)
  complete <- block$scan$count == length(block$output) && length(block$output) > 0
  block$output <- if (complete) core_triangular_factor(block$output)
  block
}

# The first pass, in which `serve` gives each block's `survey` and any triangular factor as its `output`. The result has
# the whole `survey`, its `layout`, the `blocks`' names and sizes, the whole `factor` and each block's other `parts`.
first_pass <- function(source, times, serve, spec) {
  stack <- function(so_far, block, index) {
    width <- c(so_far$parts[[1]]$survey$shape[2], if (!is.null(times)) length(times))[1]
    if (!is.null(width) && block$survey$shape[2] != width) {
      abort(
        "Stopped at ", block_label(source$blocks, index), ": it has ",
        count_of(block$survey$shape[2], "time"), " (columns), but ",
        if (index == 1) "`times` has " else "the first block has ", width, ". Give each the same."
      )
    }
    names <- agreed_time_names(so_far$names, block$survey$time_names, block_label(source$blocks, index))
    factor <- rbind(so_far$factor, block$output)
    block$output <- NULL
    factor <- if (!is.null(factor)) core_triangular_factor(factor)
    list(parts = c(so_far$parts, list(block)), names = names, factor = factor)
  }
  pass <- over_blocks(source$blocks, source$read, serve, function(index) spec, "Reading blocks", stack)
  sizes <- vapply(pass$parts, function(block) block$survey$shape[1], 0L)
  shape <- c(sum(sizes), pass$parts[[1]]$survey$shape[2])
  names <- gathered(pass, "survey", "names")
  unseen_in <- function(index) block_rows(sizes, index)[pass$parts[[index]]$survey$unseen]
  survey <- list(
    shape = shape, names = if (length(names) == shape[1]) names, unseen = unlist(lapply(seq_along(sizes), unseen_in)),
    count = sum(gathered(pass, "survey", "count")),
    by_series = unlist(lapply(pass$parts, function(block) reading_counts(block$survey)))
  )
  if (survey$count == 0 || shape[2] < 2) {
    abort("`output` has ", count_of(survey$count, "reading"), " at ", count_of(shape[2], "time"), ". Check `read`.")
  }
  layout <- read_matrix(matrix(0, 1, shape[2]), times, "output")$layout
  layout$names <- survey$names
  blocks <- list(names = source$blocks, sizes = sizes, time_names = pass$names)
  c(pass[c("parts", "factor")], list(survey = survey, layout = layout, blocks = blocks))
}

gathered <- function(pass, part, field) unlist(lapply(pass$parts, function(block) block[[part]][[field]]))

# The model comes back with a `survey`, and with a triangular factor of complete data as its `output`.
survey_blocks <- function(model) {
  pass <- first_pass(model$output, model$times, serve_survey, model[c("center", "scale", "est_U0")])
  model[c("survey", "layout", "blocks")] <- pass[c("survey", "layout", "blocks")]
  factor <- if (is_complete(model)) in_time_order(pass$factor, model$layout, "output")$output
  model$standard <- list(
    output = if (is.null(factor)) matrix(NaN, 1, model$survey$shape[2]) else factor,
    scaling = list(center = gathered(pass, "scaling", "center"), scale = gathered(pass, "scaling", "scale")),
    scan = list(count = model$survey$count, squares = sum(gathered(pass, "scan", "squares"))),
    log_scale = sum(vapply(pass$parts, `[[`, 0, "log_scale"))
  )
  if (is.null(model$times)) {
    doubt_order(time_names(model$blocks$time_names), "output")
  }
  model
}

# The column names of the blocks so far. Names that are no times may differ, unless they are the same in another order.
agreed_time_names <- function(earlier, names, label) {
  if (is.null(earlier) || is.null(names) || identical(earlier, names)) {
    return(if (is.null(earlier)) names else earlier)
  }
  times <- lapply(list(earlier, names), name_times)
  dated <- all(lengths(times) > 0) && (on_calendar(times[[1]]) || are_years(times[[1]]))
  differs <- if (dated) times[[1]] != times[[2]] else setequal(earlier, names) & earlier != names
  if (any(differs, na.rm = TRUE)) {
    column <- which.max(differs)
    abort(
      "Stopped at ", label, ": its column ", column, " is ", quoted(names[column]), ", but an earlier block's is ",
      quoted(earlier[column]), ". Have `read` give every block the same times in the same order."
    )
  }
  earlier
}
