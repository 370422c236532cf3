# What auto_fmou() loses by fitting a sample of a tall panel, beside the joint fit of all its series.
#   Rscript bench/tall.R [simulated] [real]
# bench/README.md says where the real files come from.

source("bench/common.R")
library(fmou)
options(cli.progress_show_after = Inf, fmou.threads = 1)

# The `fit` with a sample of this `size`, and its processor `seconds`. An infinite one makes the fit joint.
fit_with <- function(size, ...) {
  usual <- fmou:::sample_size
  on.exit(utils::assignInNamespace("sample_size", usual, "fmou"))
  utils::assignInNamespace("sample_size", function(shape) if (is.null(size)) usual(shape) else size, "fmou")
  seconds <- sum(system.time(fit <- suppressWarnings(auto_fmou(...)))[1:2])
  list(fit = fit, seconds = seconds)
}

rms <- function(x) sqrt(mean(x^2, na.rm = TRUE))

# Three factors that all the series have, three quicker ones that these `shares` of them have, own parts and noise.
simulated <- function(k, n, gaps, shares = c(0.05, 0.02, 0.01)) {
  set.seed(1)
  paths <- function(rho) t(vapply(rho, function(rho) sqrt(1 - rho^2) * c(arima.sim(list(ar = rho), n)), numeric(n)))
  rare <- vapply(shares, function(share) (runif(k) < share) * rnorm(k, sd = 1.5), numeric(k))
  signal <- cbind(matrix(rnorm(3 * k, sd = 0.6), k), rare) %*% paths(seq(0.95, 0.6, length.out = 6))
  signal <- signal + runif(k, 0.25, 0.75) * paths(rep(0.8, k))
  output <- replace(signal + runif(k, 0.4, 1) * rnorm(k * n), runif(k * n) < gaps, NA)
  rows <- lapply(list(sample = NULL, joint = Inf), function(size) {
    run <- fit_with(size, output)
    errors <- run$fit$mean_obs - signal
    in_rare <- apply(rare != 0, 2, function(has) rms(errors[has, ]))
    names(in_rare) <- paste0("in the ", 100 * shares, "%")
    covered <- mean(run$fit$mean_obs_95lb < signal & signal < run$fit$mean_obs_95ub)
    data.frame(seconds = run$seconds, d = run$fit$d, error = rms(errors), t(in_rare), covered, check.names = FALSE)
  })
  data.frame(k, n, fit = names(rows), do.call(rbind, rows), check.names = FALSE)
}

# These panels are not tall, so a fifth of each is made the sample. The errors are over those of the joint fit.
real <- function(name, frequency, h) {
  values <- as.matrix(utils::read.csv(data_file("league", "monash", paste0(name, ".csv.gz")))[-1])
  past <- utils::head(values, -h)
  set.seed(1)
  seen <- replace(past, runif(length(past)) < 0.1, NA)
  units <- pmax(apply(past, 2, stats::sd, na.rm = TRUE), 0.1 * stats::median(apply(past, 2, stats::sd), na.rm = TRUE))
  scores <- vapply(c(ncol(values) %/% 5, Inf), FUN.VALUE = numeric(4), function(size) {
    fit <- fit_with(size, stats::ts(seen, frequency = frequency))$fit
    ahead <- lapply(predict(fit, h = h, interval = "prediction"), function(x) t(utils::tail(values, h)) - t(x))
    gaps <- ((t(past) - fit$mean_obs) / units)[t(is.na(seen))]
    c(fit$d, rms(gaps), rms(ahead$mean / units), mean(ahead$lower >= 0 & ahead$upper <= 0, na.rm = TRUE))
  })
  data.frame(
    panel = name, k = ncol(values), d = scores[1, 1], "joint d" = scores[1, 2], gaps = scores[2, 1] / scores[2, 2],
    forecasts = scores[3, 1] / scores[3, 2], covered = scores[4, 1], "joint covered" = scores[4, 2], check.names = FALSE
  )
}

wanted <- c(commandArgs(trailingOnly = TRUE), if (length(commandArgs(trailingOnly = TRUE)) == 0) c("simulated", "real"))
print_machine()
if ("simulated" %in% wanted) {
  print_table(rbind(simulated(10000, 200, 0), simulated(1400, 1500, 0.1)))
}
if ("real" %in% wanted) {
  print_table(rbind(real("traffic_weekly", 52, 8), real("hospital", 12, 12), real("carparts", 12, 12)))
}
