test_that("a station's plot shows its record, its step, its outlier and the series that remains, in mm", {
  date <- as.Date("2010-01-01") + 0:199
  east <- 0.03 * (1:200 > 80) + 0.5 * (1:200 == 150) + withr::with_seed(1, rnorm(200, sd = 0.001))
  gnss <- data.frame(station = "A", date, lon = 0, lat = 0, east, sd_east = 0.001)
  series <- quiet_series(gnss, date[121], date[180], components = "east", trend = FALSE, seasonal = FALSE)
  calls <- drawn_calls(plot(series))
  readings <- drawn_marks(calls, "p", colours$data)
  motion <- drawn_marks(calls, "l")[[1]]$y
  level <- readings[[1]]$y[1] - 1000 * east[1]
  expect_marks(readings[[1]], date[-150], 1000 * east[-150] + level)
  expect_lt(max(abs(motion - level - 30 * (1:200 > 80))), 1)
  expect_marks(readings[[2]], date[setdiff(121:180, 150)], 1000 * na.omit(series$output[1, ]))
  expect_equal(drawn_marks(calls, "p", colours$warning)[[2]][c("x", "pch")], list(x = as.numeric(date[150]), pch = 2))
  expect_equal(as.numeric(calls$abline[[1]][[4]]), as.numeric(date[81]))
  expect_equal(as.numeric(unlist(calls$rect[[1]][c(1, 3)])), as.numeric(date[c(121, 180)]))
  expect_identical(drawn_labels(calls), c("date", "position, mm"))
  expect_identical(drawn_key(calls), c("reading", "outlier above", "window", "fitted motion", "step found"))
})
