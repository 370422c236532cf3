# Every method reads one model, which dense algebra can read too.

# Uneven times, and a model that was given a slope, a drifting season, a cycle, a line, a jump and a regressor.
rich_fit <- function(k, d) {
  withr::local_seed(1)
  times <- c(0, cumsum(runif(79, 0.8, 1.2)))
  x <- rnorm(84)
  shared <- 2 * sinpi(times / 3.3) + cumsum(cumsum(rnorm(80))) / 30
  output <- outer(rnorm(k, 1, 0.3), shared) + outer(1:k, cospi(times / 6) + times / 40 + x[1:80] / 2)
  output <- output + rnorm(80 * k, sd = 0.1)
  output[1, 50:80] <- output[1, 50:80] + 40
  fit <- auto_fmou(with_gaps(output, 0.1), times, xreg = x[1:80], periods = 12, family = "gaussian", lambda = 1, d = d)
  standard <- rbind((x - fit$internal$regressors$center) / fit$internal$regressors$scale)
  targets <- c(times[80] + c(7.5, 1), -3, 20.25)
  covariance <- dense_auto_signal(fit, c(times, targets), standard)
  readings <- cbind(standard_readings_of(fit), matrix(NA, k, 4))
  list(fit = fit, targets = targets, xreg = x[81:84], dense = dense_given(covariance, readings, fit$noise$white_var))
}

test_that("the means and the likelihood are those of dense algebra, and without factors so are the variances", {
  for (d in 0:1) {
    with(rich_fit(3, d), {
      expect_true(all(c("level", "seasons", "jumps", "regressors", "wander") %in% fit_components(fit)$part))
      fit <- as_gaussian(fit)
      expect_equal(fit$mean_obs, fit$center + fit$scale * dense$mean[, 1:80], tolerance = 1e-5)
      expect_equal(c(logLik(fit)), dense$log_lik - sum(fit$internal$counts * log(fit$scale)), tolerance = 1e-6)
      bands <- predict(fit, times = targets, xreg = xreg)
      expect_equal(bands$mean, fit$center + fit$scale * dense$mean[, 81:84], tolerance = 1e-5, ignore_attr = TRUE)
      ratios <- (bands$upper - bands$mean) / qt(0.975, fit$internal$counts - 1) / fit$scale / sqrt(dense$var[, 81:84])
      expect_lt(max(abs(ratios - 1)), if (d == 0) 1e-3 else 0.3)
      expect_lt(rms(residuals(fit, "deletion") - dense$deletion[, 1:80]), if (d == 0) 1e-4 else 0.15)
      expect_equal(Reduce(`+`, auto_parts(fit)), dense$mean[, 1:80], tolerance = 1e-4)
    })
  }
})

smooth_panel <- function(k, n, noise = 1) {
  withr::local_seed(1)
  rnorm(k) %o% c(arima.sim(list(ar = c(1.6, -0.63)), n)) + rnorm(k * n, sd = noise)
}

test_that("an absent time is a gap, a trailing gap is a forecast, and a tiny shift of the times moves little", {
  output <- smooth_panel(5, 200)
  at <- function(fit, ...) unlist(predict(fit, times = 201:205, interval = "prediction", ...), use.names = FALSE)
  for (absent in list(199, 50:70)) {
    gaps <- auto_fmou(replace(output, col(output) %in% absent, NA), 1:200)
    expect_equal(at(auto_fmou(output[, -absent], (1:200)[-absent])), at(gaps), tolerance = 1e-4)
  }
  fit <- auto_fmou(output)
  expect_equal(at(fit, newdata = cbind(output, matrix(NA, 5, 5))), at(fit), tolerance = 1e-6)
  expect_equal(at(auto_fmou(output, 1:200 + 1e-3 * sin(1:200))), at(fit), tolerance = 5e-3)
})

test_that("simulations have the fit's autocovariance, which is the data's", {
  output <- smooth_panel(4, 400, 0.3)
  fit <- auto_fmou(output)
  variogram <- function(x, lag) rowMeans((x[, -seq_len(lag)] - x[, seq_len(400 - lag)])^2) / 2
  draws <- simulate(fit, 60, seed = 1)
  for (lag in c(1, 5)) {
    expected <- diag(autocovariance(fit) - autocovariance(fit, lag))
    expect_equal(rowMeans(sapply(draws, variogram, lag)), expected, tolerance = 0.05)
    expect_equal(variogram(output, lag), expected, tolerance = 0.15)
  }
})

test_that("a weak factor is found more often than not", {
  withr::local_seed(1)
  found <- replicate(10, auto_fmou(ts(sqrt(0.2) * rnorm(120) + sqrt(0.8) * matrix(rnorm(600), 120)))$d > 0)
  expect_gte(mean(found), 0.7)
})

test_that("a fit of format 1 keeps its numbers, and answers every method", {
  old <- readRDS(test_path("released", "format-1-automatic.rds"))$objects$automatic
  fit <- open_any_fit(old)
  kept <- setdiff(names(old), c("internal", "format_version"))
  expect_identical(unclass(fit)[kept], unclass(old)[kept])
  readings <- data.frame(day = old$times, t(old$output))
  again <- predict(old, newdata = readings, xreg = t(old$internal$regressors$values))$mean
  expect_lt(rms((t(again[-1]) - old$mean_obs) / old$scale), 0.05)
  drawn <- simulate(old, conditional = TRUE)$sim_1[-1]
  expect_true(all(is.finite(c(logLik(old), tidy(old, "loadings")$conf.low, t(drawn)))))
  expect_identical(update(old)$format_version, current_format)
})

test_that("a released process keeps its correlation over one step, whatever its sign and momentum", {
  processes <- rbind(c(0.9, -0.6, 0, 0.95, 0.5), 1)
  parts <- released_processes(processes, c(0, 0, 0, 0.6, 0.9), 7)
  correlation <- function(l) dense_component(parts, l, c(0, 7, 14))[1, -1]
  expect_equal(sapply(1:5, correlation)[1, ], processes[1, ], tolerance = 1e-6)
  expect_lt(correlation(4)[2], 0.95^2 - 0.02)
})

test_that("a large error within a wild spell is no shock, and one in a calm spell is", {
  set.seed(1)
  size <- ifelse(abs(1:600 - 300) < 10, 100, 1)
  output <- rbind(cumsum(rnorm(600) * size) + rnorm(600, sd = 0.3) * size)
  output[100] <- output[100] + 400
  fit <- auto_fmou(output, lambda = 1)
  expect_equal(fit$outliers$time, 100)
  expect_equal(nrow(fit$shocks), 0)
})

test_that("the objective rises on smooth series that have almost no noise", {
  set.seed(2)
  smooth <- function(count) {
    t(Reduce(function(x, rho) stats::filter(x, rho, "recursive"), rep(0.9, 5), matrix(rnorm(300 * count), 300)))
  }
  output <- matrix(rnorm(12 * 6), 12) %*% smooth(6) + 1e-3 * smooth(12)
  fit <- auto_fmou(output)
  expect_true(fit$converged)
  expect_gt(min(diff(fit$log_lik_path)), -1e-3 * length(output))
  expect_lt(rms(fit$mean_obs - output) / sd(output), 1e-4)
})

test_that("filters that would not fit in memory are refused before they are made", {
  set.seed(3)
  output <- matrix(rnorm(4 * 168), 4)[, rep(1:168, 10)] + rnorm(4 * 1680, sd = 0.1)
  fit_within <- function(bytes) withr::with_options(list(fmou.memory = bytes), auto_fmou(output, periods = 168, d = 0))
  expect_refusal(fit_within(9.8e6), "memory ran out")
  expect_equal(unname(fit_within(2e7)$periods), 168)
})
