# The passes of a fit over blocks. `serve_*` functions run on the workers.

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

serve_request <- function(name, read, job) {
  output <- load_block(name, read, job$spec)$output
  if (is.unsorted(job$order)) {
    output <- output[, job$order, drop = FALSE]
  }
  if (nrow(output) > 0) do.call(core_answer, c(list(output = output, noise_var = job$noise_var), job$request))
}

# The first pass. The model comes back with a `survey`, and with a triangular factor of complete data as its `output`.
survey_blocks <- function(model) {
  source <- model$output
  stack <- function(so_far, block, index) {
    width <- c(so_far$parts[[1]]$survey$shape[2], if (!is.null(model$times)) length(model$times))[1]
    if (!is.null(width) && block$survey$shape[2] != width) {
      abort(
        "Stopped at ", block_label(source$blocks, index), ": it has ",
        count_of(block$survey$shape[2], "time"), " (columns), but ",
        if (index == 1) "`times` has " else "the first block has ", width, ". Give each the same."
      )
    }
    factor <- rbind(so_far$factor, block$output)
    block$output <- NULL
    list(parts = c(so_far$parts, list(block)), factor = if (!is.null(factor)) core_triangular_factor(factor))
  }
  spec <- model[c("center", "scale", "est_U0")]
  pass <- over_blocks(source$blocks, source$read, serve_survey, function(index) spec, "Reading blocks", stack)
  gather <- function(part, field) unlist(lapply(pass$parts, function(block) block[[part]][[field]]))

  sizes <- vapply(pass$parts, function(block) block$survey$shape[1], 0L)
  shape <- c(sum(sizes), pass$parts[[1]]$survey$shape[2])
  names <- gather("survey", "names")
  unseen_in <- function(index) block_rows(sizes, index)[pass$parts[[index]]$survey$unseen]
  unseen <- unlist(lapply(seq_along(sizes), unseen_in))
  model$survey <- list(
    shape = shape, names = if (length(names) == shape[1]) names, unseen = unseen, count = sum(gather("survey", "count"))
  )
  model$survey$by_series <- unlist(lapply(pass$parts, function(block) reading_counts(block$survey)))
  if (model$survey$count == 0 || shape[2] < 2) {
    readings <- count_of(model$survey$count, "reading")
    abort("`output` has ", readings, " at ", count_of(shape[2], "time"), ". Check `read`.")
  }
  model$layout <- read_matrix(matrix(0, 1, shape[2]), model$times, "output")$layout
  model$layout$names <- model$survey$names
  factor <- if (is_complete(model)) in_time_order(pass$factor, model$layout, "output")$output
  model$standard <- list(
    output = if (is.null(factor)) matrix(NaN, 1, shape[2]) else factor,
    scaling = list(center = gather("scaling", "center"), scale = gather("scaling", "scale")),
    scan = list(count = model$survey$count, squares = sum(gather("scan", "squares"))),
    log_scale = sum(vapply(pass$parts, `[[`, 0, "log_scale"))
  )
  model$blocks <- list(names = source$blocks, sizes = sizes, time_names = pass$parts[[1]]$survey$time_names)
  model
}

# One pass, for the core's `request`. Its `by_series` are named matrices with a column for each series in the fit, and a
# block gets its own columns. The answers' `sums` are added, and their `by_series` set side by side, name by name.
block_pass <- function(model, request, noise_var) {
  sizes <- model$blocks$sizes
  owner <- rep(seq_along(sizes), sizes)
  owner <- owner[!seq_along(owner) %in% left_out(model)]
  part <- function(index) {
    spec <- c(model[c("center", "scale", "est_U0")], list(shape = c(sizes[index], model$survey$shape[2])))
    request$by_series <- lapply(request$by_series, function(x) x[, owner == index, drop = FALSE])
    list(request = request, noise_var = noise_var[owner == index], spec = spec, order = order(model$layout$columns))
  }
  add <- function(so_far, answer, index) {
    if (is.null(answer)) {
      return(so_far)
    }
    sums <- if (is.null(so_far)) answer$sums else Map(`+`, so_far$sums, answer$sums)
    list(sums = sums, parts = c(so_far$parts, list(answer$by_series)))
  }
  pass <- over_blocks(model$blocks$names, model$output$read, serve_request, part, "Passing over blocks", add)
  list(sums = pass$sums, by_series = do.call(Map, c(list(cbind), pass$parts)))
}

# core_fit() for a model of blocks. `arguments` are its other arguments.
fit_blocks <- function(model, arguments) {
  # A failure or Ctrl-C waits here until Rust has returned.
  stopped <- NULL
  keep <- function(condition) {
    stopped <<- condition
    NULL
  }
  ask <- function(request) tryCatch(block_pass(model, request, arguments$noise_var), error = keep, interrupt = keep)
  tryCatch(do.call(core_fit, c(arguments, ask_blocks = ask)), error = function(error) {
    if (inherits(stopped, "interrupt")) {
      signalCondition(stopped)
      invokeRestart("abort")
    }
    stop(if (is.null(stopped)) error else stopped)
  })
}

# What can be checked before any block is read.
check_block_model <- function(model) {
  check_format(model$output[["format_version"]], "output")
  for (flag in c("center", "scale")) {
    model[[flag]] <- check_flag(model[[flag]], flag)
  }
  if (!is.null(model$d)) {
    model$d <- check_count(model$d, "d")
  }
  if (!is.null(model$noise_var)) {
    check_variances(model$noise_var, "noise_var", max(NROW(model$noise_var), 1))
  }
  if (!is.null(model$series) || !is.null(model$value)) {
    abort("`series` and `value` name columns of a long data frame, but `output` is in blocks. Leave them out.")
  }
  check_noise(check_flags(model))
}
