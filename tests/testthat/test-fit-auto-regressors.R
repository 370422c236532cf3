test_that("with white noise and no factors, the effects and their errors are those of lm()", {
  withr::local_seed(1)
  xreg <- data.frame(price = rnorm(300, 50, 4), kind = sample(c("a", "b", "c"), 300, TRUE), sale = runif(300) < 0.3)
  output <- rbind(first = 0.5 * xreg$price + 2 * xreg$sale, second = -3 * (xreg$kind == "c")) + rnorm(600)
  fit <- auto_fmou(output, xreg = xreg, lambda = 1)
  expected <- do.call(rbind, lapply(1:2, function(i) coef(summary(lm(output[i, ] ~ ., xreg)))[-1, ]))
  expect_identical(fit$effects$term, rep(c("price", "kindb", "kindc", "sale"), 2))
  expect_equal(fit$effects$estimate, unname(expected[, 1]), tolerance = 2e-3)
  expect_equal(fit$effects$std.error, unname(expected[, 2]), tolerance = 0.01)
  future <- data.frame(sale = c(TRUE, FALSE), kind = "c", price = c(40, 60))
  line <- predict(lm(output[1, ] ~ ., xreg), future, interval = "prediction")
  forecast <- predict(fit, 1:2, interval = "prediction", xreg = future, series = 1)
  expect_equal(sapply(forecast, c), line, tolerance = 1e-3, ignore_attr = TRUE)
})

test_that("the effects' intervals allow for the factors", {
  inside <- vapply(1:30, FUN.VALUE = 0, function(seed) {
    x <- sinpi(seq_len(150) / 20)
    fit <- auto_fmou(draw_panel(12, 150, seed = seed)$output + outer(1:12 / 6, x), xreg = x)
    covered(fit$effects$conf.low, fit$effects$conf.high, 1:12 / 6)
  })
  expect_gt(mean(inside), 0.88)
  expect_lt(mean(inside), 0.99)
})

test_that("regressors follow the rows of the data", {
  x <- withr::with_seed(2, rnorm(60))
  output <- draw_panel(3, 60)$output + outer(1:3, x)
  expected <- auto_fmou(output, xreg = x)$effects$estimate
  wide <- data.frame(time = 1:60, t(output))
  long <- data.frame(time = rep(60:1, each = 3), site = 1:3, level = c(output[, 60:1]), x = rep(rev(x), each = 3))
  effects <- function(...) auto_fmou(...)$effects$estimate
  expect_equal(effects(wide[60:1, ], "time", xreg = rev(x)), expected)
  expect_equal(effects(long, "time", "site", "level", xreg = long["x"]), expected)
  expect_equal(effects(long, "time", "site", "level", xreg = x), expected)
  expect_equal(effects(output, xreg = t(x)), expected)
  expect_equal(effects(output, xreg = ts(cbind(x))), expected)
  fit <- auto_fmou(long, "time", "site", "level", xreg = long["x"])
  expect_equal(predict(fit, newdata = long, xreg = long["x"])$mean, fitted(fit))
  expect_equal(effects(long, "time", "site", "level", xreg = "x"), expected)
})

test_that("a regressor may differ by series, as a column of a long table", {
  withr::local_seed(1)
  all <- data.frame(day = as.Date("2022-01-01") + rep(0:101, each = 3), shop = c("b", "a", "c"), price = rnorm(306))
  all$rain <- rep(rnorm(102), each = 3)
  all$sales <- c(b = -2, a = -1, c = 0.5)[all$shop] * all$price + all$rain + rnorm(306, sd = 0.2)
  long <- all[1:300, ]
  fit <- auto_fmou(long, "day", "shop", "sales", xreg = c("price", "rain"), d_ub = 0)
  expected <- sapply(split(long, long$shop), function(rows) coef(lm(sales ~ price + rain, rows))[-1])
  expect_equal(fit$effects$estimate, c(expected), tolerance = 0.01)
  forecast <- predict(fit, h = 2, xreg = all[306:301, 1:4])$mean
  expect_lt(max(abs(merge(forecast, all, c("day", "shop"))[c("sales.x", "sales.y")] |> apply(1, diff))), 0.7)
  expect_equal(predict(fit, newdata = long)$mean, fitted(fit), tolerance = 1e-6)
  expect_identical(nobs(update(fit, all[301:306, ])), 306)
  expect_refusal(predict(fit, xreg = c(price = 1, rain = 0)), "differ by series", "\"shop\"")
  expect_refusal(predict(fit, xreg = all[301:302, 1:4]), "series \"c\"")
  expect_refusal(auto_fmou(long, "day", "shop", "sales", xreg = c("price", "snow")), "\"snow\"")
})

test_that("a regressor's gaps are filled, and one that a series never saw move has no effect on it", {
  x <- sinpi(1:120 / 15)
  output <- draw_panel(3, 120)$output + outer(1:3, x)
  expect_message(fit <- auto_fmou(output, xreg = replace(x, c(7, 50:51), NA)), "3 gaps", class = "fmou_message")
  expect_equal(fit$effects, auto_fmou(output, xreg = x)$effects, tolerance = 0.02)
  fit <- auto_fmou(airquality[1:4], xreg = 1:153 == 5)
  expect_identical(is.na(fit$effects$estimate), c(TRUE, TRUE, FALSE, FALSE))
  expect_lt(fitted(fit)$Ozone[5], 60)
})

test_that("bad regressors are refused, and predict() asks for the future ones", {
  output <- draw_panel(3, 30)$output
  x <- cbind(a = sin(1:30), b = 1:30)
  expect_refusal(auto_fmou(output, xreg = x[-1, ]), "`xreg` has 29 rows", "30")
  expect_refusal(auto_fmou(output, xreg = replace(x, 34, Inf)), "\"b\" is Inf in row 4")
  expect_refusal(auto_fmou(output, xreg = cbind(x, c = 2)), "constant column \"c\"")
  expect_refusal(auto_fmou(output, xreg = cbind(x, c = 1 + x[, 1])), "\"c\" follows from")
  expect_refusal(auto_fmou(output, xreg = sin), "`xreg`")
  fit <- auto_fmou(output, xreg = x)
  expect_refusal(predict(fit), "`xreg` is missing", "\"a\", \"b\"")
  expect_refusal(predict(fit, 1:3, xreg = x[1:2, 1]), "needs 3 rows")
  expect_refusal(predict(fit, xreg = c(a = 1, z = 2)), "no column \"b\"")
  expect_refusal(predict(auto_fmou(output), xreg = 1), "no regressors")
  expect_identical(predict(fit, xreg = c(b = 31, a = 0)), predict(fit, xreg = cbind(0, 31)))
  expect_equal(predict(fit, times = 1:30)$mean, fit$mean_obs, ignore_attr = TRUE)
  expect_equal(predict(fit, 1, newdata = output, xreg = rbind(x, c(0, 31))), predict(fit, xreg = c(0, 31)))
})

test_that("a holiday's readings are its effect, and no outliers", {
  days <- as.Date("2018-01-01") + 0:1460
  holiday <- format(days, "%m-%d") == "12-25"
  fit <- auto_fmou(withr::with_seed(1, 100 + rnorm(1461, sd = 3) - 60 * holiday), days, xreg = holiday, lambda = 1)
  expect_identical(nrow(fit$outliers), 0L)
  expect_equal(fit$effects$estimate, -60, tolerance = 0.05)
  expect_refusal(auto_fmou(mdeaths, xreg = lag(fdeaths)), "other times")
})

days <- as.Date("2020-01-01") + 0:69
dose <- withr::with_seed(3, rnorm(70))
response <- data.frame(day = days, y = 5 * dose + withr::with_seed(4, rnorm(70)))[1:60, ]

test_that("regressors with times of their own are matched by those, in a fit and after it", {
  skip_if_not_installed("zoo")
  plain <- auto_fmou(response, xreg = data.frame(dose = dose[1:60]))
  ahead <- predict(plain, h = 3, xreg = dose[61:63])
  tables <- list(
    data.frame(day = days, dose)[70:1, ], data.frame(dose, when = format(days, "%m/%d/%Y"))[c(31:70, 1:30), ],
    data.frame(dose, row.names = format(days))[70:1, , drop = FALSE], zoo::zoo(cbind(dose), days)
  )
  for (table in tables) {
    fit <- auto_fmou(response, xreg = table)
    expect_equal(fit$effects, plain$effects)
    expect_equal(predict(fit, h = 3, xreg = table), ahead)
    expect_equal(predict(fit, newdata = response, h = 3, xreg = table), ahead)
    expect_identical(regressor_horizon(fit, table), 10L)
  }
  early <- auto_fmou(response[1:50, ], xreg = tables[[1]])
  expect_equal(update(early, response[51:60, ], xreg = tables[[1]])$effects, plain$effects, tolerance = 0.05)
  expect_refusal(auto_fmou(response, xreg = tables[[1]][-66, ]), "no row for time 2020-01-05")
  expect_refusal(auto_fmou(response, xreg = rbind(tables[[1]], list(days[2], 0))), "differs", "2020-01-02")
  expect_message(auto_fmou(response$y, xreg = tables[[2]][1:60, ]), "`output` has none")

  monthly <- ts(cbind(dose), start = c(1999, 11), frequency = 12)
  month_ends <- seq(as.Date("2000-02-01"), by = "month", length.out = 60) - 1
  expected <- auto_fmou(response$y, times = month_ends, xreg = dose[3:62])$effects$estimate
  expect_equal(auto_fmou(response$y, times = month_ends, xreg = monthly)$effects$estimate, expected)
  expect_equal(auto_fmou(ts(response$y, 2000, frequency = 12), xreg = monthly)$effects$estimate, expected)
})

test_that("a regressor of dates is one line, in whatever class it comes", {
  rising <- transform(response, y = y / 5 + 1:60)
  fit <- auto_fmou(rising, xreg = days[1:60])
  expect_equal(auto_fmou(rising, xreg = format(days[1:60]))$effects, fit$effects)
  for (same in list(as.POSIXct(format(days[61]), tz = "Asia/Tokyo"), format(days[61]))) {
    expect_equal(predict(fit, xreg = same), predict(fit, xreg = days[61]))
  }
  expect_refusal(predict(fit, xreg = 61), "\"Date\"")
  expect_refusal(predict(auto_fmou(response, xreg = dose[1:60]), xreg = days[61]), "plain numbers")
})

test_that("a regressor's code for a gap, or another value at a known time, is pointed out", {
  expect_refusal(auto_fmou(response, xreg = replace(dose[1:60], 5, -999)), "-999", "gap")
  expect_warning(auto_fmou(response, xreg = replace(dose[1:60], 5, 9999)), "9999")
  fit <- auto_fmou(response, xreg = dose[1:60])
  expect_refusal(predict(fit, xreg = -9999), "-9999")
  expect_equal(expect_silent(fitted(fit, xreg = dose[1:60])), fitted(fit))
  expect_warning(fitted(fit, xreg = numeric(60)), "`xreg`.*own values")
  expect_warning(predict(fit, times = days[60:61], xreg = c(0, 0)), "own values")
  expect_warning(predict(fit, newdata = response, times = days[2], xreg = c(dose[1:60], 0)), "own values")
})

test_that("a constant series stays constant beside regressors", {
  fit <- auto_fmou(rep(3, 20), xreg = cbind(dose[1:20], dose[21:40]))
  expect_equal(c(fit$mean_obs, predict(fit, xreg = c(1, 2))$mean), rep(3, 21))
  expect_identical(fit$effects$estimate, c(NA_real_, NA_real_))
})

test_that("beside a factor, the errors of a series' own regressor are those of lm(), and its future must be given", {
  withr::local_seed(1)
  long <- data.frame(time = 1:60, shop = rep(c("a", "b", "c"), each = 60), price = rnorm(180))
  long$sales <- 2 * c(arima.sim(list(ar = 0.8), 60)) - long$price + rnorm(180, 0, 0.3)
  fit <- auto_fmou(long, "time", "shop", "sales", xreg = "price")
  expected <- tail(coef(summary(lm(sales ~ factor(time) + shop + shop:price, long)))[, 2], 3)
  expect_equal(fit$effects$std.error, unname(expected), tolerance = 0.3)
  future <- data.frame(time = 61:62, shop = rep(c("a", "b", "c"), each = 2), price = 1)
  expect_refusal(predict(fit, h = 2, xreg = future[-3, ]), "\"price\" is NA or absent")
})
