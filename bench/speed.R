# The whole call beside FastGaSP, and beside the two k x n x d products per iteration through R's BLAS.
#   Rscript bench/speed.R

source("bench/common.R")
library(fmou)

time_peer <- function(model, iterations) {
  fit <- NULL
  run <- function() fit <<- FastGaSP::fit.fmou(do.call(FastGaSP::fmou, model), M = iterations, threshold = 0)
  list(seconds = median_seconds(run), mean_obs = fit$mean_obs) # nolint: object_usage_linter.
}

peer <- start_peer()
rows <- list()
for (workload in split(workloads, seq_len(nrow(workloads)))) {
  data <- draw_workload(workload)
  paper <- function(iterations) fit.fmou(do.call(fmou, data$model), M = iterations, threshold = 0, method = "paper")
  ours <- median_seconds(function() paper(workload$iterations))
  fifty <- if (workload$iterations == 50) ours else median_seconds(function() paper(50))
  default <- median_seconds(function() fit.fmou(do.call(fmou, data$model)))
  products <- median_seconds(function() {
    for (iteration in seq_len(workload$iterations)) {
      crossprod(data$truth$U, data$truth$output)
      tcrossprod(data$truth$output, data$truth$z)
    }
  })
  theirs <- list(seconds = NA)
  if (!is.null(peer)) {
    theirs <- parallel::clusterCall(peer, time_peer, data$model, workload$iterations)[[1]]
    # A ratio means nothing unless both did the same work.
    stopifnot(all.equal(paper(workload$iterations)$mean_obs, theirs$mean_obs, tolerance = 1e-6))
  }
  rows[[length(rows) + 1]] <- data.frame(
    "k x n" = workload_label(workload), d = workload$d, M = workload$iterations, "fmou, ms" = 1000 * ours,
    "FastGaSP, ms" = 1000 * theirs$seconds, "times faster" = theirs$seconds / ours, floor = workload$floor,
    "time / products" = ours / products, "default / 50 paper" = default / fifty, check.names = FALSE
  )
}
if (!is.null(peer)) {
  parallel::stopCluster(peer)
}

table <- do.call(rbind, rows)
print_machine()
print_table(table)
cat("\nGeometric mean:", format(exp(mean(log(table[["times faster"]]))), digits = 3), "times faster\n")
