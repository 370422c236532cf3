# The default choice of d, the coverage in gaps, and the checks of a fit, on data from the model.
#   Rscript bench/choice.R [choice] [coverage] [alarms] [cost]

source("bench/common.R")
library(fmou)
options(fmou.threads = 1)
parts <- commandArgs(trailingOnly = TRUE)
wanted <- function(part) length(parts) == 0 || part %in% parts

quiet_fit <- function(...) suppressMessages(suppressWarnings(fit.fmou(...)))
hide <- function(output, share) replace(output, runif(length(output)) < share, NA)
cases_of <- function(text) utils::read.table(text = text, header = TRUE)
draws_for <- function(case, most) max(6, min(most, round(6e5 / (case$k * case$n * if (case$gaps > 0) 4 else 1))))
by_case <- function(cases, measure) {
  rows <- lapply(seq_len(nrow(cases)), function(row) {
    set.seed(row)
    measure(cases[row, ])
  })
  table <- cbind(cases, do.call(rbind, rows))
  print_table(table)
  cat("\n")
  invisible(table)
}
cpu_ms <- function(run) {
  calls <- 0
  start <- sum(proc.time()[1:2])
  while (sum(proc.time()[1:2]) - start < 1) {
    run()
    calls <- calls + 1
  }
  1000 * (sum(proc.time()[1:2]) - start) / calls
}

# The best d is found for each draw, with the truth in hand: from the choice and from the true d, downhill in error.
compare_choices <- function(case) {
  truth <- simulate_fmou(case$k, case$n, case$d, case$noise)
  output <- hide(truth$output, case$gaps)
  errors <- rep(NA, case$k)
  error <- function(d) {
    if (is.na(errors[d])) {
      errors[d] <<- sqrt(mean((quiet_fit(fmou(output, d = d), M = 100)$mean_obs - truth$mean_obs)^2))
    }
    errors[d]
  }
  chosen <- quiet_fit(fmou(output), M = 1)$d
  former <- quiet_fit(fmou(output), d_rule = if (case$gaps > 0) "holdout" else "criterion", M = 20)$d
  lapply(c(chosen, former, case$d), error)
  repeat {
    best <- which.min(errors)
    lapply(max(best - 2, 1):min(best + 2, case$k), error)
    if (which.min(errors) == best) break
  }
  c(chosen = chosen, best = best, true = chosen == case$d, error = errors[c(chosen, former, best)])
}

if (wanted("choice")) {
  shapes <- cases_of("
    k n d noise
    4 200 1 1
    4 200 2 1
    4 100 3 0.1
    8 200 2 1
    8 30 2 1
    8 1000 3 25
    20 100 5 1
    20 200 5 0.001
    20 200 5 10
    30 200 12 0.1
    50 500 10 1
    100 100 10 4
    200 50 10 1
    300 300 20 1
    2000 100 5 0.05
    2000 100 5 1
  ")
  table <- by_case(merge(shapes, data.frame(gaps = c(0, 0.1))), function(case) {
    draws <- replicate(draws_for(case, 40), compare_choices(case))
    means <- rowMeans(draws)
    excess <- round(100 * (means[c("error1", "error2")] / means[["error3"]] - 1), 1)
    c(
      draws = ncol(draws), "mean d" = means[["chosen"]], "mean best d" = means[["best"]],
      "true d, %" = 100 * means[["true"]], "excess error, %" = excess[[1]], "criterion's or holdout's, %" = excess[[2]]
    )
  })
  excesses <- utils::tail(names(table), 2)
  print(stats::aggregate(table[excesses], table["gaps"], function(x) round(c(mean = mean(x), worst = max(x)), 1)))
}

if (wanted("coverage")) {
  by_case(data.frame(k = 200, n = 50, d = 10, noise = c(1, 1, 0.1), gaps = c(0.3, 0.1, 0.3)), function(case) {
    draws <- replicate(60, {
      truth <- simulate_fmou(case$k, case$n, case$d, case$noise)
      output <- hide(truth$output, case$gaps)
      fit <- quiet_fit(fmou(output, d = case$d))
      covered <- fit$mean_obs_95lb < truth$mean_obs & truth$mean_obs < fit$mean_obs_95ub
      100 * c("at readings" = mean(covered[!is.na(output)]), "in gaps" = mean(covered[is.na(output)]))
    })
    c(rowMeans(draws), "standard error" = stats::sd(draws[2, ]) / sqrt(60))
  })
}

# One fit of a random shape, with d given or chosen.
alarms_of <- function(kind) {
  k <- sample(c(1, 2, 3, 4, 8, 20, 50, 200), 1)
  n <- if (kind == "short") sample(c(8, 15, 25), 1) else sample(c(50, 100, 200, 500), 1)
  d <- sample(max(1, min(k %/% 2, n %/% 4, 6)), 1)
  rho <- switch(kind, "rho 0.999" = rep(0.999, d), "any rho" = runif(d, -1, 1))
  noise <- sample(c(0.01, 1, 10), 1)
  truth <- simulate_fmou(k, n, d, noise, rho = rho)
  bars <- if (kind == "error bars") matrix(noise * exp(rnorm(k) + rnorm(k * n, sd = 0.5)), k)
  output <- if (is.null(bars)) truth$output else truth$mean_obs + rnorm(k * n, sd = sqrt(bars))
  output <- hide(output, if (kind == "gaps") sample(c(0.1, 0.3), 1) else 0)
  fit <- quiet_fit(
    fmou(output, d = if (runif(1) < 0.5) d, noise_var = bars, center = kind == "centred"),
    d_ub = if (!is.null(bars)) 12
  )
  doubts <- fit$internal$doubts
  c(
    levels = doubts$levels, variances = !is.null(doubts$variance_ratio), persistence = !is.null(doubts$persistence),
    bound = !is.null(fit$internal$at_bound), M = !fit$converged
  )
}

if (wanted("alarms")) {
  kinds <- c("plain", "short", "centred", "rho 0.999", "any rho", "gaps", "error bars")
  by_case(data.frame(kind = kinds, fits = 300), function(case) rowSums(replicate(case$fits, alarms_of(case$kind))))
}

if (wanted("cost")) {
  shapes <- cases_of("
    k n d gaps
    8 200 2 0
    20 400 5 0
    100 100 3 0
    300 300 20 0
    10000 200 20 0
    50 20000 10 0
    20 400 5 0.1
    200 200 10 0.1
  ")
  by_case(shapes, function(case) {
    output <- hide(simulate_fmou(case$k, case$n, case$d)$output, case$gaps)
    seen <- new.env()
    suppressMessages(trace(
      "find_doubts", bquote(assign("inputs", list(model, estimate), .(seen))),
      print = FALSE, where = asNamespace("fmou")
    ))
    quiet_fit(fmou(output, d = case$d))
    suppressMessages(untrace("find_doubts", where = asNamespace("fmou")))
    given <- cpu_ms(function() fit.fmou(fmou(output, d = case$d)))
    former <- if (case$gaps > 0) "holdout" else "criterion"
    c(
      "default, ms" = cpu_ms(function() fit.fmou(fmou(output))),
      "criterion or holdout, ms" = cpu_ms(function() quiet_fit(fmou(output), d_rule = former)), "d given, ms" = given,
      "checks, % of that" = 100 * cpu_ms(function() do.call(fmou:::find_doubts, seen$inputs)) / given
    )
  })
}
