output <- with_gaps(draw(6, 25, 2)$output, 0.1)

test_that("results come back on the original scale", {
  stretched <- 100 * 1:6 + output * 10^(-2:3)
  noise <- 10^(2 * (-2:3))
  fit <- fit.fmou(fmou(stretched, d = 2, center = TRUE, scale = TRUE, noise_var = noise), method = "paper")
  standard <- scale(t(stretched))
  expect_equal(quiet_fit(fmou(volcano, d = 1, center = TRUE))$center, rowMeans(volcano))
  expect_equal(fit$scale, attr(standard, "scaled:scale"))
  # The same model, with the scale moved into the loadings.
  unscaled <- modifyList(fit, list(U = fit$scale * fit$U))
  dense <- function(targets) dense_posterior(unscaled, targets, output = stretched - fit$center, noise = noise)
  expect_close(as.numeric(logLik(fit)), dense(1:25)$log_lik, 1e-8)
  expect_close((fit$mean_obs - fit$center) / fit$scale, dense(1:25)$mean / fit$scale, 1e-8)
  upper <- with(dense(27), fit$center + mean + qnorm(0.975) * sqrt(var + noise))
  expect_lt(max(abs(predict(fit, 2, interval = "prediction")$upper / upper - 1)), 1e-8)
  expect_equal(attr(logLik(fit), "df"), 4 + 9 + 12)
})

test_that("centring keeps millimetres on thousands of kilometres", {
  near <- fit.fmou(fmou(1e-3 * output, d = 2, center = TRUE))
  far <- fit.fmou(fmou(1e-3 * output + 1e6 * 1:6, d = 2, center = TRUE))
  expect_lt(max(abs(far$mean_obs - 1e6 * 1:6 - near$mean_obs)), 1e-8)
  expect_close(far$sigma0_2, near$sigma0_2, 1e-5)
})

test_that("data far from zero still fit, and the summary points to center", {
  truth <- draw(12, 100, 2, rho = c(0.9, 0.8))
  for (share in c(0, 0.2)) {
    fit <- quiet_fit(fmou(with_gaps(truth$output, share) + 1e4 * 1:12, d = 3))
    expect_lt(sqrt(mean((fit$mean_obs - 1e4 * 1:12 - truth$mean_obs)^2)), 0.7)
    expect_output(print(summary(fit)), "center = TRUE")
  }
  expect_null(summary(fit.fmou(fmou(truth$output)))$advice)
  expect_null(summary(fit.fmou(fmou(truth$output + 1e4, center = TRUE)))$advice)
})

test_that("centred intervals hold, for a series that starts late too", {
  covered <- rowMeans(vapply(1:30, function(seed) {
    truth <- draw(20, 150, 3, seed = seed)
    late <- row(truth$output) <= 3 & col(truth$output) <= 90
    inside <- function(fit) fit$mean_obs_95lb < truth$mean_obs & truth$mean_obs < fit$mean_obs_95ub
    fit <- fit.fmou(fmou(replace(truth$output, late, NA), d = 3, center = TRUE))
    expect_gte(min(diff(fit$log_lik_path)), -1e-8)
    c(mean(inside(fit)[late]), mean(inside(fit.fmou(fmou(truth$output, d = 3, center = TRUE)))))
  }, numeric(2)))
  expect_gt(min(covered), 0.91)
  expect_lt(max(covered), 0.975)
})

test_that("a constant series has the same narrow band in any units", {
  width <- function(unit) {
    fit <- quiet_fit(fmou(unit * rbind(output, 7), d = 2, center = TRUE, scale = TRUE))
    (fit$mean_obs_95ub - fit$mean_obs_95lb)[7, 1] / unit
  }
  expect_lt(width(1), 1e-4)
  expect_close(width(1e-6), width(1), 1e-6)
})

test_that("wrong levels are named", {
  expect_refusal(fmou(output, center = NA), "`center`")
  expect_refusal(fmou(output, center = 1:2), "`center`")
  expect_refusal(fmou(output, scale = c(1:5, 0)), "`scale`")
})
