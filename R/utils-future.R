# Handing work to the future framework.

# Calls work(items[[index]], user_function, job(index)) for each item, and folds the results in order with
# combine(so_far, result, index). guard(index, code) can reword a failure. No more items are in flight than there are
# workers, so that results do not pile up and a worker's death is laid to its own item. A list of user's functions
# gives `work` an argument for each.
over_workers <- function(items, user_function, work, job, doing, combine = keep_each,
                         guard = function(index, code) code) {
  old <- options(future.globals.maxSize = Inf)
  on.exit(options(old))
  users <- c(user_function)
  names(users) <- paste0(".fmou_user", seq_along(users))
  symbols <- lapply(names(users), as.name)
  found <- future::getGlobalsAndPackages(as.call(symbols), list2env(users, parent = baseenv()))
  call <- bquote(.fmou_run(.fmou_work, .fmou_item, ..(symbols), .fmou_job), splice = TRUE)
  launch <- function(index) {
    own <- list(.fmou_run = on_worker, .fmou_work = work, .fmou_item = items[[index]], .fmou_job = job(index))
    future::future(
      call, substitute = FALSE, seed = NULL, globals = c(as.list(found$globals), own),
      packages = c("fmou", found$packages)
    )
  }
  count <- length(items)
  window <- min(future::nbrOfWorkers(), count)
  flying <- vector("list", count)
  # After a failure, waiting frees the workers for the next call.
  on.exit(for (waiting in Filter(Negate(is.null), flying)) try(future::resolve(waiting), silent = TRUE), add = TRUE)
  bar <- cli::cli_progress_bar(doing, total = count)
  result <- NULL
  for (turn in seq_len(count + window - 1)) {
    if (turn <= count) {
      flying[[turn]] <- guard(turn, launch(turn))
    }
    index <- turn - window + 1
    if (index >= 1) {
      landed <- flying[[index]]
      flying[index] <- list(NULL)
      result <- combine(result, guard(index, future::value(landed)), index)
      cli::cli_progress_update(id = bar)
    }
  }
  result
}

keep_each <- function(so_far, result, index) c(so_far, list(result))

# A worker of a multisession plan has one core to itself, and one of a cluster may have many.
on_worker <- function(work, ...) {
  if (is.null(getOption("fmou.threads"))) {
    old <- options(fmou.threads = min(thread_count(), future::availableCores()))
    on.exit(options(old))
  }
  work(...)
}
