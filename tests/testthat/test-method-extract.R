truth <- draw(7, 50, 2)
fit <- fit.fmou(fmou(truth$output, d = 2))

test_that("the extractors agree with the fields", {
  expect_equal(fitted(fit) + residuals(fit), truth$output)
  expect_named(coef(fit), c("rho[1]", "rho[2]", "sigma2[1]", "sigma2[2]", "sigma0_2"))
  expect_identical(tidy(fit)$estimate, c(fit$rho, fit$sigma2, fit$sigma0_2))
  expect_equal(glance(fit)$BIC, -2 * as.numeric(logLik(fit)) + 16 * log(350))
})

test_that("df counts only what was estimated", {
  df <- function(...) attr(logLik(fit.fmou(fmou(truth$output, d = 2, ...))), "df")
  expect_equal(c(df(), df(U0 = truth$U), df(sigma0_2 = 1), df(stationary = FALSE)), c(16, 5, 15, 18))
})

test_that("printing says whether the fit converged", {
  expect_output(print(quiet_fit(fmou(truth$output), M = 2)), "estimated risk.*ran out of iterations")
  expect_output(print(summary(fit)), "Converged.*half_life")
  expect_equal(abs(fit$rho)^summary(fit)$factors$half_life, c(0.5, 0.5))
})

test_that("the autocovariance is that of Lemma 2", {
  free <- fit.fmou(fmou(truth$output, d = 2, stationary = FALSE))
  for (each in list(fit, free)) {
    between <- function(s, t) each$U %*% diag(sapply(1:2, factor_covariance, fit = each, s, t)) %*% t(each$U)
    expect_close(autocovariance(each, 3), between(1, 4), 1e-10)
    expect_close(autocovariance(each, c(0, -2), time = 6)[, , 2], between(6, 8), 1e-10)
    expect_close(autocovariance(each, 0), between(1, 1) + diag(each$sigma0_2, 7), 1e-10)
    expect_close(autocovariance(each, 0, noise = FALSE), between(1, 1), 1e-10)
  }
  expect_refusal(autocovariance(fit, 0.5), "`lag`")
  expect_refusal(autocovariance(1), "`fit`")
})
