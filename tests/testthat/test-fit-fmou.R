test_that("a fit has FastGaSP's fields, and records on request", {
  model <- fmou(draw(8, 30, 2)$output, d = 2)
  fit <- fit.fmou(model, M = 4, threshold = 0, track_iterations = TRUE, track_neg_log_lik = TRUE)
  expect_s3_class(fit, "fmou_fit")
  expect_identical(names(fit)[1:12], c(
    "output", "d", "U", "post_z_mean", "post_z_var", "post_z_cov", "mean_obs", "mean_obs_95lb", "mean_obs_95ub",
    "sigma0_2", "rho", "sigma2"
  ))
  expect_identical(fit$record_rho[, 4], fit$rho)
  expect_identical(fit$record_sigma2[, 4], fit$sigma2)
  expect_identical(fit$record_sigma0_2[4], fit$sigma0_2)
  expect_length(fit$record_neg_log_lik, 4)
  expect_false(any(startsWith(names(fit.fmou(model)), "record")))
})

test_that("a threshold of zero runs every iteration, even at a fixed point", {
  model <- fmou(draw(6, 20, 1)$output, d = 1)
  for (method in c("refined", "paper")) {
    fit <- fit.fmou(model, M = 3000, threshold = 0, method = method)
    expect_identical(fit$num_iterations, 3000L)
    expect_false(fit$converged)
    expect_gte(min(diff(fit$log_lik_path)), -1e-9)
    expect_true(fit.fmou(model, M = 3000, method = method)$converged)
  }
})

test_that("the default fit ignores units and the order of the series", {
  for (shape in list(c(40, 200, 10), c(150, 40, 4), c(50, 50, 5))) {
    output <- draw(shape[1], shape[2], shape[3])$output
    fit <- fit.fmou(fmou(output))
    order <- withr::with_seed(1, sample(shape[1]))
    for (scale in c(1e-9, 1e-3, 7, 1e9)) {
      other <- fit.fmou(fmou(scale * output[order, ]))
      expect_identical(other$num_iterations, fit$num_iterations)
      expect_close(other$U, fit$U[order, ], 1e-6)
      expect_close(other$mean_obs_95ub / scale, fit$mean_obs_95ub[order, ], 1e-6)
      expect_close(other$post_z_mean / scale, fit$post_z_mean, 1e-6)
      expect_close(coef(other) / coef(fit), rep(c(1, scale^2), fit$d + 0:1), 1e-6)
    }
  }
})

test_that("the default beats 1,000 of the paper's iterations", {
  lead <- vapply(1:20, function(seed) {
    model <- fmou(draw(40, 200, 10, seed = seed)$output, d = 10)
    logLik(fit.fmou(model)) - logLik(fit.fmou(model, M = 1000, threshold = 0, method = "paper"))
  }, 0)
  expect_gt(mean(lead), 0)
})

test_that("the default orders and signs estimated factors, and leaves given loadings alone", {
  truth <- draw(15, 80, 4)
  fit <- fit.fmou(fmou(truth$output, d = 4))
  expect_false(is.unsorted(-fit$sigma2 / (1 - fit$rho^2)))
  expect_true(all(apply(fit$U, 2, function(column) column[which.max(abs(column))]) > 0))
  expect_identical(quiet_fit(fmou(truth$output, d = 3, U0 = truth$U))$U, truth$U[, 1:3])
})

test_that("the default 95% intervals hold for tall, wide and square data", {
  for (case in list(c(20, 400, 5, 1), c(600, 80, 4, 0.1), c(150, 150, 5, 1))) {
    n <- case[2]
    covered <- rowMeans(vapply(1:60, function(seed) {
      truth <- draw(case[1], n + 1, case[3], sigma0_2 = case[4], seed = seed)
      fit <- fit.fmou(fmou(truth$output[, 1:n], d = case[3]))
      inside <- function(value, band) mean(band$lower < value & value < band$upper)
      c(
        inside(truth$mean_obs[, 1:n], list(lower = fit$mean_obs_95lb, upper = fit$mean_obs_95ub)),
        inside(truth$mean_obs[, n + 1], predict(fit)),
        inside(truth$output[, n + 1], predict(fit, interval = "prediction"))
      )
    }, numeric(3)))
    expect_gt(min(covered), 0.92)
    expect_lt(max(covered), 0.975)
  }
})

test_that("the noise is right when it is a millionth of the signal", {
  for (shape in list(c(400, 60), c(30, 500))) {
    fit <- fit.fmou(fmou(draw(shape[1], shape[2], 2, sigma0_2 = 1e-12)$output))
    expect_identical(fit$d, 2L)
    expect_close(fit$sigma0_2, 1e-12, 0.08)
  }
})

test_that("a free initial variance follows a start far from equilibrium", {
  output <- outer(c(0.6, 0.8), 200 * 0.9^(0:99)) + draw(2, 100, 1, rho = 0.9, U0 = c(0.6, 0.8))$output
  free <- fit.fmou(fmou(output, d = 1, stationary = FALSE))
  expect_close(free$tau2, 200^2, 0.1)
  expect_close(free$rho, 0.9, 0.02)
  expect_gt(logLik(free), logLik(fit.fmou(fmou(output, d = 1))) + 20)
})

test_that("wrong settings are named", {
  model <- fmou(draw(6, 20, 2)$output, d = 2)
  wrong <- list(
    M = 0, M = 2.5, M = NA, M = "5", M = Inf, threshold = -1, threshold = c(1, 2), track_iterations = NA,
    track_neg_log_lik = "yes", U_init = diag(6), U_init = matrix(NA_real_, 6, 2), rho_init = c(0.5, 1), rho_init = 0.5,
    sigma2_init = c(1, 0), d_ub = 0, method = "%s%n{x}"
  )
  for (index in seq_along(wrong)) {
    expect_refusal(do.call(fit.fmou, c(list(model), wrong[index])), paste0("`", names(wrong)[index], "`"))
  }
  expect_refusal(fit.fmou(model, method = "%s%n{x}"), "%s%n{x}")
  expect_refusal(fit.fmou(model@output), "`object`", "fmou()")
  expect_warning(quiet_fit(fmou(model@output), rho_init = 0.5), "`rho_init`.*`d`")
  expect_error(fit.fmou(model, iterations = 5), "iterations")
})
