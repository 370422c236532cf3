# The whole call beside FastGaSP's, for the same iterations of the paper's method.
#   Rscript bench/speed.R

source("bench/common.R")
library(fmou)

peer <- start_peer()
rows <- list()
for (workload in split(workloads, seq_len(nrow(workloads)))) {
  data <- draw_workload(workload)
  ours <- function() fit.fmou(do.call(fmou, data$model), M = workload$iterations, threshold = 0, method = "paper")
  theirs <- function() NA
  if (!is.null(peer)) {
    parallel::clusterExport(peer, c("data", "workload"))
    answer <- parallel::clusterEvalQ(peer, {
      run <- function() fit.fmou(do.call(fmou, data$model), M = workload$iterations, threshold = 0)
      run()$mean_obs
    })[[1]]
    # A ratio means nothing unless both did the same work.
    stopifnot(all.equal(ours()$mean_obs, answer, tolerance = 1e-6))
    theirs <- function() parallel::clusterEvalQ(peer, time_calls(run))[[1]]
  }
  timers <- list(ours = timer(ours), theirs = theirs)
  rows[[length(rows) + 1]] <- with(as.list(race(timers)), data.frame(
    "k x n" = workload_label(workload), d = workload$d, M = workload$iterations, "fmou, ms" = 1000 * ours,
    "FastGaSP, ms" = 1000 * theirs, "times faster" = theirs / ours, check.names = FALSE
  ))
}
if (!is.null(peer)) {
  parallel::stopCluster(peer)
}

table <- do.call(rbind, rows)
print_machine()
print_table(table)
cat("\nGeometric mean:", format(exp(mean(log(table[[6]]))), digits = 3), "\n")
