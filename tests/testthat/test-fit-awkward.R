expect_finite_fit <- function(fit, label) {
  fields <- c("U", "post_z_mean", "post_z_var", "mean_obs_95lb", "mean_obs_95ub", "sigma0_2", "rho", "sigma2")
  values <- unlist(c(fit[fields], logLik(fit), predict(fit, 1:2, interval = "prediction")))
  testthat::expect_true(all(is.finite(values)) && all(fit$mean_obs_95lb <= fit$mean_obs_95ub), label = label)
  testthat::expect_lt(max(abs(crossprod(fit$U) - diag(fit$d))), 1e-8, label = label)
}

truth <- draw(8, 60, 2, sigma0_2 = 0.01)
walks <- withr::with_seed(1, t(apply(matrix(rnorm(480), 60), 2, cumsum)))
noise <- withr::with_seed(2, matrix(rnorm(480), 8))

# Each has the data, d, the true mean, and the root mean square error that is sensible.
awkward <- list(
  "a constant series" = list(rbind(truth$output, 5), 3, rbind(truth$mean_obs, 5), 0.15),
  "only constants" = list(matrix(1:8, 8, 60), 2, matrix(1:8, 8, 60), 1e-3),
  "only zeros" = list(0 * noise, 2, 0 * noise, 1e-9),
  "duplicated series" = list(truth$output[c(1:8, 1:8), ], 2, truth$mean_obs[c(1:8, 1:8), ], 0.1),
  "d equal to k" = list(truth$output, 8, truth$mean_obs, 0.2),
  "d above the rank" = list(truth$mean_obs, 5, truth$mean_obs, 0.05),
  "no noise" = list(truth$mean_obs, 2, truth$mean_obs, 1e-3),
  "only noise" = list(noise, 1, 0 * noise, 0.4),
  "random walks" = list(walks, 8, walks, 0.8),
  "two times" = list(truth$output[, 1:2], 1, truth$mean_obs[, 1:2], 1),
  "three times" = list(truth$output[, 1:3], 3, truth$mean_obs[, 1:3], 1),
  "very different magnitudes" = list(truth$output * 10^(-3:4), 3, truth$mean_obs * 10^(-3:4), 2000)
)

for (name in names(awkward)) {
  test_that(paste("the fit is finite and sensible for", name), {
    case <- stats::setNames(awkward[[name]], c("output", "d", "mean", "error"))
    for (output in list(case$output, replace(case$output, seq(2, length(case$output), by = 7), NA))) {
      for (center in c(FALSE, TRUE)) {
        fit <- quiet_fit(fmou(output, d = case$d, center = center))
        expect_finite_fit(fit, name)
        # Means taken over different readings add a little rank of their own.
        expect_lt(sqrt(mean((fit$mean_obs - case$mean)^2)), case$error + 0.05 * center)
      }
      expect_finite_fit(fit.fmou(fmou(output, d = case$d, stationary = FALSE), method = "paper"), name)
      expect_finite_fit(quiet_fit(fmou(output, center = TRUE, scale = TRUE)), name)
    }
  })
}

test_that("scaling recovers the small series beside very large ones", {
  fit <- fit.fmou(fmou(truth$output * 10^(3 * (-3:4)), d = 2, scale = TRUE))
  expect_lt(max(abs(fit$mean_obs / 10^(3 * (-3:4)) - truth$mean_obs)), 0.5)
})

test_that("random shapes, scales and gap patterns give a finite fit whose likelihood never falls", {
  withr::local_seed(1)
  maybe <- function(value) if (runif(1) < 0.4) value
  for (case in seq_len(as.numeric(Sys.getenv("FMOU_FUZZ_CASES", "250")))) {
    k <- sample(12, 1)
    n <- sample(2:30, 1)
    scale <- 10^runif(1, -12, 12)
    truth <- simulate_fmou(k, n, sample(k, 1), sigma0_2 = sample(c(0, 1e-6, 1, 100), 1))
    output <- scale * (truth$output + sample(c(0, 0, 1e3), 1))
    kept <- cbind(seq_len(k), sample(n, k, TRUE))
    output <- replace(replace(output, runif(k * n) < sample(c(0, 0.1, 0.5, 0.95), 1), NA), kept, output[kept])
    model <- fmou(
      output, d = if (runif(1) < 0.8) sample(min(k, n), 1), stationary = runif(1) < 0.7, center = runif(1) < 0.3,
      times = maybe(cumsum(10^runif(n, -3, 3))), noise_var = maybe(matrix(scale^2 * 10^runif(k * n, -3, 3), k)),
      scale = runif(1) < 0.3
    )
    fit <- quiet_fit(model, M = 15, threshold = 0, method = sample(c("refined", "paper"), 1))
    expect_finite_fit(fit, paste("case", case))
    # Noiseless data end at the least variance that rounding allows, where the last digits are noise.
    expect_gte(min(diff(fit$log_lik_path)), -1e-3, label = paste("the worst step of case", case))
  }
})

test_that("a problem too large for memory is refused with its size", {
  withr::local_options(fmou.memory = 1e6)
  expect_refusal(fit.fmou(fmou(matrix(1, 300, 200), d = 2)), "300 series", "MB", "`d`")
  expect_refusal(simulate_fmou(1e6, 1e6, 1), "TB")
  sparse <- data.frame(time = 1:1000, site = 1:1000, y = 1)
  expect_refusal(fmou(sparse, series = "site", value = "y"), "1,000 series", "8 MB")
})

test_that("the machine's own limit is found", {
  skip_if_not(file.exists("/proc/meminfo"), "only Linux tells how much memory is free")
  expect_refusal(simulate_fmou(1e7, 1e7, 1), "available")
})
