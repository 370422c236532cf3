months <- function(n) seq(as.Date("2012-01-01"), by = "month", length.out = n)

test_that("a collapse that has ended, and a change of unit, are jumps that spoil no forecast", {
  withr::local_seed(1)
  usual <- outer(1:4, 1000 * (1 + 0.2 * sinpi(1:168 / 6)))
  output <- usual[, 1:144] * exp(rnorm(576, 0, 0.03)) * rep(ifelse(1:144 %in% 100:117, 0.02, 1), each = 4)
  fit <- auto_fmou(output, months(144))
  expect_identical(fit$shocks, data.frame(series = 1:4, time = rep(months(144)[c(100, 118)], each = 4), lasts = TRUE))
  expect_lt(max(abs(predict(fit, h = 24)$mean / usual[, 145:168] - 1)), 0.15)
  expect_output(print(fit), "8 jumps and 0 pulses")
  output <- 20 * exp(0.3 * draw_panel(4, 200)$output)
  output[1, 120:200] <- 1000 * output[1, 120:200]
  expect_equal(predict(auto_fmou(output), h = 200)$mean[1, 200], mean(output[1, 120:200]), tolerance = 0.4)
})

test_that("a peak that comes back, or that the series share, is followed", {
  withr::local_seed(1)
  expect_gt(predict(auto_fmou(ts(100 + rnorm(24) + 50 * (1:24 %% 12 == 0), frequency = 12)), h = 12)$mean[12], 135)
  days <- as.Date("2019-01-01") + 0:1095
  eve <- format(days, "%m%d") == "1224"
  expect_gt(min(auto_fmou(100 + rnorm(1096) + 40 * eve, days)$mean_obs[eve]), 135)
  output <- draw_panel(6, 150)$output
  fit <- auto_fmou(output + 200 * (col(output) == 100))
  expect_identical(c(fit$shocks$time, nrow(fit$outliers)), c(rep(100L, 6), 0L))
  expect_lt(rms((fit$mean_obs - auto_fmou(output)$mean_obs)[, -100]), 0.05)
})

test_that("a lone wild reading in new data is distrusted, unless it lasts or `robust` is off", {
  output <- draw_panel(5, 160)$output
  fit <- auto_fmou(output[, 1:150])
  smoothed <- function(fit, cells) predict(fit, newdata = replace(output, cells, 90))$mean
  expect_equal(smoothed(fit, cbind(2, 155)), predict(fit, newdata = replace(output, cbind(2, 155), NA))$mean)
  expect_gt(min(smoothed(fit, cbind(2, 153:160))[2, 156:159]), 30)
  trusting <- auto_fmou(output[, 1:150], robust = FALSE)
  expect_gt(smoothed(trusting, cbind(2, 155))[2, 155], 10)
  expect_identical(nrow(auto_fmou(replace(output, 300, 90), robust = FALSE)$outliers), 0L)
  expect_refusal(auto_fmou(output, robust = NA), "`robust`")
})

test_that("intervals are narrow in calm spells and at quiet hours, and wide in wild ones", {
  withr::local_seed(1)
  hours <- as.POSIXct("2022-05-01", tz = "UTC") + 3600 * 0:719
  for (size in list(ifelse(0:719 %% 24 < 8, 0.2, 1), ifelse(0:719 %/% 120 %% 2 == 1, 0.2, 1))) {
    output <- matrix(rnorm(4 * 720), 4) * rep(size, each = 4)
    seen <- with_gaps(output, 0.2)
    bands <- predict(auto_fmou(seen, hours), times = hours, interval = "prediction")
    inside <- replace(bands$lower < output & output < bands$upper, !is.na(seen), NA)
    expect_lt(max(abs(tapply(inside, size[col(inside)], mean, na.rm = TRUE) - 0.95)), 0.045)
    widths <- tapply(bands$upper - bands$lower, size[col(inside)], median)
    expect_equal(widths[[2]] / widths[[1]], 5, tolerance = 0.25)
  }
  expect_identical(ncol(auto_fmou(draw_panel(8, 300)$output)$internal$model$spells), 0L)
})

test_that("families are recognised, or given", {
  withr::local_seed(1)
  output <- rbind(counts = rpois(100, 3), rain = pmax(rnorm(100), 0), change = rnorm(100))
  expect_identical(auto_fmou(output)$family, c("count", "nonnegative", "gaussian"))
  expect_identical(auto_fmou(output, family = c(counts = "gaussian"))$family[1:2], c("gaussian", "nonnegative"))
  draws <- simulate(auto_fmou(output), seed = 1)$sim_1
  expect_true(all(draws[1, ] == round(draws[1, ])) && min(draws[1:2, ]) == 0 && min(draws[3, ]) < 0)
  expect_refusal(auto_fmou(output, family = "count"), "series \"rain\"", "\"count\"")
  expect_refusal(auto_fmou(output, family = "poisson"), "`family`", "\"count\"")
  expect_refusal(auto_fmou(output, family = c(snow = "count")), "\"snow\"")
})

test_that("rare counts, dry days and skewed readings keep their mean", {
  withr::local_seed(1)
  fit <- auto_fmou(matrix(rpois(2000, 0.05), 10))
  expect_gt(covered(fit$mean_obs_95lb, fit$mean_obs_95ub, 0.05), 0.8)
  for (output in list(pmax(rbinom(2000, 1, 0.4) * rgamma(2000, 0.7, 0.1), 1e-3), rgamma(2000, 0.1))) {
    expect_equal(mean(auto_fmou(matrix(output, 5))$mean_obs), mean(output), tolerance = 0.2)
  }
  expect_warning(auto_fmou(output, lambda = 0), "times that of its readings", class = "fmou_warning")
})

test_that("closed hours and stopped series stay at zero, and a falling one stops there", {
  withr::local_seed(1)
  sun <- round(pmax(0, sinpi((0:479 %% 24 - 6) / 12)), 9)
  output <- 800 * rep(sun, each = 2) * exp(matrix(rnorm(960, 0, 0.15), 2))
  expect_lt(max(predict(auto_fmou(output, periods = 24), h = 48)$mean[, sun[1:48] == 0]), 8)
  output <- round(outer(1:3, 100 * (1 + 0.3 * sinpi(1:96 / 6))) * exp(rnorm(288, 0, 0.05)))
  expect_lt(max(predict(auto_fmou(replace(output, cbind(2, 73:96), 0), months(96)), h = 24)$mean[2, ]), 6)
  falling <- predict(auto_fmou(110 - 1:100 + rnorm(100, 0, 2), lambda = 1), h = 40, point = "median")
  expect_identical(c(min(falling$lower), falling$mean[40]), c(0, 0))
})

test_that("readings below a limit give the posterior of a long sampler", {
  truth <- draw_panel(1, 60, rho = 0.9, own_sd = 0)$output
  below <- truth < stats::median(truth) - 0.3
  limit <- round(stats::median(truth) - 0.3, 3)
  fit <- as_gaussian(auto_fmou(ifelse(below, paste0("<", limit), truth), family = "gaussian", lambda = 1))
  expect_equal(fit$internal$limits, below + 0)
  covariance <- dense_auto_signal(fit, 0:59)
  precision <- solve(covariance + diag(fit$noise$white_var, 60))
  values <- c(standard_readings_of(fit))
  bound <- values[below][1]
  withr::local_seed(1)
  chain <- replicate(1500, {
    for (t in which(below)) {
      sd <- 1 / sqrt(precision[t, t])
      center <- values[t] - sum(precision[t, ] * values) * sd^2
      values[t] <<- qnorm(runif(1) * pnorm(bound, center, sd), center, sd)
    }
    c(covariance %*% precision %*% values)
  })
  spread <- sqrt(diag(covariance - covariance %*% precision %*% covariance) + apply(chain, 1, var))
  expect_lt(max(abs(fit$internal$signal$mean - rowMeans(chain)) / spread), 0.25)
  expect_lt(max(abs(sqrt(signal_at(fit, trusted_data(fit))$var) / spread - 1)), 0.15)
  drawn <- simulate(fit, conditional = TRUE, seed = 1)$sim_1
  expect_true(all(drawn[below] <= limit) && mean(drawn[below] < limit) > 0.7)
})

test_that("detection limits are read from any table, and last through new data and a refit", {
  truth <- draw_panel(2, 200, own_sd = 0)
  level <- exp(truth$output + 0.5)
  wide <- data.frame(day = 1:200, t(ifelse(level < 1, "< 1", level)))
  expect_message(fit <- auto_fmou(wide[1:190, ], "day", lambda = 0), "detection limit", class = "fmou_message")
  expect_equal(fit$internal$limits, (level[, 1:190] < 1) + 0)
  expect_equal(update(fit, wide[191:200, ])$internal$limits, (level < 1) + 0)
  expect_equal(predict(fit, newdata = wide[1:190, ])$mean, fitted(fit), tolerance = 0.02)
  halved <- auto_fmou(replace(level, level < 1, 0.5)[, 1:190], lambda = 0)
  error <- function(fit) rms((log(fit$mean_obs) - truth$mean_obs[, 1:190] - 0.5 - 0.5^2 / 2)[level[, 1:190] < 1])
  expect_lt(error(fit), error(halved))
  long <- data.frame(day = rep(1:190, 2), site = rep(1:2, each = 190), level = factor(unlist(wide[1:190, -1])))
  expect_equal(auto_fmou(long, "day", "site", "level", lambda = 0)$mean_obs, fit$mean_obs, ignore_attr = TRUE)
})

test_that("a slow series is the mean or the growth over its span, wherever in it that is dated", {
  truth <- draw_panel(9, 300, rho = 0.3, own_sd = 0, white_sd = 0.4)
  monthly <- truth$mean_obs[1, ] / truth$U[1]
  for (kind in c("mean", "growth")) {
    slow <- c(stats::filter(monthly, if (kind == "mean") rep(1, 3) / 3 else c(1, 2, 3, 2, 1) / 3, sides = 1))
    hidden <- 3 * seq(5, 100, 5)
    for (early in c(0, 2)) {
      seen <- replace(rep(NA, 300), 3 * 1:100 - early, slow[3 * 1:100])
      output <- rbind(truth$output, gdp = replace(seen, hidden - early, NA))
      fit <- auto_fmou(output, months(300), aggregation = c(gdp = kind))
      bands <- predict(fit, times = months(300)[hidden - early], series = "gdp", interval = "prediction")
      expect_lt(rms(bands$mean - slow[hidden]) / sd(slow, TRUE), 0.3)
      expect_gte(covered(bands$lower, bands$upper, slow[hidden]), 0.85)
    }
  }
  expect_equal(predict(fit, step = 3)$mean[, 1], predict(fit, h = 3)$mean[, 3], tolerance = 1e-6)
  expect_true(is.finite(logLik(fit)))
  expect_message(auto_fmou(output), "\"gdp\" once in 3 times.*`aggregation`", class = "fmou_message")
  expect_no_message(auto_fmou(output, aggregation = c(gdp = "none")))
  expect_refusal(auto_fmou(truth$output, aggregation = "sum"), "`aggregation`", "series 1")
})

test_that("the median is below the mean of a skewed reading", {
  fit <- auto_fmou(exp(draw_panel(3, 100)$output / 2), lambda = 0)
  bands <- predict(fit, h = 2, interval = "prediction", point = "median", level = 0.5)
  expect_equal(bands$mean, sqrt(bands$lower * bands$upper))
  expect_true(all(predict(fit, h = 2)$mean > bands$mean))
})

test_that("a span that reaches beyond the record is as uncertain as its unread times", {
  withr::local_seed(1)
  z <- rnorm(120)
  sums <- replace(rep(NA, 118), 3 * 1:39 - 2, colSums(matrix(z, 3))[1:39])
  table <- ts(cbind(a = z[1:118] + rnorm(118, 0, 0.1), b = z[1:118] + rnorm(118, 0, 0.1), sums), 2000, frequency = 12)
  fit <- auto_fmou(table, aggregation = c(sums = "sum"))
  expect_equal((fit$mean_obs_95ub - fit$mean_obs)[[3, 118]] / 2, sqrt(2), tolerance = 0.25)
  draws <- vapply(simulate(fit, 100, seed = 1, conditional = TRUE), `[`, 0, 118, 3)
  expect_equal(sd(draws), sqrt(2), tolerance = 0.25)
})

test_that("a reading whose span passes the record's end is read as if the record went on with gaps", {
  withr::local_seed(1)
  z <- c(rnorm(118), 1.5, 1.5)
  sums <- replace(rep(NA, 120), 3 * 1:40 - 2, colSums(matrix(z, 3)))
  longer <- ts(cbind(a = z + rnorm(120, 0, 0.1), b = z + rnorm(120, 0, 0.1), sums), 2000, frequency = 12)
  longer[119:120, ] <- NA
  fit <- auto_fmou(window(longer, end = time(longer)[118]), aggregation = c(sums = "sum"), robust = FALSE)
  same <- function(own, other) expect_equal(own, other[1:118, ], tolerance = 1e-3, ignore_attr = TRUE)
  same(residuals(fit, "deletion"), residuals(fit, "deletion", newdata = longer))
  same(fitted(fit), predict(fit, newdata = longer)$mean)
  expect_equal(Reduce(`+`, auto_parts(fit)), fit$internal$signal$mean, tolerance = 1e-3)
})

test_that("a count is drawn below its limit, a limit of zero has no floor, and one never passed is pointed out", {
  withr::local_seed(1)
  counts <- rpois(200, 6)
  drawn <- simulate(auto_fmou(ifelse(counts < 5, "<5", counts)), conditional = TRUE)$sim_1[counts < 5]
  expect_true(all(drawn %in% 0:4))
  values <- rnorm(200)
  drawn <- simulate(auto_fmou(ifelse(values < 0, "<0", values)), conditional = TRUE)$sim_1[values < 0]
  expect_equal(mean(drawn), -sqrt(2 / pi), tolerance = 0.3)
  expect_warning(auto_fmou(rbind(a = "<0.5", b = values)), "series \"a\"", class = "fmou_warning")
})

test_that("a one-step mean is sane before the level is known", {
  expect_lt(fitted(auto_fmou(AirPassengers), type = "predicted")[1], 1.2 * mean(AirPassengers))
})

test_that("a reading in a swift but smooth movement is no outlier", {
  motion <- utils::read.csv(shared_file("league", "panels", "mocap.csv.gz"))
  for (last in 557:558) {
    outliers <- auto_fmou(motion[1:last, ], times = "time")$outliers
    # The shins swing through sixty degrees in a few frames, near the end.
    expect_false(any(grepl("Shin", outliers$series) & outliers$time > 530))
  }
})
