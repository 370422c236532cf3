# Running one function on every block, through the future framework.

# Calls serve(name, user_function, job(index)) for each block, and folds the results in order with
# combine(so_far, result, index). No more blocks are in flight than there are workers, so that results do not pile up
# and a worker's death is laid to its own block.
over_blocks <- function(blocks, user_function, serve, job, doing, combine = keep_each) {
  if (!requireNamespace("future", quietly = TRUE)) {
    abort("row_blocks() needs the package future. Install it.")
  }
  home <- list2env(list(.fmou_user = user_function), parent = baseenv())
  found <- future::getGlobalsAndPackages(quote(.fmou_user), home)
  launch <- function(index) {
    own <- list(.fmou_serve = serve, .fmou_name = blocks[[index]], .fmou_job = job(index), .fmou_run = on_worker)
    future::future(
      quote(.fmou_run(.fmou_serve, .fmou_name, .fmou_user, .fmou_job)), substitute = FALSE, seed = NULL,
      globals = c(as.list(found$globals), own), packages = c("fmou", found$packages)
    )
  }
  old <- options(future.globals.maxSize = Inf)
  on.exit(options(old))
  count <- length(blocks)
  window <- min(future::nbrOfWorkers(), count)
  flying <- vector("list", count)
  # After a failure, waiting frees the workers for the next call.
  on.exit(for (waiting in Filter(Negate(is.null), flying)) try(future::resolve(waiting), silent = TRUE), add = TRUE)
  bar <- cli::cli_progress_bar(doing, total = count)
  result <- NULL
  for (turn in seq_len(count + window - 1)) {
    if (turn <= count) {
      flying[[turn]] <- naming_block(blocks, turn, launch(turn))
    }
    index <- turn - window + 1
    if (index >= 1) {
      landed <- flying[[index]]
      flying[index] <- list(NULL)
      result <- combine(result, naming_block(blocks, index, future::value(landed)), index)
      cli::cli_progress_update(id = bar)
    }
  }
  result
}

keep_each <- function(so_far, result, index) c(so_far, list(result))

# A worker of a multisession plan has one core to itself, and one of a cluster may have many.
on_worker <- function(serve, name, user_function, job) {
  if (is.null(getOption("fmou.threads"))) {
    old <- options(fmou.threads = min(thread_count(), future::availableCores()))
    on.exit(options(old))
  }
  serve(name, user_function, job)
}

naming_block <- function(blocks, index, code) {
  tryCatch(code, error = function(error) {
    died <- inherits(error, "FutureError")
    abort(
      "Stopped at ", block_label(blocks, index), ": ", if (died) "its worker died or was lost. ",
      conditionMessage(error), if (died) " Set the plan again, perhaps with smaller blocks."
    )
  })
}
