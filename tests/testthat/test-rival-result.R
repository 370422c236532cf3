output <- `rownames<-`(draw(3, 48, 2)$output, c("a", "b", "c"))

test_that("every method answers in the caller's class", {
  monthly <- ts(t(output), start = 2000, frequency = 12)
  days <- as.Date("2020-01-01") + 7 * 0:47
  long <- data.frame(day = rep(days, each = 3), site = rownames(output), level = c(output))
  for (fitter in rival_fitters) {
    plain <- fitter(output)
    expect_identical(dimnames(plain$mean_obs), dimnames(output))
    expect_equal(fitted(plain) + residuals(plain), output)
    fit <- fitter(monthly)
    expect_equal(fitted(fit), ts(t(plain$mean_obs), start = 2000, frequency = 12))
    expect_equal(predict(fit, 1:2)$mean, ts(t(predict(plain, 1:2)$mean), start = 2004, frequency = 12))
    fit <- fitter(long, series = "site", value = "level")
    expect_equal(residuals(fit)$level, c(residuals(plain)), tolerance = 1e-5)
    expect_identical(fit[c("times", "time_unit")], list(times = days, time_unit = "1 day"))
  }
})

test_that("`step` counts in the unit of time, as it does for FMOU", {
  weekly <- data.frame(day = as.Date("2020-01-01") + 7 * 0:47, t(output))
  years <- 2000 + 0:47 / 365
  days <- predict(fit.fmou(fmou(weekly, 2)), c(7, 21))$mean$day
  for (fitter in rival_fitters) {
    plain <- predict(fitter(output), c(1, 3))$mean
    forecast <- predict(fitter(weekly), c(7, 21))$mean
    expect_identical(forecast$day, days)
    expect_close(t(forecast[-1]), plain, 1e-5)
    expect_equal(predict(fitter(weekly))$mean, forecast[1, ], ignore_attr = "names")
    expect_close(predict(fitter(`colnames<-`(output, NULL), times = years), c(1, 3) / 365)$mean, plain, 1e-5)
  }
  expect_refusal(predict(dmd(weekly), 1:3), "`step`", "spacing, 7")
})

test_that("every method takes `interval`, and one that has none says so", {
  for (fitter in rival_fitters) {
    fit <- fitter(output)
    expect_identical(predict(fit, interval = "none"), list(mean = predict(fit)$mean, lower = NULL, upper = NULL))
  }
  expect_refusal(predict(dmd(output), interval = "prediction"), "`interval`", "no model of noise")
})

test_that("gaps, zeros, blocks and uneven times get a clear message", {
  for (fitter in rival_fitters) {
    expect_refusal(fitter(replace(output, 5, NA)), "series \"b\" at time 2", "cannot take gaps")
    expect_refusal(fitter(0 * output), "all zero")
    expect_refusal(fitter(row_blocks(1:2, identity)), "`output` is in blocks", "fmou()")
  }
  for (fitter in rival_fitters[1:3]) {
    expect_refusal(fitter(output, times = c(1:47, 50)), "uneven")
  }
})

test_that("every fit prints, plots and checks its format", {
  types <- c(dmd = "eigenvalues", lam_yao = "eigenvalues", em_var1 = "convergence", gppca = "loadings")
  labels <- c(dmd = "real part", lam_yao = "eigenvalue", em_var1 = "log-likelihood", gppca = "Factor 2")
  for (name in names(rival_fitters)) {
    fit <- rival_fitters[[name]](output)
    expect_output(print(fit), "3 series at 48 times")
    expect_true(all(c("b", "c", "month") %in% drawn_text(plot(fit, which = c("b", "c"), xlab = "month"))))
    expect_true(labels[[name]] %in% drawn_text(plot(fit, types[[name]])))
    expect_refusal(plot(fit, "map"), "`type`", types[[name]])
    expect_refusal(predict(fit, steps = 2), "`steps`")
    expect_refusal(predict(fit, 0), "`step`")
    fit$format_version <- 99L
    for (method in c(fitted, residuals, predict, print, plot)) {
      expect_refusal(method(fit), "newer")
    }
  }
})

test_that("any number of threads gives the same bits", {
  wide <- draw(110, 120, 2)$output
  for (fitter in rival_fitters) {
    on_threads <- function(threads) withr::with_options(list(fmou.threads = threads), fitter(wide))
    expect_identical(on_threads(1), on_threads(2))
  }
})

test_that("tiny, repeated and extreme data give finite answers", {
  cases <- list(output[1:2, 1:3], output[c(1, 1, 1, 1), 1:3], rbind(output, 0), output * 1e55, output * 1e-55)
  for (fitter in rival_fitters) {
    for (case in cases) {
      fit <- suppressWarnings(fitter(unname(case)), "fmou_warning")
      expect_true(all(is.finite(c(fit$mean_obs, unlist(suppressWarnings(predict(fit), "fmou_warning"))))))
    }
  }
})
