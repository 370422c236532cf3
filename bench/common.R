# What the benchmarks share. Run them from the project's root, on an idle machine, with fmou installed.

workloads <- data.frame(
  k = c(20, 300, 600, 10000, 50, 1000),
  n = c(400, 300, 600, 200, 20000, 1000),
  d = c(5, 20, 60, 20, 10, 100),
  iterations = c(1000, 50, 50, 50, 50, 50),
  given_loadings = c(FALSE, FALSE, FALSE, FALSE, FALSE, TRUE),
  floor = c(10, 25, 25, 60, 12, 30)
)

# The arguments of fmou() for one row of `workloads`, and the truth behind them.
draw_workload <- function(workload) {
  set.seed(1)
  truth <- fmou::simulate_fmou(workload$k, workload$n, workload$d)
  given <- if (workload$given_loadings) list(est_U0 = FALSE, U0 = truth$U)
  list(model = c(list(output = truth$output, d = workload$d), given), truth = truth)
}

workload_label <- function(workload) {
  size <- format(c(workload$k, workload$n), big.mark = ",", trim = TRUE)
  paste0(size[1], " x ", size[2], if (workload$given_loadings) ", U0 given")
}

# The median seconds of `run()`, over at least three calls and about `budget` seconds. Collections are counted.
median_seconds <- function(run, budget = 1.5) {
  # OpenBLAS's threads spin for a while after a product.
  Sys.sleep(0.3)
  seconds <- numeric()
  while (length(seconds) < 3 || sum(seconds) < budget) {
    start <- Sys.time()
    run()
    seconds <- c(seconds, as.numeric(Sys.time() - start, units = "secs"))
  }
  stats::median(seconds)
}

# FastGaSP runs in a process of its own, because both packages define a class "fmou". NULL if it is not installed.
start_peer <- function() {
  if (!nzchar(system.file(package = "FastGaSP"))) {
    message("FastGaSP is not in the library path, so there are no ratios to it.")
    return(NULL)
  }
  peer <- parallel::makePSOCKcluster(1)
  parallel::clusterEvalQ(peer, suppressMessages(library("FastGaSP")))
  parallel::clusterExport(peer, "median_seconds")
  peer
}

print_table <- function(table) {
  row <- function(cells) cat("|", paste(cells, collapse = " | "), "|\n")
  row(names(table))
  row(rep("---", ncol(table)))
  for (index in seq_len(nrow(table))) {
    row(vapply(table[index, ], function(cell) format(cell, digits = 3, big.mark = ",", scientific = FALSE), ""))
  }
}

print_machine <- function() {
  processor <- if (file.exists("/proc/cpuinfo")) grep("^model name", readLines("/proc/cpuinfo"), value = TRUE)
  cat(
    sub(".*: ", "", processor[1]), ", ", parallel::detectCores(), " cores, ", R.version.string, ", BLAS ",
    basename(extSoftVersion()[["BLAS"]]), "\n\n",
    sep = ""
  )
}
