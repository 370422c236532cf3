test_that("the loadings, eigenvalues and mean are those of eigen()", {
  for (shape in list(c(8, 100), c(40, 25))) {
    output <- draw(shape[1], shape[2], 3)$output + 2
    for (lags in c(1, 5, 20)) {
      fit <- lam_yao(output, 3, lags)
      dense <- dense_lam_yao(output, lags)
      expect_close(fit$eigenvalues, dense$values[seq_len(min(shape))], 1e-10)
      expect_close(abs(crossprod(fit$U, dense$vectors[, 1:3])), diag(3), 1e-8)
      expect_close(fit$mean_obs, tcrossprod(dense$vectors[, 1:3]) %*% output, 1e-8)
    }
  }
})

test_that("d is at the smallest ratio within the bound", {
  for (seed in 1:10) {
    output <- draw(12, 150, 3, seed = seed)$output
    values <- dense_lam_yao(output, 1)$values
    ratios <- values[-1] / values[-12]
    expect_identical(lam_yao(output)$d, which.min(ratios[1:6]))
    expect_identical(lam_yao(output, d_ub = 12)$d, which.min(ratios))
  }
  expect_identical(lam_yao(draw(12, 150, 3, sigma0_2 = 0)$output)$d, 3L)
  expect_identical(lam_yao(draw(30, 30, 3)$output, d_ub = 30)$d, 29L)
  expect_identical(lam_yao(sin(1:20))$d, 1L)
})

test_that("forecasts follow the factors' least squares autoregression", {
  fit <- lam_yao(draw(8, 100, 2)$output + 5, 2)
  expected <- predict(ar.ols(t(fit$factors), FALSE, 1, intercept = FALSE), n.ahead = 4, se.fit = FALSE)
  expect_close(predict(fit, 1:4)$mean, rowMeans(fit$output) + fit$U %*% (t(expected) - rowMeans(fit$factors)), 1e-10)
})

test_that("impossible requests are refused", {
  output <- draw(4, 10, 2)$output
  expect_refusal(lam_yao(output, 5), "`d`", "from 1 to 4")
  expect_refusal(lam_yao(output, lags = 10), "`lags`", "from 1 to 9")
  expect_refusal(lam_yao(output, d_ub = 0), "`d_ub`")
  expect_refusal(lam_yao(matrix(1:3, 3, 10)), "constant")
})
