# Running replicates: their seeds, workers and progress.

# A data frame with a row for each method, setting, metric and replicate. `counts` holds each method's replicates.
run_replicates <- function(what, settings, counts, seed, dir) {
  tasks <- expand.grid(setting = seq_len(settings), replicate = seq_len(max(counts)))
  job <- list(what = what, counts = counts, dir = dir)
  rows <- with_own_seed(seed, {
    tasks$seed <- sample.int(.Machine$integer.max, nrow(tasks), replace = TRUE)
    if (has_workers()) {
      # A future costs tens of milliseconds, so each takes several tasks, dealt in turn because the first are slowest.
      hands <- rep_len(seq_len(4 * future::nbrOfWorkers()), nrow(tasks))
      unsplit(over_workers(split(tasks, hands), invisible, run_tasks, function(index) job, what), hands)
    } else {
      bar <- cli::cli_progress_bar(what, total = nrow(tasks))
      run_tasks(tasks, function() cli::cli_progress_update(id = bar), job)
    }
  })
  do.call(rbind, unname(rows))
}

has_workers <- function() isNamespaceLoaded("future") && !inherits(future::plan(), "sequential")

run_tasks <- function(tasks, advance, job) {
  experiment <- experiments()[[job$what]]()
  lapply(seq_len(nrow(tasks)), function(index) {
    task <- tasks[index, ]
    setting <- experiment$settings[task$setting, , drop = FALSE]
    methods <- names(job$counts)[job$counts >= task$replicate]
    metrics <- with_own_seed(task$seed, experiment$run(setting, methods, job$dir))
    advance()
    data.frame(
      method = rep(methods, lengths(metrics)), setting = setting$setting,
      metric = unlist(lapply(metrics, names), use.names = FALSE), replicate = task$replicate,
      value = unlist(metrics, use.names = FALSE)
    )
  })
}
