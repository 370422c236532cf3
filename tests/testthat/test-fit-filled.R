# Any starting value turns off the start from filled data.
from_rough_start <- function(model) quiet_fit(model, rho_init = rep(0.9, model@d), threshold = 1e-6)

test_that("scattered gaps reach exact EM's maximum in a fraction of its iterations", {
  withr::local_seed(1)
  output <- simulate_fmou(100, 150, 4)$output
  output[runif(length(output)) < 0.15] <- NA
  models <- list(
    fmou(output, d = 4), fmou(output + 1:100, d = 4, center = TRUE), fmou(output, d = 4, stationary = FALSE),
    fmou(output, d = 4, est_sigma0_2 = FALSE, sigma0_2 = 1.1)
  )
  for (model in models) {
    fit <- quiet_fit(model)
    exact <- from_rough_start(model)
    expect_true(fit$converged)
    expect_lt(fit$num_iterations, exact$num_iterations / 3)
    expect_gt(c(logLik(fit)), c(logLik(exact)) - 0.1)
    expect_lt(max(abs(fit$mean_obs - exact$mean_obs)), 0.03)
  }
})

test_that("with gaps, the level of a slow factor is its generalised least squares mean", {
  withr::local_seed(3)
  slow <- stats::filter(rnorm(80), 0.95, "recursive")
  output <- replace(outer(1:6, c(slow)) + rnorm(480) + 10, runif(480) < 0.2, NA)
  fit <- quiet_fit(fmou(output, d = 1, center = TRUE))
  seen <- which(!is.na(output))
  signal <- kronecker(fit$tau2 * fit$rho^abs(outer(1:80, 1:80, "-")), tcrossprod(fit$U))
  weighted <- solve(signal[seen, seen] + diag(fit$sigma0_2, length(seen)), diag(6)[row(output)[seen], ])
  expected <- solve(crossprod(weighted, diag(6)[row(output)[seen], ]), crossprod(weighted, output[seen]))
  expect_equal(fit$center, c(expected), tolerance = 1e-3)
  expect_lt(fit$num_iterations, 30)
})

test_that("outages, empty times, faint noise and any thread count end at the same maximum", {
  withr::local_seed(2)
  truth <- simulate_fmou(60, 300, 3, sigma0_2 = 0.2)
  outages <- truth$output
  outages[1:20, 1:200] <- NA
  outages[, 250:260] <- NA
  faint <- replace(truth$U %*% truth$z + rnorm(18000, sd = 1e-5), runif(18000) < 0.25, NA)
  for (output in list(outages, faint)) {
    fit <- quiet_fit(fmou(output, d = 3))
    expect_gt(c(logLik(fit)), c(logLik(from_rough_start(fmou(output, d = 3)))) - 0.1)
    expect_identical(withr::with_options(list(fmou.threads = 1), quiet_fit(fmou(output, d = 3)))$U, fit$U)
  }
})

test_that("data with gaps and no noise, or no signal, still fit", {
  withr::local_seed(3)
  gaps <- runif(15000) < 0.1
  exact <- outer(rnorm(100), cumsum(rnorm(150)))
  expect_close(quiet_fit(fmou(replace(exact, gaps, NA), d = 2))$mean_obs, exact, 1e-4)
  expect_lt(max(abs(quiet_fit(fmou(replace(0 * exact, gaps, NA), d = 2))$mean_obs)), 1e-8)
})

test_that("a faint factor among very many series is found, with levels or without", {
  withr::local_seed(4)
  paths <- rbind(cumsum(rnorm(40)), 0.1 * rnorm(40))
  truth <- matrix(rnorm(6000), 3000) %*% paths
  output <- replace(truth + rnorm(120000), runif(120000) < 0.2, NA)
  for (model in list(fmou(output, d = 2), fmou(output + rnorm(3000), d = 2, center = TRUE))) {
    fit <- quiet_fit(model)
    exact <- from_rough_start(model)
    expect_lt(fit$num_iterations, exact$num_iterations / 3)
    expect_gt(c(logLik(fit)), c(logLik(exact)) - 0.1)
    expect_lt(max(abs(fit$mean_obs - exact$mean_obs)), 0.03)
    expect_identical(withr::with_options(list(fmou.threads = 1), quiet_fit(model))$U, fit$U)
  }
})

test_that("a factor to spare does not keep the errors of interpolation in the gaps of many quiet series", {
  withr::local_seed(1)
  truth <- simulate_fmou(2000, 30, 3, sigma0_2 = 1e-10)
  for (missing in c(0.2, 0.4)) {
    hidden <- runif(60000) < missing
    output <- replace(truth$output, hidden, NA)
    fit <- quiet_fit(fmou(output, d = 4, center = missing > 0.3))
    # Least squares on 4 or 5 regressors, from about 20 readings, errs by less than the noise.
    expect_lt(sqrt(mean((fit$mean_obs - truth$U %*% truth$z)[hidden]^2)), 1e-5)
    expect_true(fit$converged)
    expect_lt(fit$num_iterations, 300)
  }
})
