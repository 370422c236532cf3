quietly <- function(code) suppressWarnings(code, classes = "fmou_warning")

test_that("the sampler finds the posterior of one steady rate, as quadrature does", {
  # With such ranges the field is one standard normal number.
  scales <- modifyList(known_scales, list(rate_sd = 3e-4, length = 1e6, time_constant = 1e6))
  for (gaps in c(0, 0.3)) {
    data <- draw_slip(cells = c(1, 1), gaps = gaps)
    pattern <- rowSums(data$G) %o% data$days
    data$output <- 0 * data$output + 3e-3 * pattern + withr::with_seed(2, rnorm(108, sd = 1e-3))
    seen <- !is.na(c(pattern + data$output))
    pull <- solve(dense_station_noise(data, scales, 1)[seen, seen], pattern[seen])
    thresholds <- seq(0, 5, by = 0.02)
    fourth <- (thresholds^4 + 6 * thresholds^2 + 3) * pnorm(-thresholds) -
      (thresholds^3 + 5 * thresholds) * dnorm(thresholds)
    field <- seq(-6, 8, by = 0.005)
    rates <- scales$rate_sd * pmax(-outer(thresholds, field, "-"), 0)^2 / sqrt(fourth)
    density <- dnorm(thresholds, 2.4, 0.3) %o% dnorm(field) *
      exp(rates * sum(pull * data$output[seen]) - rates^2 * sum(pull * pattern[seen]) / 2)
    exact <- c(weighted.mean(rates, density), sqrt(cov.wt(cbind(c(rates)), c(density), method = "ML")$cov))

    fit <- withr::with_seed(1, invert_known(data, series_scale = 1, nonnegative = TRUE, draws = 4000, scales = scales))
    expect_true(fit$sampler$mixed)
    expect_close(fit$slip[1, 9] / data$days[9], exact[1], 0.03)
    expect_close(fit$slip_sd[1, 9] / data$days[9], exact[2], 0.07)
    expect_close(fit$parameters$threshold, weighted.mean(thresholds, rowSums(density)), 0.02)
    rate <- slip_rate(fit, window = 8, level = 0.8)
    expect_close(weighted.mean(rates > rate$lower[1] & rates < rate$upper[1], density), 0.8, 0.04)
  }
})

test_that("sampled slip never goes back, finds the event, and repeats under set.seed() on any threads", {
  data <- draw_smooth_slip(stations = 10, n = 24)
  invert <- function(seed) {
    set.seed(seed)
    quietly(invert_slip(data$output, data$G, "smooth", times = data$times, nonnegative = TRUE, draws = 40))
  }
  withr::local_preserve_seed()
  fit <- invert(1)
  expect_gte(min(diff(t(fit$slip)), slip_rate(fit)$lower, diff(seismic_moment(fit)$lower)), -1e-15)
  expect_lt(relative_change(fit$slip, data$slip), 0.35)
  expect_output(print(fit), "sampler: .*R-hat")
  expect_false(identical(invert(2)$slip, fit$slip))
  withr::local_options(fmou.threads = 1)
  expect_identical(invert(1)$slip, fit$slip)
})

test_that("too few draws to mix bring a warning", {
  withr::local_seed(1)
  expect_warning(fit <- invert_known(draw_slip(), nonnegative = TRUE, draws = 20), "not mixed", class = "fmou_warning")
  expect_false(fit$sampler$mixed)
})

test_that("a sampler that finds far less slip than the linear model says so", {
  withr::local_seed(1)
  data <- draw_smooth_slip(stations = 10, n = 24)
  least <- fmou:::linear_totals(invert_known(data)$internal$posterior, data$G, data$mesh)$least
  sampled <- quietly(invert_known(data, nonnegative = TRUE, draws = 20))$internal$posterior
  expect_false(fmou:::misses_slip(sampled, least, data$mesh))
  sampled$thresholds[] <- 1e3
  expect_true(fmou:::misses_slip(sampled, least, data$mesh))
})

test_that("slip against the sense of `G` brings a warning, and noise alone does not", {
  withr::local_seed(1)
  data <- draw_smooth_slip(stations = 10, n = 24)
  invert <- function(output) invert_known(modifyList(data, list(output = output)), nonnegative = TRUE, draws = 20)
  expect_match(capture_warnings(invert(-data$output)), "backward slip.*`azimuth`", all = FALSE)
  expect_no_match(c("", capture_warnings(invert(data$output - data$G %*% data$slip))), "backward")
})
