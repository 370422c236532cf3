# Exact trend, seasons and a step, with an event of 5 mm in August 2011.
station_record <- function(station, date = seq(as.Date("2008-01-01"), as.Date("2012-06-30"), by = "day")) {
  years <- as.numeric(date) / 365.25
  steady <- 4e6 + 0.01 * years + 0.002 * sinpi(2 * years + 0.3) + 0.001 * cospi(4 * years) +
    0.02 * (date >= "2009-03-01")
  event <- 0.005 * pmin(pmax(as.numeric(date - as.Date("2011-08-10")) / 10, 0), 1)
  data.frame(
    station, date, east = steady - event, north = steady / 2, sd_east = 0.001, sd_north = 0.002, lon = -123, lat = 47
  )
}

test_that("trend, seasons and steps go, and the event stays", {
  gnss <- rbind(station_record("B"), station_record("A"))
  gnss <- gnss[!(gnss$station == "A" & gnss$date == "2011-08-03") & gnss$date != "2011-08-04", ]
  after <- data.frame(from = "2011-08-10", to = "2013-01-01")
  for (steps in list(c("2009-03-01", "1999-01-01"), data.frame(station = c("A", "B", "Z"), date = "2009-03-01"))) {
    series <- gnss_series(gnss, "2011-08-01", "2011-08-31", steps = steps, exclude = after)
    event <- -0.005 * pmin(pmax(c(1:3, 5:31) - 10, 0) / 10, 1)
    expect_lt(max(abs(series$output - rbind(event, 0, event, 0)), na.rm = TRUE), 1e-8)
  }
  expect_identical(rownames(series$output), c("B east", "B north", "A east", "A north"))
  expect_identical(series$times, as.Date("2011-07-31") + c(1:3, 5:31))
  expect_equal(unname(series$noise_var[, 3]), c(1e-6, 4e-6, NA, NA))
  expect_identical(which(is.na(series$output)), 11:12)
  expect_identical(series$stations, data.frame(station = c("B", "A"), lon = -123, lat = 47))
  expect_output(print(series), "east, north at 2 stations")
})

test_that("the fit is weighted least squares", {
  gnss <- station_record("A")
  gnss$sd_east <- withr::with_seed(1, runif(nrow(gnss), 0.001, 0.01))
  backward <- gnss[rev(seq_len(nrow(gnss))), ]
  series <- gnss_series(backward, components = "east", seasonal = FALSE, baseline = 0, clean = FALSE)
  expect_close(c(series$output), residuals(lm(I(east - 4e6) ~ date, gnss, weights = sd_east^-2)), 1e-8)
})

test_that("unusable stations are named, and bad input refused", {
  short <- station_record("SHORT", as.Date("2011-06-01") + 0:200)
  gnss <- rbind(station_record("A"), short, station_record("OLD")[1:900, ])
  expect_warning(
    series <- quiet_series(gnss, "2011-08-01", "2011-08-31"),
    "OLD .no reading.*SHORT .too short", class = "fmou_warning"
  )
  expect_identical(series$stations$station, "A")
  expect_refusal(gnss_series(short), "SHORT", "`seasonal = FALSE`")
  expect_refusal(gnss_series(short, "2020-01-01"), "`from`", "2011-06-01")
  expect_refusal(gnss_series(short, 2011.5), "`from`")
  expect_refusal(gnss_series(rbind(short, short)), "repeats a day", "SHORT")
  expect_refusal(gnss_series(transform(short, sd_east = 0)), "`sd_east`", "2011-06-01")
  expect_refusal(gnss_series(short, components = "up"), "no column `up`")
  expect_refusal(gnss_series(short, steps = data.frame(station = "other", date = "2011-07-01")), "`steps`")
})

test_that("a step's station may differ in case and spaces, and swapped dates are named", {
  date <- as.Date("2011-01-01") + 0:19
  gnss <- data.frame(
    station = rep(c("ALBH", "P435"), each = 20), date, lon = -123, lat = 47, sd_east = 1, east = 0.05 * (1:20 > 10)
  )
  series <- function(...) gnss_series(gnss, components = "east", seasonal = FALSE, ...)
  expect_lt(max(abs(series(steps = data.frame(station = c("ALBH", "p435 "), date = date[11]))$output)), 1e-12)
  expect_refusal(series(from = date[9], to = date[2]), "`from`", "Swap")
})

test_that("with each event excluded, the trend that goes is the one between them", {
  date <- as.Date("2005-01-01") + 0:2199
  starts <- as.Date("2005-08-01") + 425 * 0:4
  moved <- -0.005 * rowSums(pmin(pmax(outer(as.numeric(date), as.numeric(starts), "-") / 20, 0), 1))
  gnss <- data.frame(station = "A", lon = -123, lat = 48, date, east = 3e-5 * 0:2199 + moved, sd_east = 0.001)
  series <- gnss_series(gnss, components = "east", exclude = data.frame(from = starts, to = starts + 20))
  expect_close(c(series$output), moved, 1e-6)
})

test_that("the afterslip of an `earthquake` stays, whether the record starts at it or before", {
  date <- as.Date("2005-01-01") + -800:1500
  afterslip <- 0.02 * log1p(pmax(-800:1500, 0) / 25)
  east <- 8e-5 * -800:1500 + 0.002 * sinpi(-800:1500 / 182.625) + 0.3 * (date >= "2005-01-01") + afterslip
  gnss <- data.frame(station = "A", lon = -123, lat = 48, date, east, sd_east = 0.001)
  gnss$east <- gnss$east + withr::with_seed(1, rnorm(2301, sd = 2e-4))
  for (record in list(gnss, gnss[801:2301, ])) {
    series <- suppressMessages(gnss_series(record, "2005-01-01", "2005-06-30", "east", earthquake = "2005-01-01"))
    expect_close(c(series$output), afterslip[801:981], 0.05)
  }
  expect_refusal(gnss_series(gnss[801:1100, ], components = "east", earthquake = date[801]), "`trend = FALSE`")
  expect_refusal(gnss_series(gnss, components = "east", earthquake = "2020-01-01"), "`earthquake`", "before its end")
})
