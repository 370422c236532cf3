# Hides the last `h` of `times`, and expects them back.
expect_goes_on <- function(times, h = 6) {
  known <- utils::head(times, -h)
  coming <- next_times(new_timeline(known, length(known), ""), h)$times
  testthat::expect_equal(coming, utils::tail(times, h), tolerance = 1e-12, label = deparse1(substitute(times)))
}
days <- as.Date("2021-01-01") + 0:1460
weekday <- as.POSIXlt(days)$wday
mday <- as.POSIXlt(days)$mday
working <- days[weekday %in% 1:5]
fifteenths <- days[mday == 15]

test_that("days keep their spacing and their days of the week", {
  for (end in 60:66) {
    expect_goes_on(working[setdiff(1:end, c(11, 32))])
    expect_goes_on(days[weekday %in% c(1, 3, 5)][1:end])
    expect_goes_on(days[weekday %in% 0:4][1:end])
    expect_goes_on(days[setdiff(1:end, c(5, 12, 30:33))])
  }
  expect_goes_on(working[2:17])
  expect_goes_on(days[1:16][-9])
  fridays <- days[weekday == 5][1:40]
  expect_goes_on(fridays)
  expect_goes_on(fridays[-c(3, 33)])
  expect_goes_on(replace(fridays, c(9, 34), fridays[c(9, 34)] - 1))
  for (spacing in c(2, 3, 10, 14, 28, 30)) {
    expect_goes_on(days[1 + spacing * 0:39][-c(7, 30)])
  }
})

test_that("months keep their rule", {
  month <- format(working, "%Y-%m")
  third_fridays <- days[weekday == 5 & mday %in% 15:21]
  for (times in list(
    days[mday == 1] - 1, working[!duplicated(month)], working[!duplicated(month, fromLast = TRUE)], third_fridays,
    third_fridays[c(TRUE, FALSE, FALSE)], fifteenths[-20], fifteenths[c(TRUE, rep(FALSE, 2))], days[mday %in% c(1, 15)],
    sort(c(fifteenths, days[mday == 1][-1] - 1)), days[mday %in% c(1, 11, 21)], days[as.POSIXlt(days)$yday %% 8 == 0],
    working[findInterval(fifteenths - 1, working) + 1], seq(days[1], by = "year", length.out = 12)[-3],
    seq(days[1], by = "6 months", length.out = 12)
  )) {
    expect_goes_on(times)
  }
  strays <- c(rep(c(0, 2, -1, 1, -2, 0), 7), rep(0, 6))
  expect_goes_on(fifteenths + strays)
  expect_goes_on(days[mday == 1] + strays)
  expect_goes_on(seq(fifteenths[7], by = "year", length.out = 48) + strays)
  expect_goes_on(as.POSIXct(paste(fifteenths + strays, "09:00"), tz = "Europe/Paris"))
})

test_that("hours pass through a change of the clocks, and keep opening times", {
  local <- function(days, hours) {
    as.POSIXct(paste(rep(days, each = length(hours)), sprintf("%02d:00", hours)), tz = "America/New_York")
  }
  for (day in c("2021-03-14", "2021-11-07")) {
    hours <- as.POSIXct(day, tz = "America/New_York") + 3600 * -80:5
    expect_goes_on(hours)
    expect_goes_on(hours[-c(9, 40)])
  }
  expect_goes_on(local(days[1], 9) + 60 * 0:30 + c(0, 2, 0, 0, -1, rep(0, 26)))
  expect_goes_on(local(working[1:53], 9:16), 20)
  expect_goes_on(local(working[1:53], 16))
  expect_goes_on(local(working[1:17], 0:23), 30)
  expect_goes_on(local(days[1:75], c(7, 14, 21)), 12)
  expect_goes_on(local(days[60:80], c(0, 6, 12, 18)))
})

test_that("readings a millisecond apart pass a weekend without counting through it", {
  midnights <- 86400 * (as.numeric(working[1:16]) + 1)
  ticks <- .POSIXct(c(outer(-40:-3 / 1024, midnights, "+")), "UTC")
  coming <- next_times(new_timeline(ticks, length(ticks), ""), 4)$times
  expect_identical(as.numeric(coming) - midnights[16], c(-2, -1, 0, 1) / 1024 + c(0, 0, 2, 2) * 86400)
})

test_that("numbers keep their recent spacing", {
  expect_goes_on(seq(1900, 2020, by = 5)[-4])
  expect_goes_on(2011 + (0:99)[-50] / 365)
  expect_goes_on(c(seq(0, 990, by = 10), 1000:1040))
})

test_that("every kind of fit forecasts the next times, and `step` still counts units", {
  weeks <- days[1 + 7 * 0:42]
  frame <- data.frame(day = weeks[1:40], t(draw(4, 40, 1)$output))
  model <- fmou(frame, d = 1)
  fits <- list(quiet_fit(model), auto_fmou(frame), dmd(frame, 1), fit.gppca(gppca(output = frame, d = 1)))
  for (fit in fits) {
    expect_identical(predict(fit)$mean$day, weeks[41])
    expect_equal(predict(fit, h = 3), predict(fit, step = c(7, 14, 21)))
    expect_refusal(predict(fit, step = 7, h = 2), "`step`", "`h`")
    for (h in list(0, 1.5, 1:2, NA, "3", 1e6)) expect_refusal(predict(fit, h = h), "`h`")
  }
  expect_identical(predict(fits[[1]], step = 1)$mean$day, weeks[40] + 1)
  expect_identical(predict.fmou(model, fits[[1]]), predict.fmou(model, fits[[1]], step = 7))
  expect_refusal(predict(fits[[1]], times = weeks[41], h = 2), "`times`", "`h`")
})

test_that("a single new reading goes on in the fit's rhythm", {
  frame <- data.frame(day = working[1:41], t(draw(4, 41, 1)$output))
  for (fit in list(quiet_fit(fmou(frame[1:40, ], d = 1)), auto_fmou(frame[1:40, ]))) {
    expect_identical(predict(fit, newdata = frame[41, ], h = 2)$mean$day, working[42:43])
    expect_identical(predict(fit, newdata = frame[6, ], h = 1)$mean$day, working[7])
    expect_identical(predict(fit, newdata = frame[41, ])$mean$day, working[41])
  }
})
