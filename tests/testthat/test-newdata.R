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
