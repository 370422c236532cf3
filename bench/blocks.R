# A fit of data on disk that are several times the memory that any process may have. Linux only; needs 4 GB of disk.
#   Rscript bench/blocks.R

source("bench/common.R")

cap <- 1e9
shape <- c(blocks = 50, k = 20000, n = 500, d = 5)

if (length(commandArgs(trailingOnly = TRUE)) == 0) {
  folder <- tempfile()
  dir.create(folder)
  set.seed(1)
  factors <- fmou::simulate_fmou(shape[["d"]], shape[["n"]], shape[["d"]])$z
  for (block in seq_len(shape[["blocks"]])) {
    signal <- matrix(rnorm(shape[["k"]] * shape[["d"]], sd = 0.1), shape[["k"]]) %*% factors
    writeBin(c(signal) + rnorm(length(signal)), file.path(folder, sprintf("%02d.bin", block)))
  }
  # The cap is on address space, and the workers inherit it. OpenBLAS would reserve 128 MB for each thread.
  limit <- sprintf("ulimit -v %.0f", cap / 1024)
  quit(status = system(paste(limit, "&& OPENBLAS_NUM_THREADS=1 Rscript bench/blocks.R", shQuote(folder))))
}

library(fmou)
files <- dir(commandArgs(trailingOnly = TRUE), full.names = TRUE)
read <- function(file) {
  block <- readBin(file, "double", shape[["k"]] * shape[["n"]])
  dim(block) <- shape[c("k", "n")]
  block
}
rows <- lapply(1:2, function(workers) {
  cluster <- parallel::makePSOCKcluster(workers)
  on.exit(parallel::stopCluster(cluster))
  parallel::clusterEvalQ(cluster, options(fmou.threads = 1))
  future::plan("cluster", workers = cluster)
  own <- proc.time()
  run <- watch(fit.fmou(fmou(row_blocks(files, read)), d_ub = 8))
  data.frame(
    workers, d = run$value$d, seconds = run$seconds, "caller's CPU seconds" = sum((proc.time() - own)[1:2]),
    "caller's peak, MB" = run$peak,
    "worker's peak, MB" = max(unlist(parallel::clusterCall(cluster, megabytes, "VmHWM"))), check.names = FALSE
  )
})
print_machine()
cat(sprintf("%.1f GB of data, and %.1f GB for each process\n\n", sum(file.size(files)) / 1e9, cap / 1e9))
print_table(do.call(rbind, rows))
