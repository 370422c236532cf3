# How many times faster two threads are than one. It first checks that their fits agree.
#   Rscript bench/threads.R

source("bench/common.R")
library(fmou)

on_threads <- function(threads, run) {
  function() {
    old <- options(fmou.threads = threads)
    on.exit(options(old))
    run()
  }
}

rows <- list()
for (workload in split(workloads, seq_len(nrow(workloads)))) {
  data <- draw_workload(workload)
  gappy <- data$model
  gappy$output[stats::runif(length(gappy$output)) < 0.2] <- NA
  runs <- list(
    paper = function() fit.fmou(do.call(fmou, data$model), M = workload$iterations, threshold = 0, method = "paper"),
    default = function() fit.fmou(do.call(fmou, data$model)),
    "choice of d" = function() fit.fmou(do.call(fmou, data$model[names(data$model) != "d"])),
    gaps = function() fit.fmou(do.call(fmou, gappy), M = 3)
  )
  ratios <- lapply(runs, function(run) {
    quiet <- function() suppressMessages(suppressWarnings(run()))
    one <- on_threads(1, quiet)
    two <- on_threads(2, quiet)
    stopifnot(all.equal(one(), two(), tolerance = 1e-10))
    seconds <- race(list(one = timer(one), two = timer(two)), rounds = 3)
    seconds[["one"]] / seconds[["two"]]
  })
  rows[[length(rows) + 1]] <- data.frame("k x n" = workload_label(workload), ratios, check.names = FALSE)
}
print_machine()
print_table(do.call(rbind, rows))
