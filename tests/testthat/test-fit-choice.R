test_that("the criterion is that of base R's singular values", {
  for (shape in list(c(12, 60), c(60, 12))) {
    output <- draw(shape[1], shape[2], 3, sigma0_2 = 0.1)$output
    squares <- svd(output)$d^2
    expected <- vapply(1:8, function(d) log(sum(squares[-(1:d)]) / 720) + d * log(10) / 10, 0)
    fit <- quiet_fit(fmou(output), d_rule = "criterion")
    expect_close(fit$d_choice$curve$value, expected, 1e-10)
    expect_identical(fit$d, which.min(expected))
    expect_identical(fit$mean_obs, fit.fmou(fmou(output, d = fit$d))$mean_obs)
    expect_identical(expect_silent(fit.fmou(fmou(output), method = "paper"))$d_choice, fit$d_choice)
  }
})

test_that("variance matching keeps the estimates that it compared", {
  output <- draw(20, 150, 4)$output
  fit <- fit.fmou(fmou(output, sigma0_2 = 1))
  curve <- fit$d_choice$curve
  expect_identical(curve$value, vapply(curve$d, function(d) quiet_fit(fmou(output, d = d))$sigma0_2, 0))
  expect_identical(fit$d, curve$d[which.min(abs(curve$value - 1))])
  expect_output(print(fit$d_choice), "variance matching to 1")
})

test_that("d_ub bounds the choice, and given loadings allow more factors than times", {
  truth <- draw(30, 8, 20, sigma0_2 = 0.01)
  expect_lte(quiet_fit(fmou(truth$output), d_ub = 2)$d, 2)
  expect_lt(fit.fmou(fmou(truth$output), d_ub = 100)$d, 8)
  expect_identical(fit.fmou(fmou(truth$output, U0 = truth$U, sigma0_2 = 0.01))$d, 20L)
})

test_that("the default finds clear factors, among few series or many, with or without gaps", {
  for (case in list(c(4, 200, 2, 1), c(8, 200, 2, 1), c(4, 100, 3, 0.1), c(24, 150, 10, 0.1), c(500, 60, 3, 0.01))) {
    for (share in c(0, 0.1)) {
      chosen <- vapply(1:10, function(seed) {
        output <- draw(case[1], case[2], case[3], sigma0_2 = case[4], seed = seed)$output
        quiet_fit(fmou(with_gaps(output, share)), M = 1)$d
      }, 0L)
      expect_gte(sum(chosen == case[3]), 8, label = toString(c(case, share)))
    }
  }
})

test_that("where factors fade into the noise, the default's error is within 5% of the best d's", {
  for (case in list(c(120, 120, 10, 2, 0), c(100, 60, 6, 1, 0.1), c(10, 600, 3, 25, 0))) {
    errors <- vapply(1:4, function(seed) {
      truth <- draw(case[1], case[2], case[3], sigma0_2 = case[4], seed = seed)
      output <- with_gaps(truth$output, case[5])
      error <- function(d) sqrt(mean((quiet_fit(fmou(output, d = d), M = 30)$mean_obs - truth$mean_obs)^2))
      c(error(NULL), min(vapply(seq_len(case[3]), error, 0)))
    }, c(0, 0))
    expect_lt(sum(errors[1, ]) / sum(errors[2, ]), 1.05, label = toString(case))
  }
})

test_that("the default's choice has no units, and its fit is that of the chosen d", {
  output <- draw(20, 100, 3)$output
  for (data in list(output, with_gaps(output, 0.1))) {
    fit <- fit.fmou(fmou(data))
    expect_identical(fit$d_choice$rule, "risk")
    expect_identical(fit$d, max(which(fit$d_choice$curve$value > 1)))
    expect_equal(fit.fmou(fmou(1e-6 * data))$d_choice, fit$d_choice, tolerance = 1e-6)
    expect_identical(fit$mean_obs, fit.fmou(fmou(data, d = fit$d))$mean_obs)
  }
  expect_identical(fit.fmou(fmou(output, noise_var = rep(c(0.9, 1.1), 10)), d_rule = "risk")$d, 3L)
  expect_identical(fit.fmou(fmou(withr::with_seed(1, matrix(rnorm(2000), 20))))$d, 1L)
  expect_refusal(fit.fmou(fmou(output, U0 = diag(20)), d_rule = "risk"), "`d_rule`", "loadings")
})

test_that("a choice at the bound warns, unless there was no other to take", {
  truth <- draw(20, 100, 5, sigma0_2 = 0.1)
  warnings <- capture_warnings(fit <- suppressMessages(fit.fmou(fmou(truth$output), d_ub = 3)))
  expect_match(warnings, "d = 3 is at its upper bound.*Raise `d_ub`")
  expect_output(print(fit), "upper bound")
  expect_warning(fit.fmou(fmou(draw(3, 200, 3)$output)), "no higher", class = "fmou_warning")
  expect_silent(fit.fmou(fmou(truth$output), d_ub = 6))
  expect_silent(fit.fmou(fmou(truth$output), d_ub = 3, method = "paper"))
  expect_silent(fit.fmou(fmou(truth$output, U0 = truth$U)))
  expect_silent(fit.fmou(fmou(draw(1, 100, 1, rho = 0.8)$output)))
})

test_that("with gaps, held-out readings decide where the noise passes for many factors", {
  truth <- draw(20, 150, 2)
  output <- with_gaps(truth$mean_obs + exp(seq(-2, 2, length.out = 20)) * (truth$output - truth$mean_obs), 0.1)
  choice <- function(...) quiet_fit(fmou(output), M = 5, d_ub = 13, ...)$d_choice
  expect_identical(choice(), choice(d_rule = "holdout"))
})
