test_that("the criterion is that of base R's singular values", {
  for (shape in list(c(12, 60), c(60, 12))) {
    output <- draw(shape[1], shape[2], 3, sigma0_2 = 0.1)$output
    squares <- svd(output)$d^2
    expected <- vapply(1:8, function(d) log(sum(squares[-(1:d)]) / 720) + d * log(10) / 10, 0)
    fit <- fit.fmou(fmou(output))
    expect_close(fit$d_choice$curve$value, expected, 1e-10)
    expect_identical(fit$d, which.min(expected))
    expect_identical(fit$mean_obs, fit.fmou(fmou(output, d = fit$d))$mean_obs)
  }
})

test_that("variance matching keeps the estimates that it compared", {
  output <- draw(20, 150, 4)$output
  fit <- fit.fmou(fmou(output, sigma0_2 = 1))
  curve <- fit$d_choice$curve
  expect_identical(curve$value, vapply(curve$d, function(d) fit.fmou(fmou(output, d = d))$sigma0_2, 0))
  expect_identical(fit$d, curve$d[which.min(abs(curve$value - 1))])
  expect_output(print(fit$d_choice), "variance matching to 1")
})

test_that("d_ub bounds the choice, and given loadings allow more factors than times", {
  truth <- draw(30, 8, 20, sigma0_2 = 0.01)
  expect_lte(fit.fmou(fmou(truth$output), d_ub = 2)$d, 2)
  expect_lt(fit.fmou(fmou(truth$output), d_ub = 100)$d, 8)
  expect_identical(fit.fmou(fmou(truth$output, U0 = truth$U, sigma0_2 = 0.01))$d, 20L)
})
