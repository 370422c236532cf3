output <- `rownames<-`(draw(4, 36, 1, rho = 0.8)$output, c("a", "b %s", "c", "d"))
clean <- data.frame(t(output), check.names = FALSE)
months <- seq(as.Date("1999-01-01"), by = "month", length.out = 36)
codes <- as.integer(format(months, "%Y%m"))
years <- 1981:2016

beside <- function(..., frame = clean) data.frame(..., frame, check.names = FALSE)
expect_read <- function(data, at, ..., readings = output) expect_table(data, at, readings, ...)

test_that("years, codes and parts of dates are the times", {
  expect_read(beside(Year = years)[36:1, ], years)
  expect_read(cbind(clean, yr = years + 0.5), years + 0.5)
  expect_read(beside(season = years), years, says = "\"season\"")
  expect_read(beside(time = 1:36 / 10), 1:36 / 10, says = "\"time\"")
  expect_read(beside(date = 40000 + 1:36), 40000 + 1:36, says = "1899-12-30")
  expect_read(beside(date = codes)[c(9:36, 1:8), ], months)
  expect_read(beside(when = codes), months, times = "when")
  expect_read(output, months, times = codes)
  expect_read(cbind(clean, when = codes), months, says = "\"when\"")
  expect_read(beside(date = as.numeric(format(months + 14, "%Y%m%d"))), months + 14)
  expect_read(beside(year = codes %/% 100, month = codes %% 100), months)
  expect_read(beside(month = month.abb[codes %% 100], year = codes %/% 100, day = 3), months + 2)
  quarters <- seq(months[1], by = "quarter", length.out = 36)
  expect_read(beside(year = rep(1999:2007, each = 4), quarter = paste0("Q", 1:4)), quarters)
  expect_read(beside(period = rep(1999:2007, each = 4) + 1:4 / 10), quarters)
  expect_read(beside(period = 10 * rep(1999:2007, each = 4) + 1:4), quarters)
  hours <- as.POSIXct("1999-02-01", tz = "UTC") + 3600 * 0:35
  expect_read(beside(year = 1999, doy = 32 + 0:35 %/% 24, hour = 0:35 %% 24), hours)
  expect_read(beside(day = months, year = codes %/% 100), months, says = "\"year\"")
  expect_refusal(fmou(beside(year = codes %/% 100)), "\"year\"", "`times`")
  expect_identical(rownames(suppressMessages(fmou(airquality))@output), names(airquality)[1:4])
  long <- data.frame(X = 1:144, when = rep(codes, each = 4), site = rownames(output), y = c(output))
  expect_read(long, months, series = "site", value = "y")
})

test_that("the row numbers of a file are no series", {
  expect_read(through_file(clean), NULL)
  expect_read(through_file(clean, check.names = FALSE), NULL)
  expect_read(through_file(through_file(beside(year = years))), years)
  expect_read(through_file(beside(day = months)[36:1, ]), months)
  expect_read(through_file(clean[-c(3, 9), ]), NULL, says = "\"X\"", readings = output[, -c(3, 9)])
  expect_read(through_file(`rownames<-`(clean, codes)), months)
  skip_if_not_installed("data.table")
  expect_read(through_file(clean, read = data.table::fread), NULL)
})

test_that("row names that are times put the rows in order", {
  for (names in list(format(months), format(months, "X%Y.%m.%d"), codes, as.character(codes), codes / 100)) {
    newest_first <- `rownames<-`(clean, names)[36:1, ]
    expect_read(newest_first, NULL)
    expect_equal(as_record(newest_first, row_times = TRUE)$layout$times, months)
  }
  expect_read(`rownames<-`(clean, format(months))[36:1, ], months, times = format(rev(months)))
  expect_read(`rownames<-`(beside(year = years), paste(years))[36:1, ], years)
  expect_read(`rownames<-`(beside(year = codes %/% 100), codes)[36:1, ], NULL, says = "\"year\"")
  expect_refusal(fmou(`rownames<-`(replace(clean, 1, c(Inf, 1:35)), format(months))[36:1, ]), "time 1 (1999-01-01)")
  expect_read(`rownames<-`(clean, years)[36:1, ], NULL)
  expect_read(`rownames<-`(clean, years), NULL)
  expect_read(`rownames<-`(clean, paste0("plot-1-", 1:36)), NULL)
})

test_that("dated row names and yearly codes keep the released units of rho and step", {
  plain <- quiet_fit(fmou(clean[1:30, ], d = 1))
  weeks <- months[1] + 7 * 0:37
  weekly <- `rownames<-`(clean, format(weeks[1:36]))
  fit <- quiet_fit(fmou(weekly[30:1, ], d = 1))
  expect_identical(coef(fit), coef(plain))
  expect_identical(predict(fit, step = 2), predict(plain, step = 2))
  expect_identical(predict(fit, times = 33), predict(plain, times = 33))
  expect_identical(predict(fit, h = 2)$mean, `rownames<-`(predict(plain, h = 2)$mean, format(weeks[31:32])))
  expect_identical(fitted(fit), `rownames<-`(fitted(plain), format(weeks[1:30]))[30:1, ])
  for (old in list(fit, quiet_fit(fmou(output[, 1:30], d = 1)))) {
    expect_equal(predict(old, 1, newdata = weekly[36:31, ]), predict(plain, 1, newdata = clean[31:36, ]))
  }
  expect_equal(update(fit, weekly[36:31, ])$output, output)
  uneven <- `rownames<-`(clean, format(weeks[-c(5, 9)]))
  expect_read(uneven, NULL, says = "times = rownames(output)")
  expect_identical(suppressMessages(dmd(uneven, 1))$mean_obs, dmd(clean, 1)$mean_obs)
  expect_read(`rownames<-`(clean, paste0("7/1/", years)), NULL, says = "in the order given")
  expect_read(output, 100 * years + 12, times = 100 * years + 12)
})

test_that("series that only resemble times stay series", {
  counts <- withr::with_seed(1, rpois(36, 2000))
  for (column in list(
    list(births = counts), list(X = counts + 0.5), list(trend = 1:36), list(total = 1900 + cumsum(counts %% 5 + 1)),
    list(people = 200100 + counts %% 12 + 1), list(day = counts %% 30 + 1), list(time = counts), list(index = counts)
  )) {
    expect_read(beside(column), NULL, readings = rbind(column[[1]], output))
  }
  expect_read(beside(day = months, stock = years), months, readings = rbind(years, output))
})

test_that("every kind of fit, and its new data, read a table alike", {
  dated <- beside(date = months)
  fitters <- list(function(x) quiet_fit(fmou(x, d = 1)), auto_fmou)
  tables <- list(
    beside(X = 1:36, date = codes), beside(year = codes %/% 100, month = codes %% 100), beside(date = codes / 100)
  )
  for (fitter in fitters) {
    expected <- predict(fitter(dated[1:35, ]), newdata = dated[36, ], h = 2)
    for (table in tables) {
      fit <- fitter(table[1:35, ])
      expect_equal(predict(fit, newdata = table[36, ], h = 2), expected)
      expect_equal(predict(fit, newdata = table[36, ], times = 200201)$mean, expected$mean[1, ])
    }
  }
  named <- `rownames<-`(clean, format(months))
  forecast <- predict(auto_fmou(named[35:1, ]), newdata = named[36, ], h = 2)$mean
  expect_equal(forecast, `rownames<-`(expected$mean[-1], c("2002-01-01", "2002-02-01")))
  expect_identical(dmd(tables[[1]], 1)$mean_obs, dmd(dated, 1)$mean_obs)
})

test_that("data that may lie the wrong way are pointed out", {
  by_time <- `rownames<-`(t(output), format(months))
  for (read in list(fmou, auto_fmou, dmd)) expect_warning(read(by_time), "t(output)", fixed = TRUE)
  expect_message(fmou(as.matrix(clean)), "36 series at 4 times")
  for (k in c(1, 5, 30)) {
    tall <- t(draw(max(k, 2), 300, 2, sigma0_2 = 0.05, rho = c(0.95, 0.9))$output)
    expect_message(fmou(tall), "t(output)", fixed = TRUE)
  }
  expect_refusal(fmou(t(output), times = months), "t()")
  expect_read(data.frame(t(by_time)), months)
  expect_warning(fmou(t(by_time)[, 36:1]), "`times`")
  expect_warning(fmou(ts(beside(year = years))), "\"year\"")
  expect_silent(fmou(t(by_time)))
  expect_silent(fmou(with_gaps(draw(90, 30, 3)$output, 0.4) + 1:90))
  expect_silent(fmou(by_time, times = 1:4))
  for (shape in list(c(30, 5), c(300, 100), c(2000, 6), c(500, 20))) {
    for (seed in 1:5) expect_silent(fmou(as.matrix(data.frame(draw(shape[1], shape[2], 2, seed = seed)$output))))
  }
  expect_silent(fmou(outer(1:400, 1:30, function(place, time) sin(place / 30 + time / 10))))
})

test_that("64-bit integers are read as their values", {
  skip_if_not_installed("bit64")
  big <- bit64::as.integer64
  seconds <- 1.7e9 + 60 * 1:36
  expect_read(output, seconds, times = big(seconds))
  expect_read(beside(at = big(seconds)), seconds, times = "at")
  expect_read(big(-5:30), NULL, readings = t(-5:30))
  nanoseconds <- quiet_fit(fmou(output, d = 1, times = big(seconds) * big(1e9)))
  expect_equal(nanoseconds$mean_obs, quiet_fit(fmou(output, d = 1))$mean_obs)
  long <- data.frame(id = big(rep(5e9 + 1:4, 36)), day = rep(months, each = 4), y = c(output))
  expect_identical(rownames(fmou(long, series = "id", value = "y")@output), paste0("500000000", 1:4))
  expect_identical(fmou(output, noise_var = big(1:4))@noise_var, c(1, 2, 3, 4))
})

test_that("values that SPSS declares missing are gaps", {
  skip_if_not_installed("haven")
  frame <- clean
  frame$a <- haven::labelled_spss(replace(frame$a, 2, 9), na_values = 9)
  frame$c <- haven::labelled_spss(replace(frame$c, 3:4, c(97, 99)), c(refused = 99), na_range = c(97, Inf))
  expect_read(frame, NULL, readings = replace(output, c(5, 11, 15), NA))
  expect_read(frame$a, NULL, readings = t(replace(output[1, ], 2, NA)))
  expect_message(auto_fmou(clean, xreg = frame["a"]), "\"a\" has 1 gap")
})

test_that("a repeated code far from all else is a gap", {
  for (code in c(-999, -99.9, -9999)) {
    expect_read(replace(output, c(6, 99), code), NULL, says = "\"b %s\"", readings = replace(output, c(6, 99), NA))
  }
  flows <- 3000 * abs(output)
  expect_read(replace(flows, 1:2, -999), NULL, says = "-999", readings = replace(flows, 1:2, NA))
  for (kept in list(replace(output, 6, -999), replace(900 * output, c(2, 6), -999), round(output) + 999)) {
    expect_read(kept, NULL, readings = kept)
  }
  peaks <- replace(output, c(6, 99), 9999)
  expect_read(peaks, NULL, says = "fitted as data", readings = peaks)
  large <- withr::with_seed(1, matrix(rnorm(2e5), 100))
  expect_read(replace(large, c(7, 9), -999), NULL, says = "-999", readings = replace(large, c(7, 9), NA))
  expect_warning(fit <- auto_fmou(replace(output, c(6, 99), -999)), "-999")
  expect_identical(fit$mean_obs, auto_fmou(replace(output, c(6, 99), NA))$mean_obs)
  expect_warning(smoothed <- predict(fit, newdata = replace(output, 1, -999)), "`newdata`")
  expect_identical(smoothed, predict(fit, newdata = replace(output, 1, NA)))
})

test_that("of two readings of a date, the evenly spaced one is taken", {
  for (style in c("%m/%d/%Y", "%d/%m/%Y", "%d.%m.%Y", "%YM%m")) {
    expect_read(beside(when = format(months, style))[-5, ], months[-5], readings = output[, -5])
  }
  expect_identical(parse_dates(c("Q2 2010", "2010q2"), ""), rep(as.Date("2010-04-01"), 2))
  expect_identical(parse_dates(paste0("1/1/", 59:70), ""), as.Date(paste0(1959:1970, "-01-01")))
  expect_refusal(parse_dates(format(months[1:12], "%m/%d/%Y"), ""), "day-first or month-first")
  expect_refusal(parse_dates(paste0("7/1/", years), ""), "day-first or month-first")
})

test_that("rows of notes around the readings are left out", {
  noted <- rbind(c("unit", rep("mm", 4)), beside(day = format(months)), "", c("Total", 1:4))
  expect_read(noted, months, says = "\"unit\"")
  expect_read(rbind(beside(year = years), c("Mean", 1:4)), years, says = "\"Mean\"")
  units <- through_file(rbind(c(NA, rep("mm", 4)), beside(year = years)))
  expect_read(units, years, says = "row 1")
  expect_read(rbind(c("", rep("-", 4)), beside(day = format(months))), months, says = "row 1")
  expect_read(cbind(clean, X = NA), NULL)
  expect_refusal(fmou(data.frame(year.a = c("1981;2.5", "1982;3"))), "read.csv2()")
  expect_refusal(fmou(data.frame(title = c("year", "1981"))), "`skip`")
  expect_refusal(fmou(beside(day = replace(format(months), 5, "lost"))), "\"lost\"")
})

test_that("a number in another spelling gets its own cure", {
  for (text in c("2,226.84", "1 200", "-1,200,300")) expect_refusal(fmou(c("1", text)), "thousands")
  expect_refusal(fmou(c("1", "2,226")), "thousands", "decimal comma")
  for (text in c("(0.61)", "0.61-", "\u22120.61")) expect_refusal(fmou(c("1", text)), "negative number")
  for (text in c("<0.5", "> 200", "ND", "<LOD")) expect_refusal(fmou(c("1", text)), "detection limit")
})

test_that("FRED-MD is read as it is served", {
  table <- utils::read.csv(shared_file("league", "fred_md.csv.gz"))
  rows <- 2:(nrow(table) - 1)
  values <- t(table[rows, -1])
  expect_read(table, as.Date(table$sasdate[rows], "%m/%d/%Y"), says = "Transform:", readings = values)
})
