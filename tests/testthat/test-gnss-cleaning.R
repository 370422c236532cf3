onset <- as.Date("2010-06-01")

# One station's noise, and the same with `motion`, in mm by days since the onset, added to the east.
still <- withr::with_seed(1, noisy_station())
moved <- function(motion, gnss = still) {
  gnss$east <- gnss$east + motion(as.numeric(gnss$date - onset)) / 1000
  gnss
}
ramp <- function(days, length) pmin(pmax(days / length, 0), 1)

# What the east series around the onset holds beyond the noise, in mm.
beyond_noise <- function(series) {
  noise <- gnss_series(still, min(series$times), max(series$times), clean = FALSE)
  1000 * (series$output[1, ] - noise$output[1, match(series$times, noise$times)])
}
around_onset <- function(gnss, ...) quiet_series(gnss, onset - 60, onset + 120, ...)

test_that("noise is left as plain least squares leaves it", {
  expect_silent(series <- gnss_series(still))
  expect_equal(series$output, gnss_series(still, clean = FALSE)$output, tolerance = 1e-3)
  expect_identical(c(nrow(series$steps), nrow(series$outliers)), c(0L, 0L))
  expect_named(series$steps, c("station", "date", "found", "afterslip", "east", "north"))
})

test_that("steps and outliers are removed and named, unless that is turned off", {
  gnss <- moved(function(days) 12 * (days >= 0) - 40 * (days >= -400) + 15 * (days == 30) - 900 * (days %in% 50:53))
  gnss$station <- "100%s"
  gnss$sd_east[gnss$date == onset + 51] <- 1
  expect_message(
    series <- gnss_series(gnss, onset - 60, onset + 120),
    "100%s: 2010-06-01 .1[123] mm.*100%s: 2009-04-27 .*100%s: 2010-07-01, 2010-07-21", class = "fmou_removals"
  )
  expect_identical(series$steps$date, onset - c(400, 0))
  expect_lt(max(abs(series$steps$east - c(-0.04, 0.012))), 0.002)
  expect_identical(series$outliers$date, onset + c(30, 50:53))
  expect_lt(max(abs(series$outliers$size - c(0.015, rep(-0.9, 4)))), 0.004)
  expect_identical(series$times[is.na(series$noise_var[1, ])], series$outliers$date)
  expect_lt(max(abs(beyond_noise(series)), na.rm = TRUE), 2)
  expect_output(print(series), "2 steps and 5 outliers")

  counts <- function(clean) vapply(around_onset(gnss, clean = clean)[c("steps", "outliers")], nrow, 0L)
  expect_equal(unname(sapply(list(FALSE, "steps", "outliers"), counts)), cbind(c(0, 0), c(2, 0), c(0, 5)))
  expect_refusal(gnss_series(gnss, clean = c("steps", "snow")), "`clean`", "\"snow\"")
  expect_refusal(gnss_series(gnss, clean = NA), "`clean`")
})

test_that("slow slip of many sizes and durations survives", {
  withr::local_seed(2)
  for (length in c(5, 10, 30, 180)) {
    gnss <- do.call(rbind, lapply(c(3, 6, 12, 30, 200), function(size) {
      moved(function(days) size * ramp(days, length), noisy_station(size))
    }))
    series <- quiet_series(gnss)
    expect_identical(nrow(series$steps), 0L)
    expect_false(any(series$outliers$date %in% (onset + -5:(length + 5))))
  }
})

test_that("a step neither absorbs slow slip nor takes it for afterslip", {
  for (delay in c(-30, -7, 15)) {
    event <- function(days) 10 * ramp(days - delay, 15)
    alone <- beyond_noise(around_onset(moved(event)))
    series <- around_onset(moved(function(days) event(days) + 40 * (days >= 0)))
    expect_identical(series$steps[c("date", "afterslip")], data.frame(date = onset, afterslip = FALSE))
    expect_lt(max(abs(beyond_noise(series) - alone)), 2.5)
  }
})

test_that("an earthquake in mid-day goes with its afterslip, listed or not", {
  for (size in c(30, 3000)) {
    gnss <- moved(function(days) size * (0.6 * (days == 0) + (days > 0) + 0.3 * log1p(pmax(days, 0) / 20)))
    for (steps in list(NULL, "10JUN01")) {
      series <- around_onset(gnss, steps = steps)
      expect_identical(series$steps[c("found", "afterslip")], data.frame(found = is.null(steps), afterslip = TRUE))
      expect_identical(setdiff(as.numeric(series$outliers$date - onset), 1), 0)
      expect_lt(max(abs(beyond_noise(series)), na.rm = TRUE), 3 + size / 300)
    }
  }
  antenna <- data.frame(station = "A", date = "10jun01", cause = "equipment")
  expect_false(any(around_onset(gnss, steps = antenna)$steps$afterslip))
  # With the afterslip excluded from the fit, it stays in the series.
  kept <- around_onset(gnss, exclude = data.frame(from = onset, to = "2020-01-01"))
  expect_equal(diff(kept$output[1, kept$times %in% (onset + c(20, 120))]), 0.9 * log(7 / 2), tolerance = 0.01)
})

test_that("earthquakes a day or two apart are all removed", {
  for (sizes in list(c(100, 0, 80), c(10, 30, 90, 15), c(25, 0, 0, 0, 0, 25))) {
    gnss <- moved(function(days) drop(outer(days, seq_along(sizes) - 1, ">=") %*% sizes))
    expect_lt(max(abs(beyond_noise(around_onset(gnss))), na.rm = TRUE), 4)
  }
})

test_that("across a gap only a large jump is a step", {
  gap <- still[!still$date %in% (onset + -20:-1), ]
  found <- function(size) around_onset(moved(function(days) size * (days >= 0), gap))$steps$date
  expect_length(found(12), 0)
  expect_identical(found(50), onset)
})

test_that("snow leaves no step behind it", {
  sliding <- around_onset(moved(function(days) 40 * ramp(days, 50) * (days < 50)))
  expect_identical(nrow(sliding$steps), 0L)
  sudden <- around_onset(moved(function(days) (25 + 30 * ramp(days, 50)) * (days %in% 0:49)))
  expect_identical(unique(sudden$outliers$date), onset + 0:49)
  for (series in list(sliding, sudden)) {
    expect_lt(max(abs(beyond_noise(series)[series$times >= onset + 50])), 1)
  }
})

test_that("short, sparse and constant records, and a patchy vertical, give finite series", {
  withr::local_seed(3)
  gnss <- transform(moved(function(days) 80 * (days >= 0)), up = north, sd_up = 0.006)
  for (count in c(3, 9, 10, 11, 16, 40, 200)) {
    for (rows in list(sample(nrow(gnss), count), which(gnss$date == onset) + seq_len(count) - 3)) {
      record <- transform(gnss[rows, ], north = 0, up = replace(up, seq_len(count %/% 4), NA))
      series <- quiet_series(record, components = c("up", "east", "north"), seasonal = FALSE)
      expect_false(any(is.nan(series$output) | abs(series$output) > 0.2, na.rm = TRUE))
      expect_identical(unique(series$output[3, ]), 0)
    }
  }
})

test_that("plot() draws every station, or those chosen", {
  gnss <- do.call(rbind, lapply(c("A", "B", "C"), function(name) transform(still, station = name)))
  series <- around_onset(moved(function(days) 20 * (days >= 0) + 500 * (days == 9), gnss))
  titles <- function(...) grep("^[ABC] .*, ", drawn_text(plot(...)), value = TRUE)
  panels <- paste0("B ", rep(c("east", "north"), each = 2), c(", less its trend", ", series"))
  expect_identical(titles(series, "B"), panels)
  expect_length(titles(series, ylim = c(-5, 5)), 12)
  expect_refusal(plot(series, "D"), "`which`", "\"D\"")
  expect_refusal(plot(series, 4), "`which`", "1 to 3")
})

test_that("Tohoku stays out of the half year before it", {
  gnss <- read_gnss(shared_file("gnss", "ngl", "J550.IGS08.tenv.gz"))
  drift <- function(series) apply(series$output, 1, function(row) 213 * coef(lm(row ~ series$times))[[2]])
  series <- quiet_series(gnss, "2010-06-01", "2010-12-31")
  expect_lt(max(abs(drift(series))), 0.003)
  expect_gt(max(abs(drift(gnss_series(gnss, "2010-06-01", "2010-12-31", clean = FALSE)))), 0.05)
  # The foreshock, and the first reading after the main shock.
  expect_identical(format(series$steps$date), c("2011-03-09", "2011-04-09"))
  expect_identical(series$steps$afterslip, c(FALSE, TRUE))
})

test_that("UTUR's one clear step is in NGL's list, and the list leaves none to find", {
  gnss <- read_gnss(shared_file("gnss", "ngl", "UTUR.tenv3.gz"))
  listed <- read_gnss_steps(shared_file("gnss", "ngl", "UTUR.steps.txt"))
  expect_identical(quiet_series(gnss)$steps$date, listed$date[listed$magnitude == 8.2] + 1)
  expect_identical(quiet_series(gnss, steps = listed)$steps$date, listed$date)
})

test_that("Puget Sound keeps its slow slip of August 2011, and loses the Nisqually earthquake", {
  names <- paste0(c("ALBH", "P435", "P436", "SC03", "SEAT"), ".pbo.nam08.csv")
  gnss <- read_gnss(file.path(shared_file("gnss", "pbo_csv"), names))
  westward <- function(series) {
    east <- series$output[series$frame == "east", ]
    rowMeans(east[, 1:14], na.rm = TRUE) - rowMeans(east[, 55:68], na.rm = TRUE)
  }
  series <- quiet_series(gnss, "2011-07-15", "2011-09-20")
  plain <- westward(gnss_series(gnss, "2011-07-15", "2011-09-20", clean = FALSE))
  expect_gt(min(plain), 0.002)
  expect_close(westward(series), plain, 0.05)
  expect_true(any(series$steps$station == "SEAT" & series$steps$date == "2001-03-01"))
})
