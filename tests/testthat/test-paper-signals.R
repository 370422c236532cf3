test_that("diffusion solves the finite-volume equations", {
  k <- 12
  operator <- k^2 * (-2 * diag(k) + (abs(outer(1:k, 1:k, "-")) == 1) + diag(c(1, rep(0, k - 2), -1)))
  parts <- eigen(operator, symmetric = TRUE)
  data <- simulate_diffusion(k, 9, sigma0_2 = 0)
  unfilled <- parts$vectors %*% (colSums(parts$vectors) * exp(outer(parts$values, data$times)))
  expect_close(data$output, 1 - unfilled, 1e-12)
})

test_that("Branin has its known minimum, and both signals have the paper's spread", {
  data <- simulate_branin(1501, 601, sigma0_2 = 0)
  expect_close(data$output[which.min(abs(data$x - pi)), which.min(abs(data$times - 2.275))], 0.397887, 1e-4)
  expect_identical(round(sd(simulate_branin(sigma0_2 = 0)$output), 1), 51.6)
  expect_identical(round(sd(simulate_diffusion(sigma0_2 = 0)$output), 2), 0.29)
})

test_that("the noise has the given variance and obeys the seed", {
  data <- withr::with_seed(1, simulate_branin(sigma0_2 = 4))
  expect_close(sd(data$output - data$mean_obs), 2, 0.01)
  expect_identical(withr::with_seed(1, simulate_branin(sigma0_2 = 4)), data)
  expect_refusal(simulate_diffusion(sigma0_2 = -1), "`sigma0_2`")
  expect_refusal(simulate_branin(k = 0), "`k`")
})
