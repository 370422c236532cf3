test_that("both reference cases agree with FastGaSP", {
  cases <- readRDS(shared_file("reference", "fastgasp.rds"))$gppca
  expect_length(cases, 2)
  for (case in cases) {
    fit <- fit.gppca(do.call(gppca, case$model))
    for (field in setdiff(names(case$result), "est_A")) {
      scale <- if (startsWith(field, "est")) case$result[[field]] else 1
      expect_lt(max(abs(fit[[field]] - case$result[[field]])) / scale, 1e-3, label = field)
    }
    expect_close(abs(crossprod(fit$est_A, case$result$est_A)), diag(5), 1e-3)
  }
})

uneven <- function(n) withr::with_seed(1, cumsum(runif(n, 0.2, 2)))

variants <- expand.grid(kernel = c("exp", "matern_5_2"), shared = c(TRUE, FALSE), stringsAsFactors = FALSE)

test_that("the likelihood, the mean and the forecasts are those of the dense model", {
  for (variant in split(variants, 1:4)) {
    for (shape in list(c(4, 40), c(14, 11))) {
      input <- uneven(shape[2])
      model <- gppca(input, draw(shape[1], shape[2], 2, 0.3)$output, 2, FALSE, variant$shared, variant$kernel)
      fit <- fit.gppca(model)
      dense <- dense_gppca(fit, max(input) + c(1, 5))
      past <- seq_along(input)
      expect_close(fit$log_lik, dense$log_lik, 1e-8)
      expect_close(fit$mean_obs, dense$mean[, past], 1e-8)
      expect_close(fit$mean_obs_95ub - fit$mean_obs, 1.96 * sqrt(dense$var[, past]), 1e-7)
      forecast <- predict.gppca(model, c(fit$est_beta, fit$est_sigma2, fit$est_sigma0_2), fit$est_A, c(1, 5), TRUE)
      expect_close(forecast$pred_mean, dense$mean[, -past], 1e-8)
      half_width <- forecast$pred_mean - forecast$pred_interval_95lb
      expect_close(half_width, 1.96 * sqrt(dense$var[, -past] + fit$est_sigma0_2), 1e-8)
      expect_close(predict(fit, c(1, 5))$upper, dense$mean[, -past] + qnorm(0.975) * sqrt(dense$var[, -past]), 1e-8)
    }
  }
})

test_that("a general optimiser cannot raise the dense likelihood, with the noise free or known", {
  output <- draw(3, 30, 2, 0.3, rho = c(0.95, 0.6))$output
  for (index in 1:4) {
    noise <- if (index %in% 2:3) 0.3
    model <- gppca(uneven(30), output, 2, FALSE, variants$shared[index], variants$kernel[index])
    fit <- fit.gppca(model, noise)
    each <- seq_along(fit$est_beta)
    moved <- function(change) {
      fit$est_A <- qr.Q(qr(fit$est_A + change[1:6]))
      fit$est_beta <- fit$est_beta * exp(change[6 + each])
      fit$est_sigma2 <- fit$est_sigma2 * exp(change[8 + each])
      fit$est_sigma0_2 <- if (is.null(noise)) fit$est_sigma0_2 * exp(change[11]) else noise
      dense_gppca(fit)$log_lik
    }
    best <- optim(rep(0.02, 11), moved, method = "L-BFGS-B", lower = -1, upper = 1, control = list(fnscale = -1))
    expect_lt(abs(best$value - fit$log_lik), 1e-3)
  }
})

test_that("with the exponential kernel and distinct parameters it is FMOU", {
  output <- draw(20, 200, 4)$output
  fit <- fit.gppca(gppca(1:200, output, 4, shared_params = FALSE, kernel_type = "exponential"))
  other <- fit.fmou(fmou(output, 4), M = 1000, threshold = 1e-9)
  expect_lt(abs(fit$log_lik - c(logLik(other))), 1e-3)
  expect_close(sort(exp(-fit$est_beta)), sort(other$rho), 1e-3)
})

test_that("the fit does not depend on units, and survives faint noise or none", {
  data <- draw(10, 100, 2)
  fit <- fit.gppca(gppca(1:100, data$output, 2))
  scaled <- fit.gppca(gppca(1:100 / 1e7, data$output * 1e-30, 2))
  expect_close(scaled$mean_obs * 1e30, fit$mean_obs, 1e-5)
  expect_close(scaled$est_beta / 1e7, fit$est_beta, 1e-4)
  for (variant in split(variants, 1:4)) {
    refit <- function(output) fit.gppca(gppca(1:100, output, 2, FALSE, variant$shared, variant$kernel))
    expect_close(refit(data$mean_obs + 1e-6 * (data$output - data$mean_obs))$est_sigma0_2, 1e-12, 0.1)
    expect_close(refit(data$mean_obs)$mean_obs, data$mean_obs, 1e-8)
    expect_close(refit(matrix(1:4, 4, 100))$mean_obs, matrix(1:4, 4, 100), 1e-6)
  }
})

test_that("d is chosen by the criterion, or by matching a known noise", {
  model <- gppca(1:300, draw(20, 300, 3)$output, d = 7, est_d = TRUE, kernel_type = "exp")
  expect_identical(fit.gppca(model)$d_choice[c("rule", "d")], list(rule = "criterion", d = 3L))
  expect_identical(fit.gppca(model, d_ub = 2)$d, 2L)
  known <- fit.gppca(model, sigma0_2 = 1.05)
  expect_identical(list(known$d, known$d_choice$rule, known$est_sigma0_2), list(3L, "variance", 1.05))
})

test_that("bad arguments are refused by name", {
  output <- draw(4, 10, 2)$output
  model <- gppca(1:10, output, 2)
  expect_output(show(model), "Matern 5/2, with shared")
  expect_refusal(gppca(output), "`output` is missing")
  expect_refusal(gppca(1:9, output, 2), "`input` has length 9")
  expect_refusal(gppca(c(1:9, 9), output, 2), "`input` repeats")
  expect_refusal(gppca(1:10, output, 5), "`d`")
  expect_refusal(gppca(1:10, output, est_d = FALSE), "`d` is missing")
  expect_refusal(gppca(1:10, output, 2, kernel_type = "gaussian"), "`kernel_type`")
  expect_refusal(fit.gppca(model, sigma0_2 = -1), "`sigma0_2`")
  expect_refusal(fit.gppca(output), "`object`")
  expect_refusal(predict.gppca(model), "`param`")
  expect_refusal(predict.gppca(model, 1:5, diag(4)[, 1:2]), "`param`", "3 positive numbers")
  expect_refusal(predict.gppca(model, 1:3, matrix(1, 4, 2)), "`A_hat`", "orthonormal")
  expect_refusal(predict.gppca(model, 1:3, diag(4)[, 1:2], step = NULL), "`step`")
  model@input <- 10:1
  expect_refusal(fit.gppca(model), "`input`", "increasing")
})

test_that("with both sides long, shared loadings are still the leading eigenvectors of the smoothed products", {
  for (case in list(c(400, 380, 0.01), c(150, 120, 1), c(120, 300, 1))) {
    output <- draw(case[1], case[2], 2, case[3])$output
    times <- seq_len(case[2])
    fit <- fit.gppca(gppca(times, output, 2, kernel_type = "exponential"))
    kernel <- fit$est_sigma2 * exp(-fit$est_beta * abs(outer(times, times, "-")))
    smoothed <- output %*% kernel %*% solve(kernel + diag(fit$est_sigma0_2, case[2]), t(output))
    expect_close(abs(crossprod(fit$est_A, eigen(smoothed, symmetric = TRUE)$vectors[, 1:2])), diag(2), 1e-4)
  }
})
