complete <- `rownames<-`(draw(4, 30, 2, rho = c(0.9, 0.6))$output, letters[1:4])
output <- with_gaps(complete, 0.15)
days <- as.Date("2020-02-20") + c(0:19, 22:31)
frame <- data.frame(day = days, t(output))

test_that("new data are smoothed and forecast with the fitted parameters", {
  fit <- fit.fmou(fmou(complete[, 1:20], d = 2), method = "paper")
  for (new in list(complete, output, output[, 1, drop = FALSE])) {
    dense <- function(targets) dense_posterior(fit, targets, output = new)
    upper <- with(dense(seq_len(ncol(new))), mean + qnorm(0.975) * sqrt(var))
    expect_close(predict(fit, newdata = new)$upper, upper, 1e-8)
    expect_close(predict(fit, step = 2, newdata = new)$mean, dense(ncol(new) + 2)$mean, 1e-8)
  }
  expect_equal(predict(fit, newdata = output[4:1, ])$mean, predict(fit, newdata = output)$mean[4:1, ])
  weighted <- dense_posterior(fit, output = output, noise = 1:4)$mean
  expect_close(predict(fit, newdata = fmou(output, noise_var = 1:4))$mean, weighted, 1e-8)
})

test_that("a fit's own data give its own answer", {
  noise <- matrix(1:120 / 60, 30)
  fit <- fit.fmou(fmou(frame, d = 2, center = TRUE, scale = TRUE, noise_var = noise))
  expect_equal(predict(fit, newdata = frame)$mean, fitted(fit))
  expect_equal(predict(fit, newdata = output)$mean, fit$mean_obs)
})

test_that("later dated data extend the record", {
  fit <- fit.fmou(fmou(frame[1:20, ], d = 2, center = TRUE))
  expect_equal(predict(fit, newdata = frame[21:30, ])$upper, predict(fit, newdata = frame)$upper[21:30, ])
  expect_equal(predict(fit, 3, newdata = frame[21, ]), predict(fit, 3, newdata = frame[1:21, ]))
  expect_identical(predict(fit, 3, newdata = frame)$mean$day, days[30] + 3)
})

test_that("mismatched new data are named", {
  fit <- fit.fmou(fmou(frame, d = 2))
  expect_refusal(predict(fit, newdata = frame[-2]), "`newdata`", "\"a\"")
  expect_refusal(predict(fit, newdata = cbind(frame, z = 1)), "`newdata`", "\"z\"")
  expect_refusal(predict(fit, newdata = unname(output[-1, ])), "`newdata`", "3 series")
  expect_refusal(predict(fit, newdata = output[, -1]), "`newdata`", "`times`")
  expect_refusal(predict(fit, newdata = transform(frame, b = Inf)), "`newdata`", "\"b\"", "2020-02-20")
  expect_refusal(predict(fit, times = 5), "`times`", "dates")
  expect_refusal(predict(fit, step = 2, times = days), "`step`", "`times`")
})

test_that("new data keep their own times, order and error bars", {
  single <- fit.fmou(fmou(output[1, ], d = 1, times = days))
  later <- days[30] + 1:2
  smoothed <- function(new) predict(single, newdata = new, times = later)$mean
  expect_equal(smoothed(5:6), smoothed(rbind(5:6))[1, ])

  monthly <- fit.fmou(fmou(ts(t(output), start = 2000, frequency = 12), d = 2))
  quarterly <- ts(t(output)[1:5, ], start = 2000, frequency = 4)
  expect_equal(tsp(predict(monthly, newdata = quarterly)$mean), tsp(quarterly))

  backwards <- fit.fmou(fmou(output[, 30:1], d = 2, times = rev(days)))
  expect_equal(predict(backwards, newdata = output[, 30:1])$mean, fitted(backwards))

  long <- data.frame(day = rep(days, each = 4), site = letters[1:4], y = c(output), v = 1)
  fit <- fit.fmou(fmou(long, d = 2, series = "site", value = "y", noise_var = "v"))
  new <- data.frame(day = later[1], site = c("c", "a"), y = 1, v = 1e4)
  reading <- predict(fit, newdata = new, interval = "prediction")
  expect_identical(reading$mean$site, new$site)
  expect_gt(min(reading$upper$y - reading$mean$y), 196)
})

test_that("new data whose place in time is unclear are refused", {
  daily <- fit.fmou(fmou(output, d = 2, times = days[1] + 0:29))
  expect_refusal(predict(daily, step = 1, newdata = output[, 21:30]), "`newdata`", "`times`")
  expect_refusal(predict(daily, times = days[1] + 30, newdata = output[, 21:30]), "`newdata`", "`times`")
  ahead <- predict(daily, step = 1, newdata = output[, 21:30], times = days[1] + 20:29)$mean
  expect_identical(colnames(ahead), format(days[1] + 30))

  plain <- fit.fmou(fmou(output, d = 2))
  expect_refusal(predict(plain, newdata = output[, 1:3], times = 4:6), "`times`", "`step`")
  expect_equal(predict(plain, newdata = fmou(output[, 1:3]), times = 4:6), predict(plain, 1:3, newdata = output[, 1:3]))
  expect_refusal(predict(plain, newdata = row_blocks("a.rds", readRDS)), "`newdata`", "blocks")
})

test_that("undated new data do not restart a season in silence", {
  deaths <- t(cbind(mdeaths, fdeaths))
  fit <- auto_fmou(deaths[, 1:66], periods = 12)
  for (later in list(deaths[, 67:72], deaths[, 7:72], ts(t(deaths[, 67:72]), frequency = 12))) {
    expect_warning(predict(fit, newdata = later, h = 1), "season.*times = 66 [+] 1:")
  }
  expect_silent(whole <- predict(fit, newdata = deaths, h = 1)$mean)
  expect_equal(c(predict(fit, newdata = ts(t(deaths), frequency = 12), h = 1)$mean), c(whole))
  expect_silent(placed <- predict(fit, newdata = fmou(deaths[, 67:72], times = 67:72), h = 1)$mean)
  expect_equal(c(placed), c(whole), tolerance = 0.1)
})
