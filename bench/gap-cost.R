# What a tenth of the readings missing costs the default call, and what choosing d adds to that.
#   Rscript bench/gap-cost.R

source("bench/common.R")
library(fmou)

sizes <- data.frame(k = c(100, 300, 2000, 30), n = c(2000, 300, 200, 20000), d = c(10, 20, 10, 5))
sizes$given_loadings <- FALSE
table <- do.call(rbind, lapply(split(sizes, seq_len(nrow(sizes))), function(size) {
  complete <- draw_workload(size)$model$output
  gappy <- replace(complete, runif(length(complete)) < 0.1, NA)
  runs <- list(
    complete = function() fit.fmou(fmou(complete, d = size$d)), gaps = function() fit.fmou(fmou(gappy, d = size$d)),
    chosen = function() fit.fmou(fmou(gappy))
  )
  stopifnot(vapply(runs, function(run) run()$converged, TRUE))
  seconds <- as.list(race(lapply(runs, timer)))
  with(seconds, data.frame(
    "k x n" = workload_label(size), d = size$d, "complete, ms" = 1000 * complete, "with gaps, ms" = 1000 * gaps,
    "gaps / complete" = gaps / complete, "d chosen / d given" = chosen / gaps, check.names = FALSE
  ))
}))
print_machine()
print_table(table)
cat("\nGeometric means:", format(exp(colMeans(log(table[5:6]))), digits = 3), "\n")

# Very many series, a fifth missing and little noise, without the means and their bounds.
set.seed(1)
complete <- simulate_fmou(100000, 200, 10, 0.01)$output
outputs <- list(complete = complete, gaps = replace(complete, runif(length(complete)) < 0.2, NA))
seconds <- race(lapply(outputs, function(output) timer(function() fit.fmou(fmou(output, d = 10), keep = FALSE))), 3)
cat(sprintf("100,000 x 200: %.2f s with gaps, %.1f times the complete fit.\n", seconds[2], seconds[2] / seconds[1]))
