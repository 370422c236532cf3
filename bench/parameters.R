# How often the 95% intervals of confint() and of tidy(fit, "loadings") hold the truth.
# Usage: Rscript bench/parameters.R [replicates]
library(fmou)
source("bench/common.R")
source("tests/testthat/helper-auto.R")

replicates <- as.integer(c(commandArgs(trailingOnly = TRUE), 200)[1])

# For each true factor, the estimated one whose loadings are most like its own.
partners <- function(loadings, truth) {
  likeness <- abs(crossprod(truth, loadings)) / outer(sqrt(colSums(truth^2)), sqrt(colSums(loadings^2)))
  chosen <- integer(ncol(truth))
  for (turn in seq_along(chosen)) {
    best <- arrayInd(which.max(likeness), dim(likeness))
    chosen[best[1]] <- best[2]
    likeness[best[1], ] <- likeness[, best[2]] <- -1
  }
  chosen
}

# `values` holds the true parameters by term.
shares_covered <- function(fit, values, loadings) {
  order <- partners(fit$U, loadings)
  table <- tidy(fit, conf.int = TRUE)
  shares <- vapply(names(values), function(term) {
    rows <- table[table$term == term, ]
    rows <- if (anyNA(rows$factor)) rows else rows[order, ]
    covered(rows$conf.low, rows$conf.high, values[[term]])
  }, 0)
  bounds <- lapply(tidy(fit, "loadings")[c("conf.low", "conf.high")], function(x) matrix(x, nrow(loadings))[, order])
  signs <- rep(sign(colSums(fit$U[, order, drop = FALSE] * loadings)), each = nrow(loadings))
  c(shares, loadings = if (isFALSE(fit$est_U0)) NA else covered(bounds[[1]], bounds[[2]], signs * loadings))
}

with_gaps <- function(output, share) replace(output, runif(length(output)) < share, NA)

paper_case <- function(k, n, rho = c(0.9, 0.7, 0.4), sigma2 = c(4, 5, 4), gaps = 0, given = FALSE, kept = n,
                       center = FALSE, bars = FALSE) {
  function(seed) {
    set.seed(seed)
    truth <- simulate_fmou(k, n, length(rho), rho = rho, sigma2 = sigma2)
    noise_var <- if (bars) exp(rnorm(k))
    output <- truth$mean_obs + (truth$output - truth$mean_obs) * if (bars) sqrt(noise_var) else 1
    times <- sort(sample(n, kept))
    model <- fmou(
      with_gaps(output, gaps)[, times], length(rho),
      U0 = if (given) truth$U, times = times, center = center, noise_var = noise_var
    )
    shares <- shares_covered(suppressMessages(fit.fmou(model)), truth[c("rho", "sigma2", "sigma0_2")], truth$U)
    replace(shares, if (bars) "sigma0_2", NA)
  }
}

auto_case <- function(k, n, gaps = 0, own_sd = 0.5) {
  function(seed) {
    truth <- draw_panel(k, n, rho = c(0.9, 0.5), own_sd = own_sd, seed = seed)
    set.seed(seed)
    fit <- auto_fmou(with_gaps(truth$output, gaps), lambda = 1)
    own <- if (own_sd > 0) list(own_rho = 0.8, own_var = own_sd^2 / fit$scale^2) else list(own_rho = NA, own_var = NA)
    values <- c(list(rho = c(0.9, 0.5)), own, list(white_var = 0.25 / fit$scale^2))
    if (fit$d >= 2) shares_covered(fit, values, truth$U / fit$scale)
  }
}

coverage_table <- function(cases) {
  shares <- t(sapply(cases, function(case) colMeans(do.call(rbind, lapply(seq_len(replicates), case)), na.rm = TRUE)))
  print_table(data.frame(case = names(cases), ifelse(is.na(shares), "", sprintf("%.0f%%", 100 * shares))))
  cat("\n")
}

coverage_table(list(
  "20 x 400" = paper_case(20, 400), "20 x 400, loadings given" = paper_case(20, 400, given = TRUE),
  "20 x 400, 30% gaps, centred" = paper_case(20, 400, gaps = 0.3, center = TRUE),
  "20 x 400, error bars" = paper_case(20, 400, bars = TRUE),
  "20 x 400, a random half of the times" = paper_case(20, 400, kept = 200), "20 x 100" = paper_case(20, 100),
  "300 x 300" = paper_case(300, 300), "1,000 x 100" = paper_case(1000, 100, sigma2 = c(40, 50, 40)),
  "20 x 200, slow and alike" = paper_case(20, 200, rho = c(0.99, 0.975, 0.96), sigma2 = c(0.75, 0.75, 0.75))
))
coverage_table(list(
  "30 x 400" = auto_case(30, 400), "30 x 400, 20% gaps" = auto_case(30, 400, gaps = 0.2),
  "30 x 400, no own parts" = auto_case(30, 400, own_sd = 0), "8 x 400" = auto_case(8, 400)
))
