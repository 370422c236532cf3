# Running replicates: seeds, workers and progress.

# Evaluates `code` from `seed` with R's default generators, and leaves the caller's stream as it was.
with_own_seed <- function(seed, code) {
  stream <- get0(".Random.seed", globalenv(), inherits = FALSE)
  kinds <- RNGkind()
  on.exit(if (is.null(stream)) {
    suppressWarnings(RNGkind(kinds[1], kinds[2], kinds[3]))
    rm(".Random.seed", envir = globalenv())
  } else {
    assign(".Random.seed", stream, globalenv()) # nolint: object_name_linter.
  })
  set.seed(seed, "Mersenne-Twister", "Inversion", "Rejection")
  code
}

# A data frame with a row for each method, setting, metric and replicate. `counts` holds each method's replicates.
run_replicates <- function(what, settings, counts, seed, dir) {
  tasks <- expand.grid(setting = seq_len(settings), replicate = seq_len(max(counts)))
  with_own_seed(seed, {
    tasks$seed <- sample.int(.Machine$integer.max, nrow(tasks), replace = TRUE)
    bar <- cli::cli_progress_bar(what, total = nrow(tasks))
    run <- if (has_workers()) run_on_workers else run_here
    advance <- function(done) cli::cli_progress_update(done, id = bar)
    rows <- run(tasks, list(what = what, counts = counts, dir = dir), advance)
  })
  do.call(rbind, unname(rows))
}

has_workers <- function() isNamespaceLoaded("future") && !inherits(future::plan(), "sequential")

run_here <- function(tasks, job, advance) {
  experiment <- experiments()[[job$what]]()
  lapply(seq_len(nrow(tasks)), function(index) {
    task <- tasks[index, ]
    setting <- experiment$settings[task$setting, , drop = FALSE]
    methods <- names(job$counts)[job$counts >= task$replicate]
    metrics <- with_own_seed(task$seed, experiment$run(setting, methods, job$dir))
    advance(1)
    data.frame(
      method = rep(methods, lengths(metrics)), setting = setting$setting,
      metric = unlist(lapply(metrics, names), use.names = FALSE), replicate = task$replicate,
      value = unlist(metrics, use.names = FALSE)
    )
  })
}

# A future costs tens of milliseconds, so each takes several tasks. They are dealt in turn, as the first are slowest.
run_on_workers <- function(tasks, job, advance) {
  workers <- min(future::nbrOfWorkers(), nrow(tasks))
  hands <- rep_len(seq_len(4 * workers), nrow(tasks))
  batches <- split(tasks, hands)
  futures <- rows <- vector("list", length(batches))
  for (index in seq_len(length(batches) + workers)) {
    oldest <- index - workers
    if (oldest >= 1) {
      rows[[oldest]] <- future::value(futures[[oldest]])
      advance(nrow(batches[[oldest]]))
    }
    if (index <= length(batches)) {
      globals <- list(on_worker = on_worker, run = run_here, tasks = batches[[index]], job = job)
      work <- quote(on_worker(run, tasks, job, invisible))
      futures[[index]] <- future::future(work, substitute = FALSE, globals = globals, seed = NULL)
    }
  }
  unsplit(rows, hands)
}
