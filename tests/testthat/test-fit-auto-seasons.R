test_that("a season that many series share is found from the calendar and forecast", {
  truth <- draw_panel(40, 132, season = 2, own_sd = 0.2, white_sd = 0.3)
  past <- ts(t(truth$output[, 1:120]), start = 2000, frequency = 12)
  fit <- auto_fmou(past)
  expect_identical(fit$periods, c(year = 12))
  error <- function(fit) rms(t(predict(fit, 1:12)$mean) - truth$mean_obs[, 121:132])
  without <- auto_fmou(past, periods = numeric())
  expect_length(without$periods, 0)
  expect_lt(error(fit), 0.75 * error(without))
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
    unique(choose_harmonics(NULL, layout, time_steps(layout$positions)$spacing)$season)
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
  expect_true(fit$trend)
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
