# Coverage of the 95% intervals, and the default's lead in log-likelihood, on data from the model.
#   Rscript bench/accuracy.R

source("bench/common.R")
library(fmou)

cases <- data.frame(
  k = c(20, 20, 300, 300, 2000, 2000), n = c(100, 400, 300, 300, 100, 100), d = c(5, 5, 5, 20, 5, 5),
  noise = c(1, 1, 1, 1, 0.05, 1)
)
inside <- function(value, lower, upper) 100 * mean(lower < value & value < upper)

# `measure(case)` draws one data set and returns its named percentages.
print_coverage <- function(cases, measure) {
  set.seed(1)
  means <- lapply(split(cases, seq_len(nrow(cases))), function(case) rowMeans(replicate(200, measure(case))))
  print_table(cbind(cases, do.call(rbind, means)))
}

print_coverage(cases, function(case) {
  past <- seq_len(case$n)
  truth <- simulate_fmou(case$k, case$n + 1, case$d, case$noise)
  model <- fmou(truth$output[, past], d = case$d)
  fit <- fit.fmou(model)
  paper <- fit.fmou(model, method = "paper")
  signal <- predict(fit)
  reading <- predict(fit, interval = "prediction")
  c(
    "mean, paper" = inside(truth$mean_obs[, past], paper$mean_obs_95lb, paper$mean_obs_95ub),
    mean = inside(truth$mean_obs[, past], fit$mean_obs_95lb, fit$mean_obs_95ub),
    "next mean" = inside(truth$mean_obs[, -past], signal$lower, signal$upper),
    "next reading" = inside(truth$output[, -past], reading$lower, reading$upper)
  )
})

lead <- replicate(200, {
  model <- fmou(simulate_fmou(40, 200, 10)$output, d = 10)
  logLik(fit.fmou(model)) - logLik(fit.fmou(model, M = 1000, threshold = 0, method = "paper"))
})
cat(sprintf("\nLead over 1,000 paper iterations: %.2f (standard error %.2f)\n", mean(lead), sd(lead) / sqrt(200)))

gap_cases <- data.frame(
  k = c(20, 80, 300, 300, 300, 200, 200, 200), n = c(200, 80, 60, 40, 40, 50, 50, 50), d = c(4, 4, 3, 3, 3, 3, 5, 10),
  noise = c(1, 0.5, 0.1, 0.1, 1, 1, 1, 1)
)
cat("\nWith 30% of the readings missing:\n")
print_coverage(gap_cases, function(case) {
  truth <- simulate_fmou(case$k, case$n, case$d, case$noise)
  missing <- runif(length(truth$output)) < 0.3
  fit <- fit.fmou(fmou(replace(truth$output, missing, NA), d = case$d))
  covered <- function(cells) inside(truth$mean_obs[cells], fit$mean_obs_95lb[cells], fit$mean_obs_95ub[cells])
  c("mean, at readings" = covered(!missing), "mean, in gaps" = covered(missing))
})
