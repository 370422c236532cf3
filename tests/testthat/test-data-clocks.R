output <- `rownames<-`(draw(2, 96, 1, rho = 0.8)$output, c("a", "b"))
beside <- function(...) data.frame(..., t(output))
hours <- as.POSIXct("2021-03-01", tz = "UTC") + 3600 * 0:95
days <- as.Date(hours)
with_offsets <- function(times) sub("(..)$", ":\\1", format(times, "%Y-%m-%d %H:%M:%S%z"))

test_that("stamps of a day and its clock are times", {
  for (style in c("%Y%m%d%H", "%Y%m%d%H%M", "%Y%m%d%H%M%S")) {
    stamps <- as.numeric(format(hours, style))
    expect_table(beside(TIMESTAMP_START = stamps), hours, output)
    expect_table(beside(when = stamps), hours, output, says = "\"when\"")
    expect_table(output, hours, output, times = stamps)
  }
  for (style in c("%Y%m%d%H%M", "%Y%m%dT%H%M%SZ", "%Y%m%d:%H%M")) {
    expect_table(beside(when = format(hours, style)), hours, output)
  }
  both <- lapply(list(TIMESTAMP_START = hours, TIMESTAMP_END = hours + 3600), format, "%Y%m%d%H%M")
  expect_table(beside(lapply(both, as.numeric)), hours, output, says = "TIMESTAMP_END")
})

test_that("a spreadsheet's days and the seconds since 1970 are times, and dates where seasons are sought", {
  daily <- days[1] + 0:95
  uneven <- days[1] + cumsum(1 + 1:96 %% 5)
  serial <- function(times) as.numeric(as.POSIXct(times)) / 86400 + 25569
  tables <- list(
    list(daily, ds = serial(daily)), list(daily, Tag = serial(daily)), list(uneven, order_date = serial(uneven)),
    list(hours, when = serial(hours)), list(hours, unix = as.numeric(hours)),
    list(hours, ms = 1000 * as.numeric(hours)), list(hours, us = 1e6 * as.numeric(hours)),
    list(hours, ns = 1e9 * as.numeric(hours))
  )
  for (table in tables) {
    expect_message(record <- as_record(beside(table[2]), row_times = TRUE), names(table)[2])
    expect_equal(record[c("output", "layout")], list(output = output, layout = record$layout))
    expect_equal(record$layout$times, table[[1]])
    expect_table(beside(table[2]), table[[2]], output, says = names(table)[2])
  }
  fit <- suppressMessages(auto_fmou(beside(ds = serial(daily))[1:95, ]))
  expect_identical(predict(fit, newdata = beside(ds = serial(daily))[96, ])$mean$ds, daily[96])
  expect_identical(predict(fit, times = serial(daily)[3])$mean$ds, daily[3])
  for (series in list(44000 + cumsum(1:96 %% 9 + 20), 44000 + 1:96 %% 12)) {
    expect_table(beside(load = series), NULL, rbind(series, output))
  }
})

test_that("days from another origin are times, in their own numbers", {
  working <- which(1:140 %% 7 < 5)[1:96]
  for (counts in list(738157 + 0:95, 2459000.5 + 0:95, 59000 + working, 18000 + 7 * 95:0)) {
    expect_table(beside(dn = counts), sort(counts), output[, order(counts)], says = "\"dn\"")
  }
  people <- 5e5 + 137 * 1:96
  expect_table(beside(people), NULL, rbind(people, output))
})

test_that("a zone's name gives its clock, and an hour that comes twice without one is explained", {
  for (start in list(c("2023-10-27", "Europe/Berlin"), c("2023-03-10", "America/New_York"))) {
    local <- as.POSIXct(start[1], tz = start[2]) + 3600 * 0:95
    expect_table(beside(when = format(local, "%Y-%m-%d %H:%M:%S %Z")), local, output)
  }
  autumn <- as.POSIXct("2023-10-27", tz = "Europe/Berlin") + 3600 * 0:95
  expect_refusal(fmou(beside(day = format(autumn, "%d.%m.%Y"), time = format(autumn, "%H:%M"))), "clocks went back")
})

test_that("a time of day in a column of its own joins the dates", {
  hour <- 0:95 %% 24
  clocks <- list(
    format(hours, "%H:%M"), format(hours, "%H.%M.%S"), paste((hour - 1) %% 12 + 1, c("AM", "PM")[1 + hour %/% 12]),
    sprintf("%02d:00 - %02d:00", hour, hour + 1), as.difftime(hour, units = "hours"),
    as.POSIXct("1899-12-31", tz = "UTC") + 3600 * hour
  )
  for (clock in clocks) {
    expect_table(beside(Date = days, at = clock)[96:1, ], hours, output)
  }
  expect_table(beside(date = format(days), hour), hours, output)
  expect_table(beside(date = as.numeric(format(days, "%Y%m%d")), Hour = hour + 1), hours + 3600, output)
  expect_table(beside(date = days, HE = hour + 1), hours + 3600, output, says = "\"HE\"")
  expect_table(beside(date = days, hour = sprintf("%02d00", hour)), hours, output)
  expect_table(beside(date = days, hour, minute = 30), hours + 1800, output)
  expect_table(beside(year = 2021, month = 3, day = 1 + 0:95 %/% 24, time = clocks[[1]]), hours, output)
  expect_table(beside(date = days, time = 100 * hour), hours, output, says = "hours and minutes")
  expect_table(beside(date = days, time = hour / 24), hours, output, says = "time of day")
  expect_table(beside(d = days, h = hour), hours, output, times = c("d", "h"))
  halves <- beside(Date = rep(days[1] + 0:1, each = 48), Period = 1:48)
  expect_table(halves, hours[1] + 1800 * 0:95, output, says = "30 minutes")
  long <- data.frame(date = rep(days, each = 2), hour = rep(hour, each = 2), site = c("a", "b"), y = c(output))
  expect_table(long, hours, output, series = "site", value = "y")
  expect_refusal(fmou(beside(d = days, h = -1), times = c("d", "h")), "\"h\"")

  fit <- suppressMessages(brief_fit(halves[1:90, ]))
  expect_named(fitted(fit), c("Date", "a", "b"))
  expect_equal(predict(fit, newdata = halves[91, ])$mean$Date, hours[1] + 1800 * 90)
  xreg <- data.frame(date = days, hour, dose = sin(1:96))
  dosed <- function(xreg) auto_fmou(beside(date = days, hour), xreg = xreg)$effects
  expect_equal(dosed(xreg[96:1, ]), dosed(xreg["dose"]))
})

test_that("years and weeks are the weeks' first days, in the calendar that has their week 53", {
  mondays <- as.Date("2019-12-30") + 7 * 0:95
  year <- as.numeric(format(mondays, "%G"))
  week <- as.numeric(format(mondays, "%V"))
  for (text in list("%G-W%V", "%GW%V", "%G W%V", "W%V %G", "%G-%V", "%G-W%V-1")) {
    expect_table(beside(when = format(mondays, text)), mondays, output)
  }
  expect_table(beside(year, week), mondays, output)
  expect_table(beside(week = 100 * year + week), mondays, output)
  # The CDC's 2014 had 53 weeks, and ISO's had 52.
  sundays <- as.Date("2013-12-29") + 7 * 0:95
  health <- beside(YEAR = rep(2014:2015, c(53, 43)), WEEK = c(1:53, 1:43))
  expect_table(health, sundays, output)
  expect_identical(predict(brief_fit(health[1:60, ]), newdata = health[61, ])$mean$date, sundays[61])
  coded <- beside(week = 100 * year + week)
  expect_identical(predict(brief_fit(coded[1:60, ]), newdata = coded[61, ])$mean$week, mondays[61])
  expect_identical(week_dates(c(2017, 2017, 2018, 2018), c(52, 53, 1, 53)), as.Date("2017-12-24") + c(0, 7, 8, 372))
  expect_refusal(fmou(beside(when = c("2019-W54", format(mondays[-1], "%G-W%V")))), "2019-W54")
})

test_that("text with offsets from UTC keeps its local clock", {
  for (zone in c("Europe/Berlin", "America/Denver", "Australia/Adelaide", "America/Santiago", "Asia/Kathmandu")) {
    times <- as.POSIXct("2021-01-01", tz = zone) + 4 * 86400 * 0:95
    read <- fmou(beside(time = with_offsets(times)))@times
    expect_identical(with_offsets(read), with_offsets(times))
  }
  times <- as.POSIXct("2023-10-27", tz = "Europe/Berlin") + 3600 * 0:95
  table <- beside(time = with_offsets(times))
  expect_table(beside(date = format(times, "%F"), time = format(times, "%H:%M UTC%z")), times, output)
  summer <- brief_fit(table[1:48, ])
  expect_identical(with_offsets(summer$times), table$time[1:48])
  expect_equal(without_doubts(update(summer, table[49:96, ]))$times, times)
  seasonal <- auto_fmou(transform(table, a = a + 9 * sinpi(1:96 / 12))[1:48, ], periods = "day")
  expect_warning(predict(seasonal, newdata = table[60:96, ]), "clocks have changed")
  table$time <- paste0(format(hours, "%FT%T"), c("+01:00", "+01:15"))
  expect_message(fmou(table), "no one time zone")
})
