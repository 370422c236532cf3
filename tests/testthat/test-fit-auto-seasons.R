test_that("a season that many series share is found from the calendar and forecast", {
  truth <- draw_panel(40, 132, season = 2, own_sd = 0.2, white_sd = 0.3)
  past <- ts(t(truth$output[, 1:120]), start = 2000, frequency = 12)
  fit <- auto_fmou(past)
  expect_identical(fit$periods, c(year = 12))
  error <- function(fit) rms(t(predict(fit, 1:12)$mean) - truth$mean_obs[, 121:132])
  expect_lt(error(fit), 0.75 * rms(truth$mean_obs[, 121:132]))
  without <- auto_fmou(past, periods = numeric())
  expect_length(without$periods, 0)
  expect_equal(max(without$cycles), 12, tolerance = 0.01)
  far <- predict(fit, 1200 + 1:12)$mean
  expect_lt(rms(t(scale(far, scale = FALSE)) - truth$seasons[, 1:12]), 0.25)
  months <- seq(as.Date("2000-01-01"), by = "month", length.out = 120)
  expect_equal(auto_fmou(truth$output[, 1:120], months)$mean_obs, unname(fit$mean_obs))
  expect_equal(auto_fmou(truth$output[, 1:120], periods = 12)$mean_obs, unname(fit$mean_obs))
})

test_that("days and weeks follow the local clock when it changes", {
  times <- as.POSIXct("2021-03-01", tz = "Europe/London") + 3600 * 0:1007
  pattern <- function(times) with(as.POSIXlt(times), 2 * cospi((hour - 14) / 12) - 2 * (wday %in% c(0, 6)))
  output <- draw_panel(4, 1008, rho = 0.5, own_sd = 0, white_sd = 0.2)$output + outer(4:7, pattern(times))
  fit <- auto_fmou(output, times)
  expect_identical(fit$periods, c(day = 24, week = 168))
  winter <- as.POSIXct("2021-12-08", tz = "Europe/London") + 3600 * 0:23
  expect_lt(rms(predict(fit, times = winter)$mean / 4:7 - rep(pattern(winter), each = 4)), 0.2)
  expect_identical(auto_fmou(output, times, periods = "day")$periods, c(day = 24))
})

test_that("a season is tried only if the record can show it", {
  tried <- function(times) {
    layout <- as_record(seq_along(times), times)$layout
    choose_seasons(NULL, layout, time_steps(layout$positions)$spacing)$season
  }
  start <- as.Date("2020-01-06")
  expect_identical(tried(start + 0:399), "week")
  expect_identical(tried(start + 0:599), c("week", "year"))
  expect_identical(tried(start + 7 * 0:199), "year")
  expect_identical(tried(seq(start, by = "year", length.out = 50)), character())
  expect_identical(tried(1:500), character())
})

test_that("bad periods are refused", {
  expect_refusal(auto_fmou(Nile, periods = 1), "`periods`", "two steps")
  expect_refusal(auto_fmou(Nile, periods = c(4, NA)), "`periods`")
  expect_refusal(auto_fmou(mdeaths, periods = "week"), "\"week\"", "only \"year\"")
  expect_refusal(auto_fmou(Nile, periods = "%s"), "\"%s\"", "as a number")
})

test_that("a drift is carried on, and a plain random walk has none", {
  withr::local_seed(1)
  walks <- t(apply(matrix(rnorm(1500), 300), 2, cumsum))
  fit <- auto_fmou(walks + outer(-2:2, 1:300), lambda = 1)
  expect_output(print(fit), "growth: +(a straight trend|slopes)")
  expect_lt(max(abs(predict(fit, 20)$mean - walks[, 300] - 320 * -2:2)), 5)
  fit <- auto_fmou(walks, lambda = 1)
  expect_false(fit$trend)
  expect_lt(max(abs(predict(fit)$mean - walks[, 300])), 0.6)
})

test_that("a short season can have a sharp peak", {
  sales <- withr::with_seed(1, ts(100 + rnorm(260) + 30 * (1:260 %% 52 == 0), frequency = 52))
  expect_lt(max(abs(predict(auto_fmou(sales), 51:53)$mean - c(100, 130, 100))), 3)
})

test_that("an msts object is tried for each of its seasons, and its results keep them", {
  usual <- 10 + 2 * sinpi(1:696 / 12) + cospi(1:696 / 84)
  seasonal <- function(x) structure(ts(x, frequency = 168), msts = c(24, 168), class = c("msts", "ts"))
  fit <- auto_fmou(seasonal(usual[1:672] + withr::with_seed(1, rnorm(672, sd = 0.2))))
  expect_equal(fit$periods, c(day = 24, week = 168))
  expect_lt(max(abs(predict(fit, h = 24)$mean - usual[673:696])), 0.2)
  expect_mapequal(attributes(fitted(fit)), attributes(seasonal(1:672)))
})

test_that("print() tells a drifting season from a fixed one, and names one that was dropped", {
  withr::local_seed(1)
  height <- 1 + cumsum(rnorm(360, sd = 0.1))
  monthly <- function(x) ts(x + rnorm(360, sd = 0.1), frequency = 12)
  expect_output(print(auto_fmou(monthly(height * sinpi(1:360 / 6)))), "year [(]drifting[)]")
  expect_output(print(auto_fmou(monthly(sinpi(1:360 / 6)))), "year [(]fixed[)]")
  expect_output(print(auto_fmou(monthly(0))), "none; tried and dropped: year")
})

test_that("growth goes on, with a season that grows", {
  forecast <- predict(auto_fmou(window(AirPassengers, end = c(1958, 12))), h = 24)$mean
  expect_lt(mean(abs(forecast / window(AirPassengers, 1959) - 1)), 0.08)
})

test_that("a cycle that no calendar names is found and carried on", {
  withr::local_seed(1)
  wave <- outer(1:20, 1:320, function(x, t) sinpi(x / 10 - t / 8.65))
  fit <- auto_fmou(wave[, 1:300] + rnorm(6000, sd = 0.5))
  expect_equal(fit$cycles, 17.3, tolerance = 0.005)
  expect_lt(rms(predict(fit, h = 20)$mean - wave[, 301:320]), 0.15)
  expect_output(print(fit), "cycles: +period 17.3")
  expect_true("Cycles" %in% drawn_text(plot(fit, "parts")))
  smooth <- sinpi(1:440 / 14.3) + 0.3 * cospi(1:440 / 7.15) + rnorm(440, sd = 1e-3)
  expect_lt(rms(predict(auto_fmou(smooth[1:400]), h = 40)$mean - smooth[401:440]), 0.1)
})

test_that("a cycle is kept where its copies in a factor and an own part hide each other", {
  waves <- utils::read.csv(shared_file("league", "panels", "waves_flume.csv.gz"))
  readings <- t(scale(waves[-1]))
  for (last in c(1033, 1097)) {
    expect_lt(rms(predict(auto_fmou(readings[, 1:last]), h = 40)$mean - readings[, last + 1:40]), 0.2)
  }
})
