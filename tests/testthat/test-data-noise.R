output <- `rownames<-`(draw(3, 8, 1)$output, c("a", "b", "c"))
output[2, 3] <- NA
variances <- `rownames<-`(matrix(1:24 / 10, 3), rownames(output))
days <- as.Date("2020-01-01") + c(0:6, 9)
wide <- data.frame(day = days, t(output))
long <- data.frame(day = rep(days, each = 3), site = rownames(output), y = c(output), v = c(variances))

test_that("error bars are read in every shape of the data", {
  read <- function(...) unname(fmou(..., d = 1)@noise_var)
  shuffled <- c(8, 1:7)
  expected <- unname(variances)
  expect_identical(read(output[, shuffled], times = days[shuffled], noise_var = variances[, shuffled]), expected)
  expect_identical(read(wide[shuffled, ], noise_var = t(variances)[shuffled, ]), expected)
  expect_identical(read(wide, noise_var = as.data.frame(t(variances))[3:1]), expected)
  expect_identical(read(wide, noise_var = data.frame(day = days, t(variances))[shuffled, ]), expected)
  expect_identical(read(ts(t(output)), noise_var = ts(t(variances))), expected)
  expect_identical(read(long[24:1, ], series = "site", value = "y", noise_var = "v"), expected)
  expect_identical(read(long[24:1, ], series = "site", value = "y", noise_var = rev(long$v)), expected)
  expect_identical(read(output[1, ], noise_var = variances[1, ]), expected[1, , drop = FALSE])
  expect_identical(read(wide, noise_var = c(c = 3L, a = 1L, b = 2L)), c(1, 2, 3))
})

test_that("equal error bars are a given noise variance, and keep the fast path", {
  complete <- draw(5, 30, 2)$output
  fit <- fit.fmou(fmou(complete, d = 2, noise_var = rep(0.7, 5)))
  expect_identical(fit$mean_obs_95ub, fit.fmou(fmou(complete, d = 2, sigma0_2 = 0.7))$mean_obs_95ub)
  expect_null(fit$post_z_joint_var)
})

test_that("error bars choose d, discount a wild reading and set a new reading's noise", {
  withr::local_seed(1)
  truth <- simulate_fmou(20, 150, 3, sigma0_2 = 0)
  noise <- matrix(10^seq(-3, 0, length.out = 20), 20, 150)
  noise[1, 70] <- 1e12
  fit <- fit.fmou(fmou(truth$mean_obs + rnorm(3000, sd = sqrt(noise)), noise_var = noise))
  matched <- with(fit$d_choice, curve$value[match(2:3, curve$d)] / target)
  expect_true(matched[1] > 5 && abs(matched[2] - 1) < 0.08 && fit$d >= 3)
  expect_lt(sqrt(mean((fit$mean_obs - truth$mean_obs)^2)), 0.1)

  paper <- fit.fmou(fmou(output, d = 1, noise_var = 1:3), method = "paper")
  variance <- function(interval) with(predict(paper, interval = interval), c(upper - mean)^2) / qnorm(0.975)^2
  expect_close(variance("prediction") - variance("confidence"), 1:3, 1e-10)
})

test_that("bad error bars are named", {
  expect_refusal(fmou(wide, noise_var = replace(t(variances), 10, -1)), "`noise_var`", "\"b\"", "2020-01-02")
  expect_refusal(fmou(wide, noise_var = replace(t(variances), 10, NA)), "`noise_var`", "\"b\"", "2020-01-02")
  expect_refusal(fmou(wide, noise_var = c(1, 1, 0)), "`noise_var`", "\"c\"")
  expect_refusal(fmou(wide, noise_var = c("1", "1,5", "2")), "`noise_var`", "decimal comma")
  expect_refusal(fmou(wide, noise_var = 1:2), "`noise_var`", "length 2")
  expect_refusal(fmou(wide, noise_var = c(a = 1, b = 1, z = 1)), "`noise_var`", "\"c\"")
  expect_refusal(fmou(output, noise_var = t(variances)), "`noise_var`", "8 x 3")
  expect_refusal(fmou(wide, noise_var = 1:3, sigma0_2 = 1), "`noise_var`", "`sigma0_2`")
})
