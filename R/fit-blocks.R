# The passes of a fit over blocks. `serve_request` runs on the workers.

serve_request <- function(name, read, job) {
  output <- load_block(name, read, job$spec)$output
  if (is.unsorted(job$order)) {
    output <- output[, job$order, drop = FALSE]
  }
  if (nrow(output) > 0) do.call(core_answer, c(list(output = output, noise_var = job$noise_var), job$request))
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
