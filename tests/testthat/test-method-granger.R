# The first series drives the second, and nothing drives the first.
one_way <- matrix(c(0.9, 0.6, 0, 0.6), 2)
var_fit <- function(output, d = nrow(output), ...) quiet_fit(fmou(output, d = d, dynamics = "var", ...))

least_squares_test <- function(output, from, to) {
  summary(lm(output[to, -1] ~ t(output[, -ncol(output)]) - 1))$coefficients[from, ]
}

test_that("noise fools least squares, and not this test", {
  outputs <- lapply(1:40, function(seed) draw_var(one_way, 400, noise = 1.2, seed = seed)$output)
  expect_gt(mean(vapply(outputs, function(output) least_squares_test(output, 2, 1)[[4]] < 0.05, NA)), 0.5)
  tables <- do.call(rbind, lapply(outputs, function(output) granger_test(var_fit(output))))
  expect_lte(sum(tables$p.value[tables$from == 2] < 0.05), 5)
  expect_gt(ks.test(tables$p.value[tables$from == 2], "punif")$p.value, 0.01)
  expect_lt(max(tables$p.value[tables$from == 1]), 0.01)
})

test_that("without noise it is the test of least squares", {
  output <- draw_var(one_way, 1000, noise = 0)$output
  test <- granger_test(var_fit(output, sigma0_2 = 1e-6), 2, 1)
  expect_s3_class(test, "htest")
  expect_equal(unname(test$statistic), least_squares_test(output, 2, 1)[[3]]^2, tolerance = 0.01)
})

test_that("with a factor for each series it is the ratio of the dense likelihoods", {
  fit <- var_fit(draw_var(one_way, 60, seed = 2)$output)
  loss <- function(point) {
    fit$transition[] <- crossprod(fit$U, matrix(c(point[1:2], 0, point[3]), 2) %*% fit$U)
    fit$innovation_var <- tcrossprod(matrix(c(point[4:5], 0, point[6]), 2))
    -dense_dynamics(fit, targets = 60, noise = exp(point[7]))$log_lik
  }
  start <- c(0.9, 0.6, 0.6, 1, 0, 1, 0)
  null <- optim(start, loss, method = "L-BFGS-B", lower = start - 1, upper = start + c(0.2, 1, 0.4, 1, 1, 1, 1))
  expected <- 2 * (dense_dynamics(fit)$log_lik + null$value)
  expect_equal(granger_test(fit, from = 2)$statistic, c("LR chi-squared" = expected), tolerance = 0.01)
})

test_that("exact series are tested too", {
  expect_lt(max(granger_test(suppressWarnings(var_fit(rbind(sin(1:80), cos(1:80)))))$p.value), 1e-10)
  output <- draw_var(one_way, 300, noise = 0)$output
  test <- granger_test(suppressWarnings(var_fit(rbind(output, 0))), 1, 2)
  expect_equal(unname(test$statistic), 299 * log1p(least_squares_test(output, 1, 2)[[3]]^2 / 297), tolerance = 0.02)
})

test_that("the table holds the test of each pair", {
  loadings <- qr.Q(qr(cbind(c(1, 2, 1, 0, 0), c(0, 0, 1, 2, 1))))
  output <- `rownames<-`(draw_var(one_way, 200, loadings)$output, letters[1:5])
  fits <- list(var_fit(output, 2, order = 3), var_fit(with_gaps(output, 0.1), 2, center = TRUE), var_fit(output))
  for (fit in fits) {
    table <- granger_test(fit, adjust = "BH")
    expect_identical(nrow(table), 20L)
    expect_equal(table$p.adjusted, p.adjust(table$p.value, "BH"))
    for (row in c(1, 9, 20)) {
      test <- granger_test(fit, table$from[row], table$to[row])
      expect_equal(unname(c(test$statistic, test$parameter)), c(table$statistic[row], fit$order), tolerance = 1e-8)
    }
  }
})

test_that("groups that follow different factors are tested through them", {
  loadings <- kronecker(diag(2), rep(1, 10)) / sqrt(10)
  tests <- vapply(1:20, FUN.VALUE = numeric(3), function(seed) {
    fit <- var_fit(draw_var(one_way, 300, loadings, seed = seed)$output, 2)
    back <- granger_test(fit, from = 11:20)
    c(back$p.value, back$parameter, granger_test(fit, 1:10, 11:20)$p.value)
  })
  expect_gt(ks.test(tests[1, ], "punif")$p.value, 0.01)
  expect_identical(median(tests[2, ]), 1)
  expect_lt(max(tests[3, ]), 1e-4)
})

test_that("bad input is refused by name", {
  output <- rbind(draw_var(one_way, 60)$output, NA)
  fit <- suppressWarnings(var_fit(output, 2))
  expect_refusal(granger_test(quiet_fit(fmou(output[1:2, ], d = 1))), "`fit`", "dynamics = \"var\"")
  expect_refusal(granger_test(fit, 1, 1:2), "series 1", "other too")
  expect_refusal(granger_test(fit, 3, 1), "series 3", "no factor")
  expect_refusal(granger_test(fit, to = 1:2), "`to`", "every series")
  expect_refusal(granger_test(fit, "rain"), "`from`", "\"rain\"")
  expect_refusal(granger_test(fit, adjust = "x"), "`adjust`")
  expect_identical(sum(is.na(granger_test(fit)$p.value)), 4L)
})
