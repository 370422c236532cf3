test_that("each iteration is the dense EM step, before and after the covariances settle", {
  for (shape in list(c(1, 30), c(3, 8), c(3, 80), c(50, 4))) {
    output <- draw(shape[1], shape[2], 1)$output
    identity <- diag(shape[1])
    expected <- list(
      transition = identity, innovation_cov = identity / 2, noise_var = diag(identity) / 2,
      initial_mean = numeric(shape[1]), initial_cov = identity / 2
    )
    for (iterations in 0:2) {
      fit <- em_var1(output, iterations, start_variance = 0.5)
      expect_equal(fit[names(expected)], expected, tolerance = 1e-8)
      dense <- dense_var1(fit, output)
      expect_close(fit$mean_obs, dense$mean[, -1, drop = FALSE], 1e-8)
      expect_close(fit$log_lik_path[iterations + 1], dense$log_lik, 1e-9)
      expected <- dense_em_step(fit, output)
    }
  }
})

test_that("forecasts and their intervals are the dense posterior's", {
  output <- draw(3, 40, 2)$output
  fit <- em_var1(output, 5)
  dense <- dense_var1(fit, output, ahead = 11)
  step <- c(11, 1, 4)
  signal <- predict(fit, step, level = 0.8)
  reading <- predict(fit, step, "prediction")
  expect_close(signal$mean, dense$mean[, 41 + step], 1e-8)
  expect_close(signal$upper - signal$mean, qnorm(0.9) * sqrt(dense$var[, 41 + step]), 1e-8)
  expect_close(reading$mean - reading$lower, qnorm(0.975) * sqrt(dense$var[, 41 + step] + fit$noise_var), 1e-8)
  expect_identical(predict(fit, step, "none"), list(mean = signal$mean, lower = NULL, upper = NULL))
  expect_close(fit$growth, max(Mod(eigen(fit$transition)$values)), 1e-10)
})

test_that("the likelihood never falls, and a rotation is learnt", {
  transition <- 0.95 * rotation(0.5)
  output <- withr::with_seed(1, {
    states <- Reduce(function(state, t) transition %*% state + rnorm(2), 1:999, c(0, 0), accumulate = TRUE)
    matrix(unlist(states), 2) + rnorm(2000)
  })
  fit <- em_var1(output, 150)
  expect_identical(fit$num_iterations, 150L)
  expect_gt(min(diff(fit$log_lik_path)), -1e-8)
  expect_close(fit$transition, transition, 0.04)
  expect_close(fit$noise_var, c(1, 1), 0.2)
})

test_that("a singular covariance stops EM with a warning and a finite fit", {
  output <- draw(2, 50, 2)$output
  expect_warning(fit <- em_var1(rbind(output, output[1, ]), 500), "became singular", class = "fmou_warning")
  expect_true(all(is.finite(fit$mean_obs)))
  expect_length(fit$log_lik_path, fit$num_iterations + 1)
})

test_that("bad settings and sizes are refused", {
  output <- draw(3, 10, 1)$output
  expect_refusal(em_var1(output, -1), "`iterations`")
  expect_refusal(em_var1(output, start_variance = 0), "`start_variance`")
  withr::local_options(fmou.memory = 1e9)
  expect_refusal(em_var1(draw(5000, 10, 1)$output), "memory", "fewer series")
})

test_that("a time limit ends a long fit", {
  output <- draw(100, 3000, 2)$output
  withr::defer(setTimeLimit())
  expect_error({
    setTimeLimit(elapsed = 0.3, transient = TRUE)
    em_var1(output, 1e8)
  }, "time limit")
})

test_that("a transition far from normal does not break the filter", {
  data <- withr::with_seed(1, simulate_branin(100, 100, sigma0_2 = 1))
  fit <- expect_silent(em_var1(data$output, 20))
  expect_gt(norm(fit$transition, "2"), 100 * fit$growth)
  expect_gt(min(diff(fit$log_lik_path)), 0)
})
