# Peak memory of the default call, beyond the data and the result. Linux only.
#   Rscript bench/memory.R

source("bench/common.R")

measure <- function(file) {
  megabytes <- function(field) {
    as.numeric(gsub("\\D", "", grep(field, readLines("/proc/self/status"), value = TRUE))) / 1024
  }
  # A first fit loads the code and starts the threads.
  fmou::fit.fmou(fmou::fmou(matrix(sin(1:90000), 300), d = 20), M = 1)
  model <- readRDS(file)
  gc()
  # Resets the high-water mark.
  writeLines("5", "/proc/self/clear_refs")
  before <- megabytes("VmRSS")
  fit <- fmou::fit.fmou(do.call(fmou::fmou, model))
  megabytes("VmHWM") - before - as.numeric(utils::object.size(fit[names(fit) != "output"])) / 2^20
}

larger <- data.frame(k = c(2000, 1e5, 50), n = c(2000, 200, 4e5), d = c(20, 20, 10), given_loadings = FALSE)
cases <- rbind(workloads[-1, names(larger)], larger)
rows <- lapply(split(cases, seq_len(nrow(cases))), function(case) {
  file <- tempfile()
  saveRDS(draw_workload(case)$model, file, compress = FALSE)
  process <- parallel::makePSOCKcluster(1)
  on.exit({
    parallel::stopCluster(process)
    unlink(file)
  })
  data.frame(
    "k x n" = workload_label(case), d = case$d, "extra, MB" = parallel::clusterCall(process, measure, file)[[1]],
    "allowed, MB" = with(case, k * n + d * n + min(k, n)^2) * 8 / 2^20, check.names = FALSE
  )
})
print_table(do.call(rbind, rows))
