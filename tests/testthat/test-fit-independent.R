skip_if_not_installed("Matrix")

loadings <- list(
  diagonal = diag(c(1, -1, 1, 1)),
  # The last series loads on nothing.
  pairs = rbind(kronecker(diag(2), c(0.6, -0.8)), 0)
)
cases <- expand.grid(
  gaps = c(FALSE, TRUE), uneven = c(FALSE, TRUE), noise = c("estimated", "series", "reading"), U0 = names(loadings),
  stringsAsFactors = FALSE
)
cases <- subset(cases, gaps | uneven | noise != "estimated")

for (index in seq_len(nrow(cases))) {
  case <- cases[index, ]
  test_that(paste("loadings that share no series give the dense Gaussian answer:", toString(case)), {
    withr::local_seed(index)
    given <- loadings[[case$U0]]
    k <- nrow(given)
    d <- ncol(given)
    output <- given %*% simulate_fmou(d, 18, d, sigma0_2 = 0, rho = rep(0.4, d))$z + rnorm(18 * k, sd = 0.5)
    if (case$gaps) {
      output <- with_gaps(output, 0.2)
      output[, c(1, 9)] <- NA
      output[2, 1:11] <- NA
    }
    times <- if (case$uneven) cumsum(rexp(18)) else 1:18
    noise <- list(series = rexp(k, 5), reading = matrix(rexp(18 * k, 5), k))[[case$noise]]
    stored <- if (index %% 2 == 0) Matrix::Matrix(given, sparse = TRUE) else given
    model <- fmou(output, d = d, U0 = stored, times = times, noise_var = noise, stationary = index %% 3 > 0)
    targets <- c(times[18] + 3, times[4], times[7] + if (case$uneven) 0.01 else 1)

    for (method in c("refined", "paper")) {
      fit <- quiet_fit(model, M = 20, threshold = 0, method = method)
      plain <- replace(fit, "U", list(given))
      dense <- function(targets) dense_posterior(plain, targets, times, noise = c(noise, fit$sigma0_2[is.null(noise)]))
      own <- dense(times)
      expect_close(fit$mean_obs, own$mean, 1e-8)
      expect_close(fit$mean_obs_95ub, own$mean + 1.96 * sqrt(own$var), 1e-8)
      expect_close(as.numeric(logLik(fit)), own$log_lik, 1e-8)
      expect_close(fit$post_z_var, own$z_var, 1e-8)
      expect_close(fit$post_z_cov, matrix(diag(own$z_cov[, -seq_len(d)]), d), 1e-8)
      expect_close(fit$post_z_joint_var[, , 5], own$z_cov[4 * d + 1:d, 4 * d + 1:d], 1e-8)
      expect_gte(min(diff(fit$log_lik_path)), -1e-9)
      expect_close(predict(fit, times = targets)$lower, with(dense(targets), mean - qnorm(0.975) * sqrt(var)), 1e-8)
    }
  })
}

test_that("EM takes the same steps as where the loadings couple the factors", {
  output <- with_gaps(draw(5, 40, 2)$output + 1:5, 0.2)
  barely_coupled <- replace(loadings$pairs, 3, 1e-100)
  fit <- function(given) quiet_fit(fmou(output, d = 2, U0 = given, center = TRUE), M = 15, threshold = 0)
  fields <- c("rho", "sigma2", "sigma0_2", "center", "log_lik_path", "mean_obs_95lb")
  expect_equal(fit(loadings$pairs)[fields], fit(barely_coupled)[fields], tolerance = 1e-8)
})

test_that("thousands of diagonal loadings need little memory, whatever the error bars, gaps and times", {
  withr::local_options(fmou.memory = 5e7)
  withr::local_seed(1)
  output <- matrix(rnorm(4096 * 20, sd = 2), 4096)
  fit <- function(output, ..., given = Matrix::Diagonal(nrow(output))) {
    fit.fmou(fmou(output, U0 = given, est_d = FALSE, ...), M = 5, threshold = 0)
  }
  equal <- fit(output, noise_var = rep(1, 4096))
  expect_identical(equal$d, 4096L)
  expect_equal(equal$mean_obs_95ub, fit(output, sigma0_2 = 1)$mean_obs_95ub)

  gappy <- with_gaps(output, 0.1)
  noise <- rexp(4096)
  times <- cumsum(runif(20, 0.5, 2))
  whole <- fit(gappy, noise_var = noise, times = times)
  few <- fit(gappy[1:3, ], noise_var = noise[1:3], times = times)
  expect_equal(whole$mean_obs_95ub[1:3, ], few$mean_obs_95ub, tolerance = 0.05)
  expect_identical(dim(predict(whole, 1:2)$upper), c(4096L, 2L))
  expect_equal(predict(whole, newdata = gappy, times = times)$mean, whole$mean_obs, ignore_attr = TRUE)
})

test_that("equal error bars leave estimated loadings on the fast path", {
  output <- draw(6, 30, 2)$output
  known <- fit.fmou(fmou(output, d = 2, sigma0_2 = 0.5))
  for (noise in list(0.5, rep(0.5, 6), matrix(0.5, 6, 30))) {
    fit <- fit.fmou(fmou(output, d = 2, noise_var = noise))
    expect_null(fit$post_z_joint_var)
    expect_equal(fit$mean_obs, known$mean_obs)
  }
})
