test_that("draws obey set.seed(), and move the stream on", {
  expect_identical(draw(5, 9, 2, seed = 3), draw(5, 9, 2, seed = 3))
  twice <- withr::with_seed(1, replicate(2, simulate_fmou(2, 3, 1, rho = 0, sigma2 = 1)$output))
  expect_false(any(twice[, , 1] == twice[, , 2]))
})

test_that("draws have the model's moments", {
  truth <- draw(4, 1e5, 2, sigma0_2 = 0.25, rho = c(0.8, -0.5), sigma2 = c(1, 3))
  expect_close(truth$mean_obs, truth$U %*% truth$z, 1e-12)
  expect_close(var(c(truth$output - truth$mean_obs)), 0.25, 0.01)
  expect_close(apply(truth$z, 1, var), c(1 / 0.36, 4), 0.03)
  expect_close(apply(truth$z, 1, function(z) cor(z[-1], z[-1e5])), truth$rho, 0.01)
})

test_that("loadings are uniform and factors start from their stationary law", {
  starts <- withr::with_seed(1, replicate(500, with(simulate_fmou(3, 1, 2, rho = c(0.8, 0), sigma2 = 1:2), c(U[1], z))))
  # On the sphere in three dimensions, each coordinate is uniform.
  expect_gt(ks.test(starts[1, ], "punif", -1, 1)$p.value, 0.001)
  expect_gt(ks.test(starts[2, ], "pnorm", 0, 1 / 0.6)$p.value, 0.001)
})

test_that("simulate() draws from the fit, and a seed leaves the stream alone", {
  fit <- fit.fmou(fmou(draw(3, 4000, 1, rho = 0.5)$output, d = 1))
  withr::local_seed(5)
  stream <- .Random.seed
  draws <- simulate(fit, nsim = 10, seed = 2)
  expect_identical(.Random.seed, stream)
  expect_identical(draws, simulate(fit, nsim = 10, seed = 2))
  expect_close(tcrossprod(do.call(cbind, draws)) / 40000, autocovariance(fit, 0), 0.03)
})

test_that("wrong arguments are named", {
  expect_refusal(simulate_fmou(3, 10, 4), "`d`")
  expect_refusal(simulate_fmou(3, 10, 1, rho = 1), "`rho`")
  expect_refusal(simulate_fmou(3, 10, 1, sigma0_2 = -1), "`sigma0_2`")
  expect_refusal(simulate_fmou(3, 10, 1, U0 = diag(3)), "`U0`")
})
