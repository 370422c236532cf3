# A fit of data on disk that are several times the memory that any process may have. Linux only; needs 4 GB of disk.
#   Rscript bench/blocks.R          fit.fmou(), with one worker and with two
#   Rscript bench/blocks.R auto     auto_fmou() with one worker: a lost worker, the fit, and a forecast of every series

source("bench/common.R")

cap <- 1e9
arguments <- commandArgs(trailingOnly = TRUE)
auto <- "auto" %in% arguments
folder <- setdiff(arguments, "auto")
shape <- if (auto) c(blocks = 100, k = 1000, n = 4000, d = 5) else c(blocks = 50, k = 20000, n = 500, d = 5)

if (length(folder) == 0) {
  folder <- tempfile()
  dir.create(folder)
  set.seed(1)
  factors <- fmou::simulate_fmou(shape[["d"]], shape[["n"]], shape[["d"]])$z
  for (block in seq_len(shape[["blocks"]])) {
    signal <- matrix(rnorm(shape[["k"]] * shape[["d"]], sd = 0.1), shape[["k"]]) %*% factors
    if (block == 1) saveRDS(signal, paste0(folder, ".rds"))
    writeBin(c(signal) + rnorm(length(signal)), file.path(folder, sprintf("%03d.bin", block)))
  }
  # The cap is on address space, and the workers inherit it. OpenBLAS would reserve 128 MB for each thread.
  limit <- sprintf("ulimit -v %.0f", cap / 1024)
  quit(status = system(paste(limit, "&& OPENBLAS_NUM_THREADS=1 Rscript bench/blocks.R", shQuote(folder), arguments)))
}

library(fmou)
files <- dir(folder, full.names = TRUE)
read <- function(file) {
  block <- readBin(file, "double", shape[["k"]] * shape[["n"]])
  dim(block) <- shape[c("k", "n")]
  block
}

# A row of what `code` takes with this many `workers`. It gives a list of further columns.
measure <- function(workers, code) {
  cluster <- parallel::makePSOCKcluster(workers)
  on.exit(parallel::stopCluster(cluster))
  parallel::clusterEvalQ(cluster, options(fmou.threads = 1))
  future::plan("cluster", workers = cluster)
  own <- proc.time()
  run <- watch(code)
  data.frame(
    workers, run$value, seconds = run$seconds, "caller's CPU seconds" = sum((proc.time() - own)[1:2]),
    "workers' CPU seconds" = sum(unlist(parallel::clusterEvalQ(cluster, proc.time()[1:2]))),
    "caller's peak, MB" = run$peak,
    "worker's peak, MB" = max(unlist(parallel::clusterCall(cluster, megabytes, "VmHWM"))), check.names = FALSE
  )
}

print_machine()
cat(sprintf("%.1f GB of data, and %.1f GB for each process\n\n", sum(file.size(files)) / 1e9, cap / 1e9))
if (!auto) {
  fit_once <- function() list(d = fit.fmou(fmou(row_blocks(files, read)), d_ub = 8)$d)
  print_table(rbind(measure(1, fit_once()), measure(2, fit_once())))
  quit()
}

before <- tools::md5sum(files)
future::plan("cluster", workers = parallel::makePSOCKcluster(1))
fatal <- function(file) if (file == files[3]) tools::pskill(Sys.getpid(), tools::SIGKILL) else read(file)
cat("A worker is killed:", conditionMessage(tryCatch(auto_fmou(row_blocks(files, fatal)), error = identity)), "\n")
options(fmou.threads = 1)
print_table(rbind(
  measure(1, list(task = "fit", d = (fit <- auto_fmou(row_blocks(files, read)))$d)),
  measure(1, list(task = paste("forecast", nrow(predict(fit, h = 10, interval = "prediction")$mean)), d = fit$d))
))
future::plan("sequential")
truth <- readRDS(paste0(folder, ".rds"))[1:200, ]
bands <- predict(fit, times = seq_len(shape[["n"]]), series = 1:200)
cat(sprintf(
  "\nIn 200 series the error is %.3f, under a noise of 1, and %.1f%% is covered. The files are unchanged: %s\n",
  sqrt(mean((bands$mean - truth)^2)), 100 * mean(bands$lower < truth & truth < bands$upper),
  identical(tools::md5sum(files), before)
))
