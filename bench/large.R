# Time and peak memory of very large fits with keep = FALSE, each in a new process. Linux only; needs 8 GB and Matrix.
#   Rscript bench/large.R

source("bench/common.R")

measure <- function(case) {
  set.seed(1)
  output <- if (case$diagonal) {
    values <- matrix(stats::rnorm(case$k * case$n), case$k)
    rho <- stats::runif(case$k, 0.5, 0.99)
    for (t in 2:case$n) values[, t] <- rho * values[, t - 1] + values[, t]
    values + stats::rnorm(length(values))
  } else {
    simulate_fmou(case$k, case$n, case$d)$output
  }
  values <- NULL
  if (case$missing > 0) {
    output[stats::runif(length(output)) < case$missing] <- NA
  }
  loadings <- if (case$diagonal) Matrix::Diagonal(case$k)
  settings <- if (case$fixed_work) list(M = 20, threshold = 0) else list(M = 50)
  fit <- function() do.call(fit.fmou, c(fmou(output, d = case$d, U0 = loadings), keep = FALSE, settings))
  run <- watch(fit())
  seconds <- c(run$seconds, if (run$seconds < 10) replicate(2, watch(fit())$seconds))
  tall <- case$k >= 1e6 && !case$diagonal
  list(
    seconds = stats::median(seconds), peak = run$peak, extra = run$peak - run$before, data = 8e-6 * length(output),
    iterations = run$value$num_iterations,
    crossprod = if (tall) stats::median(replicate(3, watch(crossprod(output))$seconds)),
    last = if (case$n >= 1e6) list(
      fit = run$value[c("rho", "sigma2", "sigma0_2", "U")], projected = crossprod(run$value$U, output),
      mean = fitted(run$value, times = case$n - 999:0)
    )
  )
}

# The Kalman filter and the RTS smoother, written out, over the whole record.
plain_smoother <- function(y, rho, sigma2, noise) {
  mean <- variance <- numeric(length(y))
  prior <- c(0, sigma2 / (1 - rho^2))
  for (t in seq_along(y)) {
    gain <- prior[2] / (prior[2] + noise)
    mean[t] <- prior[1] + gain * (y[t] - prior[1])
    variance[t] <- gain * noise
    prior <- c(rho * mean[t], rho^2 * variance[t] + sigma2)
  }
  for (t in rev(seq_along(y))[-1]) {
    mean[t] <- mean[t] + rho * variance[t] / (rho^2 * variance[t] + sigma2) * (mean[t + 1] - rho * mean[t])
  }
  mean
}

run_cases <- function(k, n, d, diagonal = FALSE, missing = 0, fixed_work = FALSE) {
  cases <- data.frame(k, n, d, diagonal, missing, fixed_work, given_loadings = diagonal)
  lapply(split(cases, seq_along(k)), function(case) {
    label <- paste0(workload_label(case), if (case$missing > 0) paste0(", ", 100 * case$missing, "% missing"))
    c(in_new_process(measure, case), label = label, d = case$d)
  })
}

print_machine()
runs <- run_cases(
  k = c(1e6, 20, 1e6, 5000, 1e5), n = c(200, 1e6, 100, 5000, 200), d = c(20, 5, 1e6, 20, 10),
  diagonal = 1:5 == 3, missing = c(0, 0, 0, 0, 0.2)
)
print_table(do.call(rbind, lapply(runs, with, data.frame(
  "k x n" = label, d, iterations, seconds, "data, MB" = data, "peak, MB" = peak, "peak / data" = peak / data,
  check.names = FALSE
))))
cat(sprintf("\nThe first takes %.2f times as long as crossprod().\n", runs[[1]]$seconds / runs[[1]]$crossprod))
with(runs[[2]]$last, {
  last <- function(l) utils::tail(plain_smoother(projected[l, ], fit$rho[l], fit$sigma2[l], fit$sigma0_2), 1000)
  error <- max(abs(fit$U %*% t(sapply(seq_along(fit$rho), last)) - mean))
  cat(sprintf("The second's last 1,000 times are within %.1e of a plain R smoother.\n\n", error))
})

runs <- run_cases(
  k = c(5e4, 5e5, 50, 50, 20, 20, 1e4, 1e5, 100, 100), n = c(200, 200, 5e4, 5e5, 2e4, 2e5, 200, 200, 1e4, 1e5), d = 10,
  missing = rep(c(0, 0.2), c(6, 4)), fixed_work = TRUE
)
growth <- function(small, large) {
  data.frame(
    from = small$label, to = large$label, time = large$seconds / small$seconds,
    memory = (large$data + large$extra) / (small$data + small$extra)
  )
}
print_table(do.call(rbind, Map(growth, runs[c(TRUE, FALSE)], runs[c(FALSE, TRUE)])))
