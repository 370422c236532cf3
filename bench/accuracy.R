# Coverage of the 95% intervals, and the default's lead in log-likelihood, on data from the model.
#   Rscript bench/accuracy.R

source("bench/common.R")
library(fmou)

cases <- data.frame(
  k = c(20, 20, 300, 300, 2000, 2000), n = c(100, 400, 300, 300, 100, 100), d = c(5, 5, 5, 20, 5, 5),
  noise = c(1, 1, 1, 1, 0.05, 1)
)
inside <- function(value, lower, upper) 100 * mean(lower < value & value < upper)

set.seed(1)
coverage <- lapply(split(cases, seq_len(nrow(cases))), function(case) {
  past <- seq_len(case$n)
  rowMeans(replicate(200, {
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
  }))
})
print_table(cbind(cases, do.call(rbind, coverage)))

lead <- replicate(200, {
  model <- fmou(simulate_fmou(40, 200, 10)$output, d = 10)
  logLik(fit.fmou(model)) - logLik(fit.fmou(model, M = 1000, threshold = 0, method = "paper"))
})
cat(sprintf("\nLead over 1,000 paper iterations: %.2f (standard error %.2f)\n", mean(lead), sd(lead) / sqrt(200)))
