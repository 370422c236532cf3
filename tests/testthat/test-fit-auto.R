test_that("it recovers the parameters of its own model", {
  truth <- draw_panel(20, 1500)
  fit <- auto_fmou(with_gaps(truth$output, 0.1))
  expect_true(fit$converged)
  expect_identical(fit$d, 2L)
  expect_lt(max(abs(sort(fit$rho) - c(0.6, 0.95))), 0.1)
  expect_lt(principal_angle(fit$U * fit$scale, truth$U), 0.12)
  expect_equal(median(fit$noise$own_rho), 0.8, tolerance = 0.1)
  expect_equal(median(fit$noise$own_var * fit$scale^2), 0.25, tolerance = 0.12)
  expect_equal(median(fit$noise$white_var * fit$scale^2), 0.25, tolerance = 0.12)
  expect_equal(covered(fit$mean_obs_95lb, fit$mean_obs_95ub, truth$mean_obs), 0.95, tolerance = 0.025)
  expect_identical(c(fit$lambda, nrow(fit$outliers), nrow(fit$shocks), length(fit$cycles)), c(rep(1, 20), 0, 0, 0))
})

test_that("on the paper's model it is nearly as good as the paper's fit with the true d", {
  for (shape in list(c(20, 200, 3), c(100, 150, 6), c(8, 400, 2))) {
    truth <- draw(shape[1], shape[2], shape[3])
    fit <- auto_fmou(truth$output)
    expect_equal(fit$d, shape[3])
    given <- fit.fmou(fmou(truth$output, shape[3]))
    expect_lt(rms(fit$mean_obs - truth$mean_obs), 1.15 * rms(given$mean_obs - truth$mean_obs))
  }
})

test_that("it finds no factor, season or transform in pure noise", {
  withr::local_seed(1)
  for (shape in list(c(1, 300), c(2, 100), c(5, 800), c(30, 200), c(300, 40))) {
    noise <- matrix(rnorm(prod(shape), 100, 10^runif(shape[1], -1, 0.5)), shape[1])
    fit <- auto_fmou(noise, times = as.Date("2020-01-01") + seq_len(shape[2]))
    expect_identical(c(fit$d, length(fit$periods), sum(fit$lambda != 1), nrow(fit$outliers)), rep(0L, 4))
    expect_lt(rms((fit$mean_obs - 100) / fit$scale), 2 / sqrt(shape[2]) + 0.05)
  }
})

test_that("among many series, the waves of their own parts are no factors", {
  expect_identical(auto_fmou(draw_panel(600, 80)$output)$d, 2L)
})

test_that("in a long record of a few series, what the first factors leave is not taken for more", {
  for (seed in 2:4) {
    expect_lte(auto_fmou(draw_panel(10, 8000, c(0.999, 0.9), own_rho = 1 - 0.1 / 1:10, seed = seed)$output)$d, 3)
  }
})

test_that("in a very long record, what the fit leaves undone is not taken for factors", {
  for (seed in 1:2) {
    truth <- draw_panel(10, 30000, 0.999, own_rho = 1 - 0.1 / 1:10, white_sd = 0.3, seed = seed)
    fit <- auto_fmou(truth$output)
    expect_equal(fit$d, 1)
    expect_gt(abs(cor(c(fit$U) * fit$scale, c(truth$U))), 0.99)
  }
})

test_that("a series' units, and without a transform its origin, change nothing else", {
  output <- with_gaps(draw_panel(8, 120)$output, 0.1)
  units <- 10^c(-9, 0, 0, 3, 12, 0, 1, -2)
  origins <- units * c(1e3, 0, -50, 2, 0, 0, 7, 1)
  fields <- c("mean_obs", "mean_obs_95lb", "mean_obs_95ub")
  fit <- auto_fmou(output, lambda = 1, family = "gaussian")
  moved <- auto_fmou(origins + units * output, lambda = 1, family = "gaussian")
  expect_equal(lapply(moved[fields], function(x) (x - origins) / units), fit[fields], tolerance = 1e-6)
  expect_equal(moved[c("U", "rho", "noise")], fit[c("U", "rho", "noise")], tolerance = 1e-6)
  fit <- auto_fmou(exp(output))
  moved <- auto_fmou(units * exp(output))
  expect_identical(moved$lambda, rep(0, 8))
  expect_equal(lapply(moved[fields], `/`, units), fit[fields], tolerance = 1e-6)
  expect_equal(c(logLik(moved)), c(logLik(fit)) - sum(rowSums(!is.na(output)) * log(units)))
})

test_that("any number of threads gives the same bits, and R's random stream is left alone", {
  output <- with_gaps(draw_panel(150, 300, season = 1)$output, 0.1)
  on <- function(threads) withr::with_options(list(fmou.threads = threads), auto_fmou(output, periods = 12))
  withr::local_seed(1)
  stream <- .Random.seed
  expect_identical(on(3), on(1))
  expect_identical(.Random.seed, stream)
})

test_that("counts stay positive, and the mean under a transform is that of a reading", {
  truth <- draw_panel(10, 300, own_sd = 0)
  counts <- withr::with_seed(1, matrix(rpois(3000, 3 * exp(0.6 * truth$mean_obs)), 10))
  fit <- auto_fmou(counts)
  expect_true(all(fit$lambda > 0 & fit$lambda < 1))
  expect_gte(min(predict(fit, 1:50, interval = "prediction")$lower), 0)
  expect_equal(mean(fit$mean_obs), mean(counts), tolerance = 0.05)
  fit <- auto_fmou(exp(truth$output), lambda = 0)
  expect_equal(median(fit$mean_obs / exp(truth$mean_obs)), exp(0.5^2 / 2), tolerance = 0.03)
  mixed <- auto_fmou(rbind(exp(truth$output[1:5, ] / 2), truth$output[6:10, ]))
  expect_identical(mixed$lambda, rep(c(0, 1), each = 5))
})

test_that("one wild reading is listed, and does not bend the fit", {
  output <- draw_panel(10, 200, own_sd = 0.2, white_sd = 0.2)$output + 50
  clean <- auto_fmou(output)
  for (wild in c(output[3, 70] + 3.5, 1e6, -999)) {
    for (time in c(70, if (abs(wild) > 100) c(1, 200))) {
      spoilt <- output
      spoilt[3, time] <- wild
      fit <- auto_fmou(spoilt)
      expect_equal(fit$outliers[1:3], data.frame(series = 3, time = time, value = wild))
      expect_lt(rms(fit$mean_obs - clean$mean_obs), 0.03)
      expect_identical(nobs(fit), 1999)
    }
  }
})

test_that("a step and a shared shock are kept", {
  output <- draw_panel(10, 200, own_sd = 0.2, white_sd = 0.2)$output
  expect_identical(nrow(auto_fmou(output + outer(1:10 == 3, 1:200 > 90) * 30)$outliers), 0L)
  truth <- draw_panel(10, 200, own_sd = 0.2, white_sd = 0.2)
  expect_identical(nrow(auto_fmou(truth$output + outer(truth$U[, 2], 1:200 == 90) * 15)$outliers), 0L)
})

test_that("constant, twin and nearly empty series work beside the others", {
  output <- draw_panel(6, 100)$output
  sparse <- function(count) replace(rep(NA, 100), 9 * seq_len(count), output[2, 9 * seq_len(count)])
  fit <- auto_fmou(rbind(output, 7, output[1, ], 3 * output[1, ], sparse(2), sparse(3), 0, 1:100))
  expect_true(fit$converged)
  expect_true(all(is.finite(unlist(c(fit[c("mean_obs_95lb", "mean_obs_95ub", "U")], predict(fit, 1:5))))))
  expect_identical(c(fit$mean_obs[7, ], fit$mean_obs_95ub[7, ], predict(fit)$lower[7]), rep(7, 201))
  expect_equal(fit$mean_obs[8, ], fit$mean_obs[1, ], tolerance = 1e-3)
  bands <- predict(fit, times = 1:100, interval = "prediction")
  # Three readings fix a series' spread poorly. Over many seeds its intervals cover about two thirds.
  expect_gt(covered(bands$lower[11, ], bands$upper[11, ], output[2, ]), 0.6)
  twins <- rbind(output, replace(output[1, ], 40:50, NA))
  expect_lt(rms(auto_fmou(twins)$mean_obs[7, 40:50] - output[1, 40:50]), 0.02)
  expect_warning(fit <- auto_fmou(rbind(output, NA)), "no readings of series 7", class = "fmou_warning")
  expect_identical(c(fit$mean_obs[7, 1], predict(fit)$upper[7]), c(NA_real_, NA_real_))
  expect_equal(fit$mean_obs[-7, ], auto_fmou(output)$mean_obs)
  expect_warning(fit <- auto_fmou(rbind(output, sparse(1))), "one reading of series 7", class = "fmou_warning")
  expect_equal(fit$mean_obs[7, ], rep(output[2, 9], 100))
})

test_that("a series without readings is NA under every power", {
  output <- rbind(exp(draw_panel(2, 30)$output), NA)
  for (lambda in c(0, 0.25, 0.5, 0.7, 1)) {
    expect_warning(fit <- auto_fmou(output, lambda = lambda), "no readings of series 3", class = "fmou_warning")
    forecast <- vapply(predict(fit, interval = "prediction"), `[`, 0, 3, USE.NAMES = FALSE)
    expect_identical(c(fit$mean_obs[3, 1], fit$mean_obs_95ub[3, 1], forecast), rep(NA_real_, 5))
  }
})

test_that("one series, two times, only constants and more series than times all work", {
  level <- c(arima(Nile, c(1, 0, 1)) |> predict(1) |> getElement("pred"))
  expect_equal(c(predict(auto_fmou(Nile, lambda = 1))$mean), level, tolerance = 0.03)
  expect_true(all(is.finite(predict(auto_fmou(rbind(1:2, c(5, 3))), interval = "prediction")$upper)))
  expect_identical(predict(auto_fmou(matrix(3, 2, 9), periods = 3))$mean, matrix(3, 2))
  truth <- draw_panel(400, 30, own_sd = 0)
  fit <- auto_fmou(truth$output)
  expect_identical(fit$d, 2L)
  expect_lt(rms(fit$mean_obs - truth$mean_obs), 0.2)
})

test_that("every container gives the same fit", {
  skip_if_not_installed("future")
  output <- with_gaps(draw_panel(4, 60)$output, 0.1)
  expected <- auto_fmou(output)$mean_obs
  days <- as.Date("2021-03-01") + 0:59
  long <- na.omit(data.frame(day = rep(days, each = 4), site = letters[1:4], level = c(output)))
  fits <- list(
    auto_fmou(ts(t(output))), auto_fmou(data.frame(day = days, t(output))[60:1, ], periods = numeric()),
    auto_fmou(long, "day", "site", "level", periods = numeric()),
    if (requireNamespace("zoo", quietly = TRUE)) auto_fmou(zoo::zoo(t(output), 1:60)) else auto_fmou(output),
    auto_fmou(row_blocks(1:2, function(block) output[2 * block - 1:0, ]))
  )
  for (fit in fits) {
    expect_equal(unname(fit$mean_obs), expected)
  }
  expect_identical(dim(fitted(fits[[3]])), dim(long))
})

test_that("`d_ub` bounds the factors", {
  output <- draw_panel(20, 200, rho = c(0.9, 0.8, 0.7))$output
  expect_identical(vapply(c(0, 1, 50), function(most) auto_fmou(output, d_ub = most)$d, 0L), c(0L, 1L, 3L))
})

test_that("`d` fixes the factors, and AIC() prefers the true number", {
  output <- draw_panel(8, 200, own_sd = 0)$output
  fits <- lapply(c(0, 1, 2, 4), function(d) auto_fmou(output, d = d))
  expect_identical(vapply(fits, `[[`, 0L, "d"), c(0L, 1L, 2L, 4L))
  scores <- vapply(fits, AIC, 0)
  expect_true(scores[3] < scores[2] && scores[2] < scores[1] && scores[3] < scores[4] + 10)
  expect_refusal(auto_fmou(output, d = 9), "`d`")
  expect_refusal(auto_fmou(output, d = 1, d_ub = 2), "`d` and `d_ub`")
})

test_that("bad arguments are refused by name", {
  output <- draw_panel(3, 30)$output
  expect_refusal(auto_fmou(), "`output` is missing")
  expect_refusal(auto_fmou(fmou(output)), "`output`")
  expect_refusal(auto_fmou(replace(output, 5, Inf)), "series 2 at time 2")
  expect_refusal(auto_fmou(output, lambda = -1), "`lambda`", "0 to 2")
  expect_refusal(auto_fmou(output, lambda = c(1, 1)), "`lambda`", "(3)")
  expect_refusal(auto_fmou(replace(abs(output), 5, 0), lambda = 0), "is 0 in series 2 at time 2", "`lambda`")
  expect_refusal(auto_fmou(output, d_ub = 1.5), "`d_ub`")
  expect_refusal(withr::with_options(list(fmou.memory = 1e3), auto_fmou(output)), "memory", "`d_ub`")
})

test_that("rare events are no outliers, and keep their mean", {
  withr::local_seed(1)
  for (events in list(rpois(500, 0.01), rpois(2000, 0.05), rbinom(2000, 1, 0.3) * rgamma(2000, 2, 0.1))) {
    fit <- auto_fmou(events)
    expect_identical(nrow(fit$outliers), 0L)
    expect_equal(c(predict(fit)$mean) / mean(events), 1, tolerance = 0.35)
    expect_true(is.finite(logLik(fit)))
  }
})

test_that("a series of zeros, or a stray zero, leaves the others their logarithm", {
  output <- exp(draw_panel(6, 200)$output)
  expect_equal(auto_fmou(rbind(output, 0))$mean_obs, rbind(auto_fmou(output)$mean_obs, 0))
  fit <- auto_fmou(replace(output, 302, 0))
  expect_identical(c(fit$lambda, fit$outliers$value), rep(0, 7))
})
