# The whole call beside FastGaSP, and beside the two k x n x d products per iteration through R's BLAS.
#   Rscript bench/speed.R

source("bench/common.R")
library(fmou)

peer <- start_peer()
rows <- list()
for (workload in split(workloads, seq_len(nrow(workloads)))) {
  data <- draw_workload(workload)
  paper <- function(iterations) fit.fmou(do.call(fmou, data$model), M = iterations, threshold = 0, method = "paper")
  products <- function() {
    for (iteration in seq_len(workload$iterations)) {
      crossprod(data$truth$U, data$truth$output)
      tcrossprod(data$truth$output, data$truth$z)
    }
  }
  theirs <- function() NA
  if (!is.null(peer)) {
    parallel::clusterExport(peer, c("data", "workload"))
    answer <- parallel::clusterEvalQ(peer, {
      run <- function() fit.fmou(do.call(fmou, data$model), M = workload$iterations, threshold = 0)
      run()$mean_obs
    })[[1]]
    # A ratio means nothing unless both did the same work.
    stopifnot(all.equal(paper(workload$iterations)$mean_obs, answer, tolerance = 1e-6))
    theirs <- function() parallel::clusterEvalQ(peer, time_calls(run))[[1]]
  }
  seconds <- as.list(race(list(
    ours = timer(function() paper(workload$iterations)), theirs = theirs, products = timer(products),
    fifty = timer(function() paper(50)), default = timer(function() fit.fmou(do.call(fmou, data$model)))
  )))
  rows[[length(rows) + 1]] <- with(seconds, data.frame(
    "k x n" = workload_label(workload), d = workload$d, M = workload$iterations, "fmou, ms" = 1000 * ours,
    "FastGaSP, ms" = 1000 * theirs, "times faster" = theirs / ours, floor = workload$floor,
    "time / products" = ours / products, "default / 50 paper" = default / fifty, check.names = FALSE
  ))
}
if (!is.null(peer)) {
  parallel::stopCluster(peer)
}

table <- do.call(rbind, rows)
print_machine()
print_table(table)
cat("\nGeometric mean:", format(exp(mean(log(table[["times faster"]]))), digits = 3), "times faster\n")
