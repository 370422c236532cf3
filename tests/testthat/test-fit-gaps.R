cases <- expand.grid(
  gaps = c(FALSE, TRUE), times = c("even", "whole", "any"), noise = c("estimated", "series", "reading"),
  stringsAsFactors = FALSE
)[-1, ]

for (index in seq_len(nrow(cases))) {
  case <- cases[index, ]
  test_that(paste("the fit is the dense Gaussian answer:", toString(case)), {
    withr::local_seed(index)
    truth <- simulate_fmou(6, 18, 2, sigma0_2 = 0.3, rho = c(0.9, if (case$times == "any") 0.5 else -0.7))
    output <- truth$output
    if (case$gaps) {
      # No time is complete, two are empty, and a series starts late.
      output[cbind(rep(1:6, 3), 1:18)] <- NA
      output[, c(1, 9)] <- NaN
      output[2, 1:11] <- NA
    }
    times <- list(even = 1:18, whole = cumsum(sample(3, 18, TRUE)), any = cumsum(rexp(18)) / 3)[[case$times]]
    noise <- list(series = rexp(6), reading = replace(matrix(rexp(108), 6), is.na(output), -1))[[case$noise]]
    model <- fmou(
      output, d = 2, times = times, noise_var = noise, U0 = if (index %% 3 == 0) truth$U, stationary = index %% 4 > 0
    )
    for (method in c("refined", "paper")) {
      fit <- quiet_fit(model, M = 20, threshold = 0, method = method)
      dense <- function(targets) dense_posterior(fit, targets, times, noise = c(noise, fit$sigma0_2[is.null(noise)]))
      own <- dense(times)
      expect_close(fit$mean_obs, own$mean, 1e-8)
      expect_close(as.numeric(logLik(fit)), own$log_lik, 1e-8)
      expect_close(fit$post_z_joint_var[, , 5], own$z_cov[9:10, 9:10], 1e-8)
      expect_close(fit$post_z_joint_cov[, , 5], own$z_cov[9:10, 11:12], 1e-8)
      expect_close(fit$post_z_var, own$z_var, 1e-8)
      expect_gte(min(diff(fit$log_lik_path)), -1e-9)
    }
    expect_close(fit$mean_obs_95ub, own$mean + 1.96 * sqrt(own$var), 1e-8)
    targets <- c(times[18] + 3, times[4], times[7] + if (case$times == "any") 0.01 else 1)
    targets <- c(targets, if (fit$stationary) times[1] - 2)
    lower <- with(dense(targets), mean - qnorm(0.975) * sqrt(var))
    expect_close(predict(fit, times = targets)$lower, lower, 1e-8)
  })
}

test_that("no nearby parameters beat a converged fit", {
  withr::local_seed(1)
  times <- cumsum(runif(30, 0.2, 2))
  noise <- 10^(-2:2)
  output <- with_gaps(simulate_fmou(5, 30, 2, 0, rho = c(0.9, 0.6))$output + rnorm(150, sd = sqrt(noise)), 0.2)
  fit <- fit.fmou(fmou(output, d = 2, times = times, noise_var = noise), M = 10000, threshold = 1e-11)
  expect_true(fit$converged)
  nearby <- replicate(30, {
    moved <- fit
    moved$U <- with(svd(fit$U + rnorm(10, sd = 1e-4)), tcrossprod(u, v))
    moved$rho <- fit$rho^exp(rnorm(2, sd = 1e-3))
    moved$sigma2 <- fit$sigma2 * exp(rnorm(2, sd = 1e-3))
    moved$tau2 <- moved$sigma2 / (1 - moved$rho^2)
    dense_posterior(moved, times = times, noise = noise)$log_lik
  })
  expect_lt(max(nearby), as.numeric(logLik(fit)))
})

test_that("intervals widen in a gap, and cover the true mean there", {
  output <- draw(10, 60, 2)$output
  output[, 21:40] <- NA
  fit <- fit.fmou(fmou(output, d = 2))
  width <- fit$mean_obs_95ub - fit$mean_obs_95lb
  expect_true(all(width[, 30] > width[, 10]))

  for (case in list(c(20, 200, 4, 1), c(300, 60, 3, 0.1), c(80, 80, 4, 0.5))) {
    covered <- mean(vapply(1:20, function(seed) {
      truth <- draw(case[1], case[2], case[3], sigma0_2 = case[4], seed = seed)
      fit <- fit.fmou(fmou(with_gaps(truth$output, 0.3, seed), d = case[3]))
      mean((fit$mean_obs_95lb < truth$mean_obs & truth$mean_obs < fit$mean_obs_95ub)[is.na(fit$output)])
    }, 0))
    expect_gt(covered, 0.92)
    expect_lt(covered, 0.975)
  }
})

test_that("the ozone record's hidden readings are filled far better than by interpolation", {
  skip_if_not_installed("fields")
  data("ozone2", package = "fields", envir = environment())
  complete <- t(ozone2$y)
  output <- with_gaps(complete, 0.1)
  hidden <- is.na(output) & !is.na(complete)
  fit <- fit.fmou(fmou(output, d = 10, center = TRUE))
  lines <- t(apply(output, 1, function(series) approx(series, xout = 1:89, rule = 2)$y))
  error <- function(filled) sqrt(mean((filled - complete)[hidden]^2))
  expect_lt(error(fit$mean_obs), 0.65 * error(lines))
  reading <- predict(fit, times = 1:89, interval = "prediction")
  covered <- mean((reading$lower < complete & complete < reading$upper)[hidden])
  expect_gt(covered, 0.90)
  expect_lt(covered, 0.98)
})

test_that("a series without readings gives NA and one warning, unless its loadings are known", {
  truth <- draw(6, 40, 2)
  output <- `rownames<-`(truth$output, c("a", "b%s", "c", "d", "e", "f"))
  output[2, ] <- NA
  warnings <- capture_warnings(fit <- fit.fmou(fmou(output, d = 2, center = TRUE, scale = TRUE)))
  expect_length(warnings, 1)
  expect_match(warnings, "b%s", fixed = TRUE)
  expect_true(all(is.na(c(fit$mean_obs[2, ], fit$mean_obs_95ub[2, ], predict(fit)$lower[2, ]))))
  without <- fit.fmou(fmou(output[-2, ], d = 2, center = TRUE, scale = TRUE))
  expect_equal(fit$mean_obs_95lb[-2, ], without$mean_obs_95lb)
  expect_equal(logLik(fit), logLik(without))
  expect_true("b%s" %in% drawn_text(plot(fit)))
  expect_silent(known <- fit.fmou(fmou(output, d = 2, U0 = truth$U)))
  expect_close(known$mean_obs[2, ], dense_posterior(known)$mean[2, ], 1e-8)
})

test_that("with gaps too, the default ignores units and the order of the series", {
  output <- with_gaps(draw(25, 80, 3)$output, 0.2)
  times <- cumsum(rep(c(1, 1.5, 0.7, 4), 20))
  fit <- fit.fmou(fmou(output, times = times))
  for (scale in c(1e-9, 1e9)) {
    other <- fit.fmou(fmou(scale * output[25:1, ], times = times * 1e-4))
    expect_close(other$mean_obs_95ub / scale, fit$mean_obs_95ub[25:1, ], 1e-6)
    expect_close(other$post_z_mean / scale, fit$post_z_mean, 1e-6)
    expect_close(summary(other)$factors$half_life, summary(fit)$factors$half_life * 1e-4, 1e-6)
  }
})

test_that("held-out readings choose d, and leave the random stream alone", {
  truth <- draw(30, 150, 4, sigma0_2 = 0.3)
  output <- with_gaps(truth$output, 0.25)
  withr::local_seed(1)
  stream <- .Random.seed
  fit <- fit.fmou(fmou(output), d_rule = "holdout")
  expect_identical(fit.fmou(fmou(output), method = "paper")$d_choice$rule, "holdout")
  expect_identical(.Random.seed, stream)
  expect_identical(fit$d_choice[c("rule", "d")], list(rule = "holdout", d = 4L))
  expect_output(print(fit$d_choice), "held-out")
  expect_identical(fit.fmou(fmou(truth$output), d_rule = "holdout")$d, 4L)
  expect_refusal(fit.fmou(fmou(output), d_rule = "criterion"), "`d_rule`", "gaps")
  expect_refusal(fit.fmou(fmou(output), d_rule = "variance"), "`d_rule`", "`sigma0_2`")
})
