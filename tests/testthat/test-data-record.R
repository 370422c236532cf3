values <- matrix(c(1.5, 2, NA, 4, 5, 6.5, 7, 8), 2, dimnames = list(c("a", "b %s"), NULL))
days <- as.Date("2011-06-28") + c(0, 1, 2, 5)
wide <- data.frame(a = values[1, ], when = days, "b %s" = values[2, ], check.names = FALSE)
long <- data.frame(day = rep(days, each = 2), site = factor(rownames(values)), level = c(values))

round_trip <- function(x, ...) {
  record <- as_record(x, ...)
  testthat::expect_equal(unname(record$output), unname(values[seq_len(nrow(record$output)), , drop = FALSE]))
  testthat::expect_equal(in_callers_class(record$layout, record$output), x)
  record$layout
}
ahead <- function(layout, step = 1:2) in_callers_class(layout, values[, step], future_positions(layout, step))

test_that("matrices, vectors and ts come back as they went in", {
  expect_identical(ahead(round_trip(values)), values[, 1:2])
  round_trip(values[1, ])
  round_trip(values[, 4:1], times = rev(days))
  round_trip(ts(values[1, ], start = 3))
  monthly <- round_trip(ts(t(values), start = c(2000, 11), frequency = 12))
  expect_equal(ahead(monthly), ts(t(values[, 1:2]), start = c(2001, 3), frequency = 12))
  expect_identical(dim(ahead(monthly, c(1, 2, 4))), 3:2)
})

test_that("data frames come back row for row, in any order", {
  expect_identical(ahead(round_trip(wide[c(3, 1, 4, 2), ]))$when, days[4] + 1:2)
  round_trip(wide[-2])
  round_trip(transform(wide[1:2], when = c(1, 2.5, 3, 9)), times = "when")
  round_trip(wide, times = wide$when)
  round_trip(wide[c(1:4, NA), ])
  layout <- round_trip(long[c(8, 2, 5, 1, 7, 4, 6), ], series = "site", value = "level")
  expect_identical(ahead(layout, 1:2)$site, long$site[c(1, 1, 2, 2)])
})

test_that("tibble, zoo and xts keep their class", {
  for (package in c("tibble", "zoo", "xts")) skip_if_not_installed(package)
  round_trip(tibble::as_tibble(wide))
  round_trip(zoo::zoo(values[1, ], days))
  round_trip(zoo::zooreg(t(values), start = 2000, frequency = 4))
  expect_identical(round_trip(zoo::zoo(t(values), zoo::as.yearmon(2000 + c(0, 1, 2, 5) / 12)))$positions, c(0, 1, 2, 5))
  expect_equal(zoo::index(ahead(round_trip(xts::xts(t(values), days)))), days[4] + 1:2, ignore_attr = TRUE)
  round_trip(xts::xts(t(values), as.POSIXct("2020-01-01", tz = "Asia/Tokyo") + 60 * 1:4))
})

test_that("each kind of time has its unit, and forecasts land on the calendar", {
  check <- function(times, unit, positions, following) {
    layout <- as_record(values, times)$layout
    expect_identical(layout$clock$unit, unit)
    expect_equal(layout$positions, positions)
    expect_identical(colnames(ahead(layout))[1], following)
  }
  check(c(0.5, 1, 3, 4), "1", c(0.5, 1, 3, 4), "5")
  check(days, "1 day", c(0, 1, 2, 5), "2011-07-04")
  check(c("2019-10-31", "2019-11-30", "2019-12-31", "2020-01-31"), "1 month", 0:3, "2020-02-29")
  check(c("2019-01", "2019-04", "2019-10", "2020-01"), "1 quarter", c(0, 1, 3, 4), "2020-04-01")
  check(as.POSIXct(paste0("2020-0", 1:4, "-15"), tz = "Europe/London"), "1 month", 0:3, "2020-05-15")
  check(as.POSIXct("2020-01-01", tz = "UTC") + 900 * c(0, 1, 2, 7), "15 minutes", c(0, 1, 2, 7), "2020-01-01 02:00:00")
  clock <- new_clock(as.Date(c("2021-01-01", "2021-02-01")))
  expect_equal(clock_positions(clock, as.Date(c("2021-02-15", "2020-12-01"))), c(1.5, -1))
})

test_that("times that are even but for rounding count as even", {
  expect_true(is_even(as_record(matrix(1, 1, 900), 2011 + (0:899) / 365)$layout))
  expect_true(is_even(as_record(matrix(1, 1, 900), .POSIXct(1.7e9 + (0:899) / 10))$layout))
  expect_false(is_even(as_record(values, days)$layout))
})

test_that("date text is read when it has one meaning", {
  for (style in c("%Y-%m-%d", "%Y/%m/%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", " %d %b %Y", "%B %d, %Y", "%m/%d/%y")) {
    text <- withr::with_locale(c(LC_TIME = "C"), format(days, style))
    expect_identical(as_record(transform(wide, when = factor(text)))$layout$times, days)
  }
  expect_equal(
    suppressMessages(
      parse_dates(c("2020-01-02T03:04:05Z", "2020-01-02 15:00+02:00", "2020-01-03", "2020-01-03 12:30 AM"), "")
    ),
    as.POSIXct("2020-01-02", tz = "UTC") + c(11045, 13 * 3600, 86400, 88200)
  )
})

test_that("bad data are named by argument, series and time", {
  change <- function(column, new) replace(wide, column, list(new))
  expect_refusal(as_record(change("b %s", c(1, 2, -Inf, 4))), "`output`", "b %s", "2011-06-30")
  expect_refusal(as_record(change("a", c("1", "n/a", "3", "4"))), "`output`", "\"a\"", "2011-06-29", "n/a")
  expect_refusal(as_record(change("a", c("1", "", "3,5", "4"))), "decimal comma", "2011-06-30")
  expect_refusal(as_record(change("a", c("1", "\xe9", "3", "4"))), "2011-06-29")
  expect_refusal(as_record(change("a", rep(TRUE, 4))), "logical", "\"a\"")
  expect_refusal(as_record(change("when", days[c(1, 2, 2, 3)])), "`times`", "2011-06-29")
  expect_refusal(as_record(change("when", days[c(1, NA, 2, 3)])), "`times`", "position 2")
  expect_refusal(as_record(change("when", paste0(1:4, "/02/2020"))), "day-first or month-first", "2020-01-02")
  expect_refusal(as_record(change("when", c(format(days[1:3]), "2011-02-30"))), "2011-02-30")
  expect_refusal(as_record(change("a", days)), "several columns", "`times`")
  expect_refusal(as_record(values, 1:3), "`times`", "length 3", "4 columns")
  expect_refusal(as_record(wide, times = "date"), "`times`", "\"when\"")
  expect_refusal(as_record(long), "`series`")
  expect_refusal(as_record(long, series = "site"), "`value`")
  expect_refusal(as_record(long[c(1:8, 4), ], series = "site", value = "level"), "b %s", "2011-06-29")
  expect_refusal(as_record(values * NA), "no readings")
  expect_refusal(as_record(wide[0, ]), "`output`", "0 times")
})
