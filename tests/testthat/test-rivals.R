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
    expect_equal(unique(predict(fit, 1:2)$mean$day), max(days) + c(7, 14))
  }
})

test_that("gaps, zeros and uneven times get a clear message", {
  for (fitter in rival_fitters) {
    expect_refusal(fitter(replace(output, 5, NA)), "series \"b\" at time 2", "cannot take gaps")
    expect_refusal(fitter(0 * output), "all zero")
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
    expect_refusal(fitted(fit), "newer")
    expect_refusal(predict(fit), "newer")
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
