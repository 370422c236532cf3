# What the benchmarks share. Run them from the project's root, on an idle machine, with fmou installed.

workloads <- data.frame(
  k = c(20, 300, 600, 10000, 50, 1000),
  n = c(400, 300, 600, 200, 20000, 1000),
  d = c(5, 20, 60, 20, 10, 100),
  iterations = c(1000, 50, 50, 50, 50, 50),
  given_loadings = c(FALSE, FALSE, FALSE, FALSE, FALSE, TRUE)
)

# The arguments of fmou() for one row of `workloads`, and the truth behind them.
draw_workload <- function(workload) {
  set.seed(1)
  truth <- fmou::simulate_fmou(workload$k, workload$n, workload$d)
  given <- if (workload$given_loadings) list(est_U0 = FALSE, U0 = truth$U)
  list(model = c(list(output = truth$output, d = workload$d), given), truth = truth)
}

workload_label <- function(workload) {
  size <- format(c(workload$k, workload$n), big.mark = ",", trim = TRUE, scientific = FALSE)
  paste0(size[1], " x ", size[2], if (workload$given_loadings) ", U0 given")
}

# The seconds of each call of `run()`, for about `budget` seconds and at least one call. Collections are counted.
time_calls <- function(run, budget = 0.4) {
  # OpenBLAS's threads spin for a while after a product.
  Sys.sleep(0.2)
  seconds <- numeric()
  while (sum(seconds) < budget) {
    start <- Sys.time()
    run()
    seconds <- c(seconds, as.numeric(Sys.time() - start, units = "secs"))
  }
  seconds
}

# The median seconds of each timer, a function that returns seconds. They take turns, so that a change in the machine's
# speed falls on all alike.
race <- function(timers, rounds = 5) {
  seconds <- lapply(seq_len(rounds), function(round) lapply(timers, function(timer) timer()))
  vapply(names(timers), function(name) stats::median(unlist(lapply(seconds, `[[`, name))), 0)
}

timer <- function(run) function() time_calls(run)

# FastGaSP runs in a process of its own, because both packages define a class "fmou". NULL if it is not installed.
start_peer <- function() {
  if (!nzchar(system.file(package = "FastGaSP"))) {
    message("FastGaSP is not in the library path, so there are no ratios to it.")
    return(NULL)
  }
  peer <- parallel::makePSOCKcluster(1)
  parallel::clusterEvalQ(peer, suppressMessages(library("FastGaSP")))
  parallel::clusterExport(peer, "time_calls")
  peer
}

# Calls `job(...)` in a new R process, which has this file's functions and fmou with its threads started.
in_new_process <- function(job, ...) {
  process <- parallel::makePSOCKcluster(1)
  on.exit(parallel::stopCluster(process))
  parallel::clusterEvalQ(process, {
    source("bench/common.R")
    library("fmou")
    invisible(fit.fmou(fmou(matrix(sin(1:90000), 300), d = 20), M = 1))
  })
  parallel::clusterCall(process, job, ...)[[1]]
}

# A field of this process's status, in MB. Linux only.
megabytes <- function(field) {
  as.numeric(gsub("\\D", "", grep(field, readLines("/proc/self/status"), value = TRUE))) * 1024 / 1e6
}

# The `value` of `code`, its `seconds`, and the process's resident memory `before` and at its `peak`.
watch <- function(code) {
  gc()
  # Resets the high-water mark.
  writeLines("5", "/proc/self/clear_refs")
  before <- megabytes("VmRSS")
  seconds <- system.time(code, gcFirst = FALSE)[["elapsed"]]
  list(value = code, seconds = seconds, before = before, peak = megabytes("VmHWM"))
}

data_folder <- function() Sys.getenv("FMOU_SHARED", "../shared")

# A file of real data, which are other people's and no part of the project.
data_file <- function(...) {
  path <- file.path(data_folder(), ...)
  if (!file.exists(path)) {
    stop(path, " is missing. bench/README.md says where to get it, and FMOU_SHARED names the folder.", call. = FALSE)
  }
  path
}

geometric_mean <- function(x) exp(mean(log(x)))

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
    basename(dirname(extSoftVersion()[["BLAS"]])), "\n\n",
    sep = ""
  )
}
