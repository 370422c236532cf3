# The path with gaps: the ozone record beside statsmodels, and growth with size.
#   FMOU_PYTHON=<a python with statsmodels> Rscript bench/gaps.R

source("bench/common.R")
library(fmou)

data("ozone2", package = "fields")
complete <- t(ozone2$y)
set.seed(1)
output <- replace(complete, runif(length(complete)) < 0.1, NA)
hidden <- is.na(output) & !is.na(complete)
error <- function(filled) sqrt(mean((filled - complete)[hidden]^2))

ours <- function() fit.fmou(fmou(output, d = 10, center = TRUE), M = 50, threshold = 0)
fit <- ours()
files <- tempfile(c("input", "output"), fileext = ".csv")
write.csv(t(output - fit$center), files[1], row.names = FALSE, na = "")
theirs <- function() {
  answer <- system2(Sys.getenv("FMOU_PYTHON", "python3"), c("bench/dynamic_factor.py", files, 10, 50), stdout = TRUE)
  answer <- scan(text = answer, quiet = TRUE)
  stopifnot(answer[2] == 50)
  answer[1]
}
seconds <- race(list(ours = timer(ours), theirs = theirs), rounds = 3)

lines <- t(apply(output, 1, function(series) approx(series, xout = seq_along(series), rule = 2)$y))
print_machine()
print_table(data.frame(
  method = c("fmou", "DynamicFactorMQ", "linear interpolation"), ms = 1000 * c(seconds, NA),
  RMSE = c(error(fit$mean_obs), error(t(read.csv(files[2])) + fit$center), error(lines))
))
reading <- predict(fit, times = seq_len(ncol(output)), interval = "prediction")
cat(sprintf(
  "\n%.0f times faster. The 95%% interval covers %.1f%% of the hidden readings.\n\n", seconds[2] / seconds[1],
  100 * mean((reading$lower < complete & complete < reading$upper)[hidden])
))

sizes <- data.frame(k = c(1000, 10000, 1000), n = c(1000, 1000, 10000), given_loadings = FALSE)
print_table(do.call(rbind, lapply(split(sizes, 1:3), function(size) {
  output <- simulate_fmou(size$k, size$n, 10)$output
  output[runif(length(output)) < 0.2] <- NA
  run <- function() fit.fmou(fmou(output, d = 10), M = 20, threshold = 0)
  data.frame("k x n" = workload_label(size), ms = 1000 * race(list(ours = timer(run)), 3), check.names = FALSE)
})))
