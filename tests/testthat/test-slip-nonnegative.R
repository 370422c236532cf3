test_that("non-negative slip is the top of the dense posterior, within its bounds", {
  data <- draw_slip()
  data$output <- data$output - data$G %*% data$slip / 2
  fit <- invert_known(data, series_scale = 1, nonnegative = TRUE)
  dense <- dense_smooth_slip(data)
  steps <- kronecker(diff(diag(9)), diag(12))
  prior <- steps %*% dense$prior %*% t(steps)
  # Each step of each patch is tilted toward zero, by the threshold over the slip that moves with it.
  tilt <- fit$parameters$threshold / drop(prior %*% diag(prior)^-0.5)
  precision <- solve(steps %*% dense$cov %*% t(steps))
  slope <- function(x) drop(precision %*% (x - steps %*% dense$mean)) + tilt
  depth <- function(x) sum((x - steps %*% dense$mean) * (slope(x) - tilt)) / 2 + sum(tilt * x)
  control <- list(parscale = rep(1e-3, 96), factr = 1, maxit = 5000)
  top <- optim(numeric(96), depth, slope, method = "L-BFGS-B", lower = 0, control = control)$par
  expect_gt(sum(top == 0), 5)
  expect_close(c(steps %*% c(fit$slip)), top, 0.02)
})

test_that("non-negative slip never goes back, finds the event, and is the same on any threads", {
  data <- draw_smooth_slip(stations = 10, n = 24)
  invert <- function() invert_slip(data$output, data$G, "smooth", times = data$times, nonnegative = TRUE)
  expect_silent(fit <- invert())
  expect_gte(min(diff(t(fit$slip)), slip_rate(fit)$lower, seismic_moment(fit)$lower), -1e-15)
  expect_lt(relative_change(fit$slip, data$slip), 0.35)
  expect_true(fit$sampler$mixed)
  expect_output(print(fit), "never goes backward")
  withr::local_options(fmou.threads = 1)
  expect_identical(invert()$slip, fit$slip)
})

test_that("afterslip is fitted down to its noise", {
  data <- draw_smooth_slip()
  slip <- outer(2 * data$slip[, 40], log1p(0:39 / 3))
  output <- data$output + data$G %*% (slip - data$slip)
  expect_silent(fit <- invert_slip(output, data$G, "smooth", nonnegative = TRUE))
  expect_lt(sd(residuals(fit)), 0.0012)
})

test_that("slip against the sense of `G` brings a warning, as does a bad fit, and noise alone does not", {
  data <- draw_smooth_slip(stations = 10, n = 24)
  invert <- function(output) invert_slip(output, data$G, "smooth", nonnegative = TRUE)
  expect_warning(invert(-data$output), "backward slip.*`azimuth`", class = "fmou_warning")
  expect_silent(invert(data$output - data$G %*% data$slip))
  there_and_back <- data$G %*% outer(4 * data$slip[, 24], sinpi(0:23 / 30))
  expect_warning(invert(data$output + there_and_back), "times those of the linear model", class = "fmou_warning")
})
