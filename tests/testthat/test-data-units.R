skip_if_not_installed("units")

output <- `rownames<-`(draw(2, 30, 1, rho = 0.8)$output, c("a", "b"))
days <- as.Date("2022-01-01") + 0:29
with_unit <- function(x, unit) suppressMessages(units::set_units(x, unit, mode = "standard"))

test_that("new data are converted to the fit's units, in every container", {
  wide <- function(scale, unit) {
    warmth <- if (scale > 1) with_unit(output[2, ] + 273.15, "K") else with_unit(output[2, ], "degC")
    data.frame(day = days, a = with_unit(scale * output[1, ], unit), b = warmth)
  }
  long <- function(scale, unit) {
    data.frame(day = rep(days, each = 2), id = c("a", "b"), y = with_unit(scale * c(output), unit))
  }
  for (make in list(wide, long, function(scale, unit) with_unit(scale * output, unit))) {
    fit <- brief_fit(make(1, "m"), series = if (identical(make, long)) "id", value = if (identical(make, long)) "y")
    expect_equal(fit$output, output)
    expect_equal(predict(fit, newdata = make(1000, "mm"))$mean, fitted(fit))
    expect_refusal(predict(fit, newdata = make(1, "kg")), "`newdata`", "kg")
  }
  expect_equal(without_doubts(update(fit, with_unit(100 * output[, 1:5], "cm")))$output, output[, c(1:30, 1:5)])
  expect_refusal(predict(fit, newdata = fmou(with_unit(output, "mm"))), "other units")
  expect_message(predict(brief_fit(output), newdata = with_unit(output, "mm")), "in mm")
  timed <- function(time) data.frame(time, t(output))
  fit <- brief_fit(timed(with_unit(60 * 1:30, "s")), times = "time")
  expect_equal(predict(fit, newdata = timed(with_unit(1:30, "min")))$mean, fitted(fit))
})

test_that("so are error bars and regressors", {
  expect_equal(fmou(with_unit(output, "m"), noise_var = with_unit(c(1, 4), "cm^2"))@noise_var, c(1e-4, 4e-4))
  expect_refusal(fmou(with_unit(output, "m"), noise_var = with_unit(c(1, 4), "cm")), "`noise_var`", "m^2")
  for (wrap in list(identity, function(x) data.frame(depth = x))) {
    fit <- auto_fmou(output, xreg = wrap(with_unit(output[1, 30:1], "m")))
    expect_equal(predict(fit, xreg = wrap(with_unit(500, "mm"))), predict(fit, xreg = 0.5))
  }
})

test_that("gnss_series() converts positions to metres", {
  gnss <- data.frame(station = "A", date = days, east = output[1, ] / 1000, sd_east = 0.002, lon = -123, lat = 47)
  series_of <- function(x) quiet_series(x, components = "east", trend = FALSE, seasonal = FALSE)
  measured <- transform(gnss, east = with_unit(1000 * east, "mm"), sd_east = with_unit(0.2, "cm"))
  measured$lat <- with_unit(gnss$lat, "degree")
  expect_equal(series_of(measured), series_of(gnss))
  expect_refusal(series_of(transform(gnss, east = with_unit(east, "mm/yr"))), "`gnss$east`", "mm/yr")
})

test_that("a fault's depths are converted to kilometres, and slip that is not in metres is pointed out", {
  expect_equal(check_places(data.frame(depth = with_unit(1500, "m")), "nodes", "depth")$depth, 1.5)
  expect_warning(invert_slip(with_unit(output, "mm"), diag(2), d = 1), "other than metres")
})
