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
  expect_refusal(effects(long, "time", "site", "level", xreg = long$level), "differs between series at time 60")
})

test_that("bad regressors are refused, and predict() asks for the future ones", {
  output <- draw_panel(3, 30)$output
  x <- cbind(a = sin(1:30), b = 1:30)
  expect_refusal(auto_fmou(output, xreg = x[-1, ]), "`xreg` has 29 rows", "30")
  expect_refusal(auto_fmou(output, xreg = replace(x, 34, NA)), "\"b\" is NA in row 4")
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
