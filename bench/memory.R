# Peak memory of the default call, beyond the data and the result. Linux only.
#   Rscript bench/memory.R

source("bench/common.R")

measure <- function(file) {
  model <- readRDS(file)
  run <- watch(fit.fmou(do.call(fmou, model)))
  result <- run$value[names(run$value) != "output"]
  run$peak - run$before - as.numeric(utils::object.size(result)) / 1e6
}

larger <- data.frame(k = c(2000, 1e5, 50), n = c(2000, 200, 4e5), d = c(20, 20, 10), given_loadings = FALSE)
cases <- rbind(workloads[-1, names(larger)], larger)
rows <- lapply(split(cases, seq_len(nrow(cases))), function(case) {
  file <- tempfile()
  saveRDS(draw_workload(case)$model, file, compress = FALSE)
  on.exit(unlink(file))
  data.frame(
    "k x n" = workload_label(case), d = case$d, "extra, MB" = in_new_process(measure, file),
    "data, MB" = case$k * case$n * 8 / 1e6, check.names = FALSE
  )
})
print_table(do.call(rbind, rows))
