truth <- draw(8, 120, 2, rho = c(0.95, 0.6), sigma2 = c(2, 3))
output <- `dimnames<-`(truth$output, list(letters[1:8], paste0("visit_", 1:120)))
days <- as.Date("2021-03-01") + 0:119

expect_same_fit <- function(updated, fresh) {
  testthat::expect_equal(updated$output, fresh$output)
  testthat::expect_equal(updated$times, fresh$times)
  testthat::expect_equal(logLik(updated), logLik(fresh), tolerance = 1e-5)
  testthat::expect_equal(fitted(updated), fitted(fresh), tolerance = 5e-3)
}

quiet_update <- function(...) without_doubts(update(...))

test_that("update() reaches the fit of the whole record, with every setting kept", {
  settings <- list(
    list(), list(center = TRUE, scale = TRUE), list(center = 1:8 / 10, scale = 8:1 / 4), list(sigma0_2 = 0.8),
    list(U0 = truth$U), list(noise_var = 1:8 / 4), list(stationary = FALSE)
  )
  for (setting in settings) {
    fit_of <- function(data) quiet_fit(do.call(fmou, c(list(data, d = 2), setting)))
    expect_same_fit(quiet_update(fit_of(output[, 1:100]), output[8:1, 101:120]), fit_of(output))
  }
})

test_that("update() starts from the old estimate, and takes changes", {
  fit <- quiet_fit(fmou(output[, 1:115], d = 2), method = "paper", M = 500)
  first_step <- quiet_update(fit, output, times = 1:120, M = 1)
  expect_identical(first_step[c("method", "output")], list(method = "paper", output = output))
  expect_gt(logLik(first_step), logLik(quiet_fit(fmou(output, d = 2), method = "paper", M = 1)) + 1)
  expect_identical(quiet_update(fit, d = 3)$d, 3L)
  expect_s3_class(quiet_update(fit, d = NULL)$d_choice, "fmou_choice")
  expect_refusal(update(fit, output, D = 3), "update() has no argument `D`")
  expect_refusal(update(fit, output[, 1:2], times = c(200, 300)), "`times` is given", "no times")
  expect_refusal(update(fit, output[1:3, ]), "`newdata` lacks the series")
  expect_refusal(update(fit, fmou(output, noise_var = 1)), "`newdata` has error bars")
  expect_refusal(update(quiet_fit(fmou(output, d = 2), keep = FALSE), output), "keep = TRUE")
})

test_that("dated readings are merged by time, in every container", {
  fit_of <- function(data, ...) quiet_fit(fmou(data, d = 2, ...))
  wide <- data.frame(day = days, t(output), row.names = NULL)
  stale <- within(wide[1:100, ], a[95] <- b[96] <- 0)
  news <- within(wide[91:120, ], c[1:10] <- NA)
  expect_message(expect_same_fit(quiet_update(fit_of(stale), news), fit_of(wide)), "replaces 2")

  by_row <- data.frame(t(output), row.names = format(days))
  expect_same_fit(quiet_update(fit_of(by_row[c(3:50, 53:100), ]), by_row[c(120:91, 1:2, 51:52), ]), fit_of(by_row))

  monthly <- ts(t(output), start = 2000, frequency = 12)
  holed <- replace(monthly, row(monthly) %in% 97:108, NA)
  expect_same_fit(quiet_update(fit_of(window(monthly, end = c(2007, 12))), window(monthly, 2009)), fit_of(holed))

  long <- data.frame(id = letters[1:8], day = rep(days, each = 8), y = c(output), v = 1 + 1:960 %% 3)[-c(5, 900), ]
  row.names(long) <- NULL
  from_long <- function(data) fit_of(data, series = "id", value = "y", noise_var = "v")
  expect_same_fit(quiet_update(from_long(long[1:803, ]), long[-(1:803), ]), from_long(long))

  uneven <- cumsum(1 + sinpi(1:120 / 5) / 2)
  early <- fit_of(output[, 1:100], times = uneven[1:100])
  expect_same_fit(quiet_update(early, output[, 101:120], times = uneven[101:120]), fit_of(output, times = uneven))
  expect_refusal(update(early, output[, 101:120]), "`newdata` has no times", "`times`")
})

test_that("an automatic fit is updated with its regressors and settings", {
  panel <- draw_panel(10, 240, season = 1)
  dose <- sinpi(1:240 / 17)
  readings <- panel$output + outer(1:10 / 5, dose)
  fit <- auto_fmou(readings[, 1:200], xreg = dose[1:200], periods = 12)
  updated <- update(fit, readings[, 201:240], xreg = dose[201:240])
  fresh <- auto_fmou(readings, xreg = dose, periods = 12)
  expect_identical(updated[c("output", "d", "periods")], fresh[c("output", "d", "periods")])
  expect_lt(rms(updated$mean_obs - fresh$mean_obs), 0.05)
  expect_lt(max(abs(updated$effects$estimate - fresh$effects$estimate) / fresh$effects$std.error), 1)
  expect_identical(update(fit, d_ub = 1)$d, 1L)
  expect_refusal(update(fit, readings[, 201:240]), "`xreg` is missing")
  expect_refusal(update(fit, M = 3), "no argument `M`")
})

test_that("undated readings follow the record, however many of them equal its own", {
  rain <- withr::with_seed(1, matrix(rpois(800, 0.2), 4))
  for (fit in list(auto_fmou(rain[, 1:100]), quiet_fit(fmou(rain[, 1:100], d = 1, center = TRUE)))) {
    expect_equal(update(fit, rain[, 101:200])$output, rain)
    expect_equal(update(fit, 0 * rain)$output, cbind(rain[, 1:100], 0 * rain))
    expect_warning(twice <- update(fit, rain), "`times` as 1:200")
    expect_equal(twice$output, cbind(rain[, 1:100], rain))
    expect_equal(update(fit, rain, times = 1:200)$output, rain)
  }
})

test_that("a message counts the readings that are replaced", {
  dated <- `colnames<-`(output, format(days))
  corrected <- replace(dated, c(793, 794), 0)[, 100:120]
  fits <- list(quiet_fit(fmou(dated[, 1:100], d = 2)), quiet_fit(fmou(dated[, 1:100], d = 2, times = days[1:100])))
  for (fit in fits) {
    expect_message(updated <- quiet_update(fit, corrected), "replaces 2 readings.*2021-06-08")
    expect_equal(updated$output, replace(dated, c(793, 794), 0))
    expect_silent(quiet_update(fit, dated[, 91:120]))
  }
})

test_that("a season keeps its length when the unit of time changes", {
  months <- seq(as.Date("2010-01-01"), by = "month", length.out = 120)
  fit <- auto_fmou(withr::with_seed(1, sinpi(1:120 / 6) + rnorm(120, sd = 0.3)), times = months, periods = 12)
  expect_message(daily <- update(fit, 0.7, times = as.Date("2020-01-15")), "1 day, where it was 1 month")
  expect_equal(daily$periods, c(year = 365.25))
  expect_equal(update(daily)$periods, daily$periods)
})
