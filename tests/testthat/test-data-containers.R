output <- `rownames<-`(draw(3, 24, 1, rho = 0.8)$output, c("a", "b c", "d"))
plain <- fit.fmou(fmou(output, d = 1))
months <- seq(as.Date("2019-01-01"), by = "month", length.out = 24)
wide <- data.frame(t(output), month = months, check.names = FALSE)
long <- data.frame(month = rep(months, each = 3), site = rownames(output), y = c(output))

test_that("every container gives the matrix's fit, on the fast path, and answers in its own class", {
  for (package in c("tibble", "zoo", "xts")) skip_if_not_installed(package)
  containers <- list(
    ts(t(output), start = 2019, frequency = 12), zoo::zoo(t(output), months), xts::xts(t(output), months),
    wide[24:1, ], tibble::as_tibble(wide), transform(long, month = format(month))[72:1, ]
  )
  for (data in containers) {
    is_long <- "site" %in% names(data)
    fit <- fit.fmou(fmou(data, d = 1, series = if (is_long) "site", value = if (is_long) "y"))
    fields <- c("mean_obs_95ub", "rho", "post_z_joint_var")
    expect_identical(fit[fields], plain[fields])
    expect_output(print(fit), "1 month")
    for (result in list(fitted(fit), residuals(fit), predict(fit, 1:2)$upper, simulate(fit)[[1]])) {
      expect_identical(class(result), class(data))
      expect_identical(colnames(result), colnames(data))
    }
    expect_equal(NROW(predict(fit, 1:2, "factors")$lower), 2)
    expect_true("b c" %in% drawn_text(plot(fit)))
  }
})

test_that("results line up with the caller's rows and dates", {
  fit <- fit.fmou(fmou(long[c(72:10, 1:8), ], d = 1, series = "site", value = "y"))
  expect_equal(fitted(fit)$y + residuals(fit)$y, long$y[c(72:10, 1:8)])
  expect_equal(predict(fit, times = "2019-03-01")$mean$y, unname(fit$mean_obs[, 3]))
  forecast <- predict(fit.fmou(fmou(wide, d = 1)), c(1, 14))$mean
  expect_identical(forecast$month, as.Date(c("2021-01-01", "2022-02-01")))
  expect_equal(forecast$a, predict(plain, c(1, 14))$mean["a", ])
})

test_that("rho and sigma2 count in the unit of time", {
  weekly <- fit.fmou(fmou(output, d = 1, times = as.Date("2020-01-01") + 7 * 0:23), track_iterations = TRUE)
  expect_null(weekly$post_z_joint_var)
  expect_equal(weekly$rho^7, plain$rho)
  expect_equal(weekly$sigma2 / (1 - weekly$rho^2), plain$tau2)
  expect_equal(weekly$record_rho[, weekly$num_iterations], weekly$rho)
  expect_equal(unname(predict(weekly, 14)$upper), unname(predict(plain, 2)$upper))
  expect_equal(autocovariance(weekly, 21), autocovariance(plain, 3))
  restarted <- fit.fmou(
    fmou(output, d = 1, times = 7 * 0:23, sigma0_2 = weekly$sigma0_2), M = 1, rho_init = weekly$rho,
    sigma2_init = weekly$sigma2, U_init = weekly$U
  )
  expect_close(restarted$sigma2, weekly$sigma2, 0.01)
})

test_that("a negative correlation is continuous between whole steps", {
  fit <- fit.fmou(fmou(draw(3, 60, 1, rho = -0.9)$output, d = 1), method = "paper")
  expect_lt(fit$rho, 0)
  between <- predict(fit, times = c(7 + 1e-9, 7.5, 8 - 1e-9))
  expect_close(between$upper[, -2], predict(fit, times = 7:8)$upper, 1e-6)
  # Half a step from every reading, nothing is known.
  expect_close(between$upper[, 2], qnorm(0.975) * abs(c(fit$U)) * sqrt(fit$tau2), 1e-8)
})

test_that("named arguments follow the sorted series of a long frame", {
  loadings <- matrix(c(0.48, 0.6, 0.64), dimnames = list(rownames(output), NULL))
  variances <- transform(long, y = seq_along(y))
  read <- function(...) fmou(long, d = 1, series = "site", value = "y", ...)
  expect_identical(read(U0 = loadings[3:1, , drop = FALSE])@U0, loadings)
  expect_identical(read(center = c(d = 3, a = 1, "b c" = 2))@center, c(1, 2, 3))
  expect_identical(read(noise_var = variances[72:1, ])@noise_var, read(noise_var = variances$y)@noise_var)
})

test_that("local days stay whole, and local text stays local, when the clocks change", {
  days <- seq(as.POSIXct("2021-10-14", tz = "America/New_York"), by = "DSTday", length.out = 40)
  fit <- fit.fmou(fmou(output, d = 1, times = days[1:24]))
  expect_identical(colnames(predict(fit, 1:4)$mean), format(days[25:28]))
  expect_identical(fit.fmou(fmou(output, d = 1, times = days[11:34]))$mean_obs, plain$mean_obs)
  expect_equal(c(predict(fit, times = "2021-10-15 00:00")$mean), unname(fit$mean_obs[, 2]))
  expect_true(is_even(as_record(matrix(1, 1, 300), days[1] + (1:300) / 30)$layout))
  expect_identical(new_clock(days[1] + cumsum(c(1, 1, 1, 3590 + 1:19)))$unit, "3,599 seconds")
})

test_that("other ways of writing a time are read", {
  expect_identical(parse_dates(c("2010 Q2", "04/2010", "01Apr2010", "20100401"), ""), rep(as.Date("2010-04-01"), 4))
  expect_identical(as_times(factor(1981:1982), ""), c(1981, 1982))
  expect_identical(as_times(as.difftime(24, units = "hours"), ""), 1)
  expect_identical(nrow(fmou(data.frame(year = 1:24, t(output)), times = as.numeric(1:24))@output), 3L)
})

test_that("numbers that name the series of a long frame select them, and stay numbers", {
  withr::local_seed(1)
  long <- data.frame(id = c(2, 3, 4, 1e5), day = rep(1:20, each = 4), y = c(simulate_fmou(4, 20, 2)$output))
  fit <- fit.fmou(fmou(long, d = 2, series = "id", value = "y"))
  expect_identical(rownames(fit$U), c("2", "3", "4", "100000"))
  expect_equal(predict(fit, series = c(3, 1e5))$mean, predict(fit)$mean[c(2, 4), ], ignore_attr = "row.names")
  expect_refusal(predict(fit, series = 1), "`series`", "\"1\"")
})

test_that("whatever names its series is matched by name, and a wrong name is refused", {
  withr::local_seed(1)
  truth <- simulate_fmou(4, 20, 2)
  named <- `rownames<-`(truth$output, letters[1:4])
  loadings <- `rownames<-`(truth$U, letters[1:4])
  from <- function(start) quiet_fit(fmou(named, d = 2), M = 1, U_init = start)$U
  expect_identical(from(loadings[4:1, ]), from(loadings))
  rownames(loadings)[4] <- "D"
  expect_refusal(from(loadings), "`U_init`", "\"d\"")
  expect_refusal(fmou(named, d = 2, U0 = loadings), "`U0`", "\"d\"")
  expect_refusal(fmou(named, d = 2, center = loadings[, 1]), "`center`", "\"d\"")
  expect_refusal(fmou(named, d = 2, scale = abs(loadings[, 1])), "`scale`", "\"d\"")
})
