data <- draw_slip(n = 12)
fit <- invert_slip(data$output, data$G, d = 4, times = data$times, frame = TRUE)

test_that("windows tile the record, and negative rates can go to zero", {
  expect_close(slip_rate(fit)$rate, t(diff(t(fit$slip)) / diff(data$days)), 1e-12)
  rates <- slip_rate(fit, window = 5)
  expect_identical(rates[c("from", "to")], list(from = data$times[c(1, 6, 11)], to = data$times[c(6, 11, 12)]))
  expect_identical(slip_rate(fit, from = format(rates$from), to = rates$to), rates)
  expect_lt(min(rates$rate), 0)
  expect_identical(slip_rate(fit, 5, nonnegative = TRUE)[1:3], lapply(rates[1:3], pmax, 0))
  expect_output(print(rates), "per day on 12 patches over 3 windows")
  expect_refusal(slip_rate(fit, 12), "`window`", "11")
  expect_refusal(slip_rate(fit, 2, to = "2011-08-05"), "`window`")
  expect_refusal(slip_rate(fit, from = "2011-08-09", to = "2011-08-02"), "`from`", "before")
  expect_refusal(slip_rate(fit, to = "2012-08-09"), "`to`", "2011-08-01")
  expect_refusal(slip_rate(data$slip), "`fit`")
})

test_that("a metre of slip on 120 by 70 km is magnitude 7.53", {
  uniform <- fit
  uniform$slip[] <- rep(0:11 / 11, each = 12)
  moment <- seismic_moment(uniform)
  expect_close(moment$moment, 3e10 * 120e3 * 70e3 * 0:11 / 11, 1e-4)
  expect_identical(round(moment$magnitude[c(1, 12)], 2), c(NA, 7.53))
})

test_that("the moment of one patch is its slip, with its interval", {
  moment <- seismic_moment(fit, from = data$times[3], patches = 5, rigidity = 1, level = 0.8)
  rates <- slip_rate(fit, from = data$times[3], to = data$times[4:12], level = 0.8)
  size <- 1e6 * data$mesh$patches$area[5] * (data$days[4:12] - data$days[3])
  expect_close(moment$moment[-1], size * rates$rate[5, ], 1e-10)
  expect_close(moment$upper[-1], size * rates$upper[5, ], 1e-10)
  expect_refusal(seismic_moment(fit, patches = 13), "`patches`")
  expect_refusal(seismic_moment(invert_slip(data$output, data$G[, ], d = 2)), "`mesh`")
})

test_that("the tremor score counts cells and skips quiet windows", {
  mesh <- planar_fault(0, 0, 5, strike = 0, dip = 0, length = 100, width = 100, cells = c(4, 4))
  north <- mesh$patches$lat > 0
  rates <- cbind(3 * north, north, 2, 2, 0, 0, 9)
  tremor <- data.frame(
    date = c("2011-01-01", "2011-01-02", "2011-01-02", "2011-01-02", "2011-01-05", NA),
    lon = c(0.2, 0.2, 0.2, 5, 0.2, NA), lat = c(0.2, 0.21, -0.2, 0, 0.2, NA)
  )
  score <- function(tremor, ...) {
    tremor_score(rates, tremor, c(-1, 1, 2), 2, breaks = c(3, 3), mesh = mesh, start = "2011-01-01", ...)
  }
  expect_equal(score(tremor), data.frame(threshold = c(-1, 1, 2), detected = c(1, 0.25, 0), flagged = c(4, 2, 0)))
  expect_equal(score(tremor, omit = 3)$detected, c(1, 0.5, 0))
  expect_refusal(score(tremor[4, ]), "no epicentre")
  expect_refusal(score(tremor[-1]), "no column `date`")
  expect_refusal(tremor_score(slip_rate(invert_slip(data$output, data$G, d = 2)), tremor), "`times`")
})

test_that("every plot draws, and maps say what is not resolved", {
  tremor <- data.frame(date = "2011-08-05", lon = 236.5, lat = 47)
  blind <- fit
  blind$resolution[1] <- 0
  expect_true("hatched: poorly resolved; dots: tremor" %in% drawn_text(plot(blind, tremor = tremor)))
  titles <- c(
    slip = "Slip, 2011-08-01", resolution = "Resolution", arrows = "observed", series = "S1 north", moment = "Moment",
    rate = "per day"
  )
  for (type in names(titles)) {
    expect_match(drawn_text(plot(fit, type)), titles[[type]], all = FALSE)
  }
  expect_length(grep("^2011.* to ", drawn_text(plot(slip_rate(fit, 4), tremor = tremor))), 3)
  expect_true("Mine" %in% drawn_text(plot(data$mesh, main = "Mine")))
  expect_refusal(plot(invert_slip(data$output, data$G[, ], d = 2)), "`mesh`")
  expect_refusal(plot(invert_slip(data$output, data$G[, ], d = 2, mesh = data$mesh), "arrows"), "stations")
})

test_that("a steep fault is drawn from the side, true in length and depth", {
  wall <- planar_fault(-120, 36, 2, strike = 320, dip = 90, length = 100, width = 15)
  expect_true("km toward azimuth 140" %in% drawn_text(plot(wall)))
  expect_true("latitude" %in% drawn_text(plot(wall, section = FALSE)))
  expect_true("depth, km" %in% drawn_text(plot(fit, section = TRUE, tremor = data.frame(lon = -123.5, lat = 47))))
  expect_close(section_view(wall)$locate(wall$nodes), cbind(50 - 10 * 0:10, rep(2 + 3 * 0:5, each = 11)), 1e-9)
})

test_that("the tremor's window counts days, however long the rates' own windows are", {
  event <- draw_slip(n = 21)
  days <- as.Date("2011-08-01") + 0:20
  fit <- invert_slip(event$output, event$G, d = 3, times = days)
  tremor <- data.frame(date = days[2:13], event$mesh$patches[c("lon", "lat")])
  score <- function(window) tremor_score(slip_rate(fit, window), tremor, c(5e-4, 2e-3), breaks = c(3, 4))
  expect_equal(score(5), score(1))
})
