# Long tables, and the methods for other packages' generics, for both kinds of fit.
output <- `rownames<-`(with_gaps(draw_panel(4, 96)$output, 0.05), c("north", "east", "south", "west"))
monthly <- ts(t(output), start = 2010, frequency = 12)
past <- window(monthly, end = c(2016, 12))
fits <- list(quiet_fit(fmou(past, d = 2, center = TRUE)), auto_fmou(past))

test_that("augment() and as.data.frame() have a row for each series and time", {
  for (fit in fits) {
    table <- augment(fit, interval = "prediction", level = 0.8)
    bands <- predict(fit, times = c(time(past)), interval = "prediction", level = 0.8)
    expected <- data.frame(
      series = rep(colnames(past), each = 84), time = c(time(past)), value = c(past), .fitted = c(fitted(fit)),
      .lower = c(bands$lower), .upper = c(bands$upper), .resid = c(residuals(fit)),
      .innov = c(residuals(fit, "innovation")), .std.innov = c(residuals(fit, "standardised"))
    )
    expect_equal(table, expected)
    expect_equal(data.frame(fit)$lower, c(t(fit$mean_obs_95lb)), tolerance = 1e-4)
    expect_named(as.data.frame(fit, interval = "none"), c("series", "time", "value", "fitted"))
    later <- window(monthly, 2017)
    backtest <- augment(fit, newdata = later, series = "south")
    expect_equal(backtest$.innov, c(residuals(fit, "innovation", newdata = later)[, "south"]))
    expect_equal(backtest$.fitted, c(fitted(fit, newdata = later)[, "south"]))
    expect_identical(loadings(fit), fit$U)
  }
  lean <- quiet_fit(fmou(past, d = 2, center = TRUE), keep = FALSE)
  expect_equal(as.data.frame(lean), as.data.frame(fits[[1]])[-3])
})

test_that("no method swallows an argument", {
  generics <- c("fitted", "residuals", "confint", "vcov", "augment", "as.data.frame", "update", "predict", "simulate")
  for (fit in fits) {
    # Version 0.1.0 let these pass any argument.
    for (generic in c("coef", "logLik", "nobs", "tidy", "glance", "summary")) {
      said <- paste0(generic, "() has no argument `bogus`")
      expect_warning(answer <- do.call(generic, list(fit, bogus = 1)), said, fixed = TRUE)
      expect_identical(answer, do.call(generic, list(fit)))
    }
    expect_identical(tidy(fit, TRUE), tidy(fit, conf.int = TRUE))
    for (generic in generics) {
      expect_refusal(do.call(generic, list(fit, bogus = 1)), paste0(generic, "() has no argument `bogus`"))
    }
    expect_warning(capture.output(print(fit, bogus = 1)), "`bogus`", class = "fmou_warning")
    expect_output(print(summary(fit), digits = 9), format(fit$rho, digits = 9)[1], fixed = TRUE)
    expect_warning(drawn_text(plot(fit, "convergence", which = 2)), "`which` is not used")
    expect_refusal(plot(fit, newdata = monthly), "`newdata` is given", "residuals")
  }
})

test_that("the residual plot draws each series' checks", {
  for (fit in fits) {
    text <- drawn_text(plot(fit, "residuals", which = c("east", "west"), newdata = monthly))
    expect_identical(as.vector(table(text)[c("east", "west", "autocorrelation", "normal quantile")]), rep(2L, 4))
  }
  scores <- draw(1, 200, 1)$output[1, ]
  expect_equal(score_checks(scores)$correlations, c(acf(scores, plot = FALSE)$acf)[-1])
  expect_equal(score_checks(scores)$quantiles, lapply(qqnorm(scores, plot.it = FALSE), sort))
  unseen <- suppressWarnings(quiet_fit(fmou(rbind(output, none = NA), d = 1)))
  expect_true("none" %in% drawn_text(plot(unseen, "residuals", which = 1:5)))
})

test_that("the forecast package scores and draws a forecast", {
  suppressMessages(skip_if_not_installed("forecast"))
  for (fit in fits) {
    ahead <- forecast::forecast(fit, h = 12)
    own <- predict(fit, h = 12, interval = "prediction", level = 0.8)
    expect_equal(ahead$forecast$east$lower[, "80%"], own$lower[, "east"])
    scores <- forecast::accuracy(ahead, monthly)
    expect_equal(scores["east Test set", "RMSE"], rms(monthly[85:96, "east"] - own$mean[, "east"]))
    expect_equal(scores["east Training set", "RMSE"], rms(residuals(fit, "innovation")[, "east"]))
    expect_identical(forecast::accuracy(ahead, monthly[, 4:1]), scores)
    expect_refusal(forecast::accuracy(ahead, output), "`x` must be", "a column for each series")
    expect_true("west" %in% drawn_text(plot(ahead)))
    single <- forecast::forecast(fit, series = "east", level = 0.9)
    expect_s3_class(single, "forecast")
    expect_identical(c(single$level, length(single$mean)), c(90, 24))
  }
  quarters <- data.frame(day = seq(as.Date("2000-05-15"), by = "quarter", length.out = 96), t(output))
  start_of <- function(data) tsp(forecast::forecast(quiet_fit(fmou(data, d = 1)), 2, series = 1)$mean)[-2]
  expect_equal(start_of(quarters), c(2024.25, 4))
  expect_equal(start_of(output), c(97, 1))
})

test_that("autoplot() holds the fit's numbers", {
  skip_if_not_installed("ggplot2")
  for (fit in fits) {
    drawn <- function(layer, ...) ggplot2::layer_data(ggplot2::autoplot(fit, ...), layer)
    expect_equal(drawn(3, which = c("west", "east"))$y, c(fitted(fit)[, c("west", "east")]))
    expect_equal(drawn(2, "factors", which = 1)$y, fit$post_z_mean[1, ])
    expect_equal(drawn(2, "loadings", which = 1)$xmin, tidy(fit, "loadings")$conf.low[1:4])
    expect_equal(drawn(4, "residuals", which = 2)$y, sort(residuals(fit, "standardised")[, 2]))
  }
})

test_that("a data.table comes back ready for `:=`, and shares nothing with the fit", {
  skip_if_not_installed("data.table")
  table <- data.table::data.table(day = as.Date("2020-01-01") + 0:95, t(output))
  for (fit in list(quiet_fit(fmou(table, d = 1)), auto_fmou(table))) {
    for (answer in list(fitted(fit), residuals(fit, "innovation"), predict(fit, h = 2)$upper)) {
      # Only code outside a package's namespace may use the syntax without importing it.
      user <- list2env(list(answer = answer), parent = globalenv())
      expect_silent(eval(str2lang("answer[, extra := 1][1, day := as.Date('1999-01-01')]"), user))
      expect_identical(answer$extra[1], 1)
      expect_identical(c(fit$times[1], fitted(fit)$day[1], table$day[1]), rep(as.Date("2020-01-01"), 3))
    }
  }
})

test_that("released fits answer the newer methods", {
  objects <- do.call(c, lapply(Sys.glob(test_path("released", "format-*.rds")), function(file) readRDS(file)$objects))
  for (old in Filter(function(x) inherits(x, c("fmou_fit", "fmou_auto")), objects)) {
    expect_identical(loadings(old), old[["U"]])
    expect_identical(rownames(confint(old)), names(coef(old)))
    expect_false(anyNA(tidy(old, "loadings")))
    expect_output(print(summary(old)), if (inherits(old, "fmou_var")) "Factors" else "s.e.", fixed = TRUE)
    if (!is.null(old$output)) {
      expect_lt(abs(log(rms(augment(old)$.std.innov))), 0.7)
      expect_lt(rms(without_doubts(update(old))$mean_obs - old$mean_obs), 0.3)
    }
  }
})

test_that("sigma() is the noise's size in the units of the data", {
  noisy <- draw(6, 400, 1, sigma0_2 = 0.25)$output
  fit <- quiet_fit(fmou(noisy, d = 1))
  expect_identical(sigma(fit), sqrt(fit$sigma0_2))
  expect_equal(sigma(quiet_fit(fmou(10 * noisy, d = 1, scale = rep(10, 6)))), rep(10 * sigma(fit), 6), tolerance = 1e-3)
  expect_equal(sigma(quiet_fit(fmou(noisy, d = 1, scale = TRUE, noise_var = (1:6)^2))), 1:6)
  expect_equal(sigma(auto_fmou(noisy * 1:6, lambda = 1)) / 1:6, rep(0.5, 6), tolerance = 0.15)
})

test_that("vcov() and augment() take the arguments that car and broom give them", {
  for (fit in fits) {
    known <- vcov(fit, complete = FALSE)
    expect_identical(rownames(known), names(coef(fit)))
    expect_identical(known, replace(vcov(fit), is.na(vcov(fit)), 0))
    table <- augment(fit, data = monthly, se_fit = TRUE, conf.level = 0.8)
    expect_identical(table[names(table) != ".se.fit"], augment(fit, level = 0.8))
    expect_equal(table$.se.fit, (table$.upper - table$.lower) / (2 * qnorm(0.9)), tolerance = 0.01)
  }
  long <- data.frame(day = rep(1:20, each = 4), site = rownames(output), y = sin(1:80), note = 1:80)[80:2, ]
  fit <- brief_fit(long, times = "day", series = "site", value = "y")
  table <- augment(fit, data = long)
  expect_identical(table$note, long$note[match(table$value, long$y)])
  expect_identical(table$site, replace(table$series, is.na(table$value), NA))
  expect_refusal(augment(fit, data = long[1:3, ]), "`data`", "`newdata`")
})

test_that("the forecast package scores a fit, and tests each series' one-step errors", {
  suppressMessages(skip_if_not_installed("forecast"))
  for (fit in fits) {
    ahead <- forecast::forecast(fit, h = 1)
    expect_equal(forecast::accuracy(fit), forecast::accuracy(ahead))
    expect_refusal(forecast::accuracy(fit, monthly), "forecast(object")
    expected <- Box.test(residuals(fit, "innovation")[, "east"], lag = 12, type = "Ljung-Box")$p.value
    for (one in list(ahead$forecast$east, forecast::forecast(fit, series = "east"))) {
      expect_output(test <- forecast::checkresiduals(one, lag = 12, plot = FALSE), "Ljung-Box")
      expect_equal(test$p.value, expected)
    }
    expect_output(print(summary(ahead$forecast$east)), "several series")
  }
})
