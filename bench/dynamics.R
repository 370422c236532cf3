# Matern and autoregressive factors: their cost, their forecasts of waves, and the size of the Granger test.
# Usage: FMOU_PYTHON=path/to/python Rscript bench/dynamics.R [cost] [forecast] [waves] [granger]
library(fmou)
source("bench/common.R")
source("tests/testthat/helper-dynamics.R")

quiet_fit <- function(...) suppressMessages(fit.fmou(fmou(...)))
rmse <- function(errors) sqrt(mean(errors^2))
processor_seconds <- function(code) sum(system.time(code, gcFirst = FALSE)[1:2])

cost <- function() {
  sizes <- list(c(20, 100, 5), c(40, 400, 10), c(300, 300, 5), c(2000, 500, 5), c(20, 5000, 3))
  do.call(rbind, lapply(sizes, function(size) {
    set.seed(1)
    factors <- vapply(seq_len(size[3]), FUN.VALUE = numeric(size[2]), function(l) {
      once <- function(x) stats::filter(x, 0.95 - 0.05 * l, "recursive")
      c(scale(once(once(stats::rnorm(size[2] + 500)))[-(1:500)])) * sqrt(size[1] / l)
    })
    output <- tcrossprod(simulate_fmou(size[1], 2, size[3])$U, factors) + stats::rnorm(size[1] * size[2])
    ms <- vapply(c("ou", "matern", "var"), FUN.VALUE = 0, function(dynamics) {
      count <- if (dynamics == "var") 1 else 10
      fits <- function() replicate(count, quiet_fit(output, d = size[3], dynamics = dynamics)$d)
      1000 * stats::median(replicate(5, processor_seconds(fits()))) / count
    })
    data.frame(k = size[1], n = size[2], d = size[3], t(ms), "matern over ou" = ms[[2]] / ms[[1]], check.names = FALSE)
  }))
}

# One-step forecasts of the signal at 200 later times, over those of the Kalman filter with the true parameters.
forecast <- function(k = 30, modulus = 0.993, replicates = 40) {
  transition <- turning(12, modulus)
  loadings <- wave_loadings(k)
  do.call(rbind, Map(n = c(300, 1000, 1000), noise = c(1, 1, 3), function(n, noise) {
    later <- n + 1:200
    results <- vapply(seq_len(replicates), FUN.VALUE = numeric(6), function(seed) {
      data <- draw_var(transition, max(later), loadings, noise, seed = seed)
      state <- numeric(2)
      variance <- 1 / (1 - modulus^2)
      best <- data$signal
      for (t in seq_len(max(later))) {
        state <- transition %*% state
        best[, t] <- loadings %*% state
        variance <- 1 / (1 / (modulus^2 * variance + 1) + noise^-2)
        state <- state + variance * (crossprod(loadings, data$output[, t]) - state) / noise^2
      }
      fits <- lapply(c("ou", "var"), function(dynamics) quiet_fit(data$output[, 1:n], dynamics = dynamics))
      plain <- dmd(data$output[, 1:n], rank = 2)
      plain <- cbind(0, plain$basis %*% plain$transition %*% qr.solve(plain$basis, data$output[, -max(later)]))
      forecasts <- c(list(best, plain), lapply(fits, fitted, type = "predicted", newdata = data$output))
      mode <- tidy(fits[[2]], "modes")[1, ]
      c(
        vapply(forecasts, function(own) mean((own - data$signal)[, later]^2), 0),
        mode$period.low < 12 && 12 < mode$period.high, mode$decay.low < -log(modulus) && -log(modulus) < mode$decay.high
      )
    })
    means <- rowMeans(results)
    ratios <- stats::setNames(sqrt(means[2:4] / means[1]), c("dmd()", "ou", "var"))
    data.frame(n, noise, t(ratios), "period covered" = means[5], "decay covered" = means[6], check.names = FALSE)
  }))
}

bopdmd <- function(outputs, ahead, steady) {
  files <- c(tempfile(), tempfile())
  on.exit(unlink(files))
  writeBin(unlist(outputs), files[1])
  shape <- dim(outputs[[1]])
  arguments <- c("bench/bopdmd.py", files, shape, ahead, 4, 1 * steady)
  stopifnot(system2(Sys.getenv("FMOU_PYTHON", "python3"), arguments) == 0)
  shape <- c(shape + c(0, ahead), length(outputs))
  asplit(array(readBin(files[2], 0, prod(shape)), shape), 3)
}

# Two waves of amplitude one, whose phases take random steps of standard deviation `wander`.
waves <- function(k = 40, ahead = 20, replicates = 20) {
  x <- 2 * pi * seq_len(k) / k
  cases <- data.frame(n = c(30, 300, 300, 300, 300), noise = c(0.5, 0.5, 2, 0.5, 2), wander = c(0, 0, 0, 0.05, 0.05))
  do.call(rbind, Map(cases$n, cases$noise, cases$wander, f = function(n, noise, wander) {
    set.seed(1)
    wave <- function(number, period) {
      sin(outer(number * x, cumsum(stats::rnorm(n + ahead, 2 * pi / period, wander)), "-"))
    }
    signals <- replicate(replicates, wave(1, 25) + wave(-3, 9), simplify = FALSE)
    outputs <- lapply(signals, function(signal) signal[, 1:n] + stats::rnorm(k * n, sd = noise))
    each <- function(make) lapply(lapply(outputs, make), function(fit) cbind(fitted(fit), predict(fit, h = ahead)$mean))
    answers <- list(
      var = each(function(output) quiet_fit(output, d = 4, dynamics = "var")),
      BOPDMD = bopdmd(outputs, ahead, FALSE), "BOPDMD, steady" = bopdmd(outputs, ahead, TRUE),
      "dmd()" = each(function(output) dmd(output, rank = 4)), ou = each(function(output) quiet_fit(output, d = 4))
    )
    errors <- lapply(answers, function(own) {
      apply(mapply(function(a, b) c(rmse((a - b)[, 1:n]), rmse((a - b)[, -(1:n)])), own, signals), 1, stats::median)
    })
    data.frame(wander, n, noise, task = c("denoise", "forecast"), errors, check.names = FALSE)
  }))
}

# The first factor drives the second, and the test is of the other way.
granger <- function(replicates = 400) {
  one_way <- matrix(c(0.9, 0.6, 0, 0.6), 2)
  cases <- data.frame(k = c(2, 2, 2, 2, 4, 20, 20), n = c(200, 1000, 1000, 500, 200, 200, 500))
  cases[c("noise", "gaps")] <- list(c(1, 1, 2, 1, 1, 1, 1), c(0, 0, 0, 0.2, 0, 0, 0))
  rates <- mapply(cases$k, cases$n, cases$noise, cases$gaps, FUN = function(k, n, noise, gaps) {
    rowMeans(vapply(seq_len(replicates), FUN.VALUE = logical(3), function(seed) {
      output <- draw_var(one_way, n, kronecker(diag(2), rep(sqrt(2 / k), k / 2)), noise, seed = seed)$output
      set.seed(-seed)
      output[stats::runif(k * n) < gaps] <- NA
      fit <- quiet_fit(output, d = 2, dynamics = "var")
      first <- seq_len(k / 2)
      means <- cbind(colMeans(output[first, , drop = FALSE]), colMeans(output[-first, , drop = FALSE]))
      plain <- summary(stats::lm(now ~ . - 1, data.frame(now = means[-1, 1], means[-n, ])))$coefficients[2, 4]
      c(granger_test(fit, to = first)$p.value, plain, granger_test(fit, from = first)$p.value) < 0.05
    }))
  })
  fit <- quiet_fit(simulate_fmou(500, 500, 8)$output, d = 8, dynamics = "var")
  cat("All pairs of 500 series with 8 factors take", processor_seconds(granger_test(fit)), "s.\n\n")
  data.frame(cases, size = rates[1, ], "least squares" = rates[2, ], power = rates[3, ], check.names = FALSE)
}

options(fmou.threads = 1)
print_machine()
tables <- list(cost = cost, forecast = forecast, waves = waves, granger = granger)
for (name in if (length(commandArgs(TRUE)) > 0) commandArgs(TRUE) else names(tables)) {
  print_table(tables[[name]]())
  cat("\n")
}
