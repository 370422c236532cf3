# Bounds with 50,000 cells or more are computed when they are first read.

set.seed(1)
output <- simulate_fmou(k = 250, n = 200, d = 3)$output
rownames(output) <- paste0("s", 1:250)
large_fit <- function() fit.fmou(fmou(output, d = 3), M = 2, method = "paper")
half_widths <- function(fit) 1.96 * sqrt(fit$U^2 %*% fit$post_z_var)

test_that("large bounds are the right plain matrices, however they are first read", {
  expected <- with(large_fit(), mean_obs - half_widths(large_fit()))
  readers <- list(
    function(x) x + 0, function(x) x[, ], function(x) t(t(x)), function(x) unserialize(serialize(x, NULL)),
    function(x) unserialize(serialize(x, NULL, version = 2)), function(x) as.matrix(as.data.frame(x)),
    function(x) fmou(x)@output
  )
  for (read in readers) {
    expect_equal(unname(read(large_fit()$mean_obs_95lb)), unname(expected), tolerance = 1e-12)
  }
  fit <- large_fit()
  expect_identical(attributes(fit$mean_obs_95ub), attributes(fit$mean_obs))
  expect_equal(fit$mean_obs_95ub[[7]], fit$mean_obs[[7]] + half_widths(fit)[[7]])
})

test_that("a saved fit holds its bounds as numbers, with no trace of the package", {
  bytes <- serialize(large_fit()$mean_obs_95ub, NULL)
  expect_length(grepRaw("fmou", bytes, fixed = TRUE), 0)
  expect_gt(length(bytes), 8 * length(output))
})

test_that("changing a fit changes neither its unread bounds nor those of a copy", {
  fit <- copy <- large_fit()
  expected <- fit$mean_obs + half_widths(fit)
  fit$U[] <- 0
  fit$mean_obs[] <- 0
  fit$mean_obs_95ub[1] <- -1
  expect_equal(c(fit$mean_obs_95ub), c(-1, expected[-1]))
  expect_equal(copy$mean_obs_95ub, expected)
})

test_that("bounds that could not be computed can be read later", {
  fit <- large_fit()
  old <- options(fmou.threads = 0)
  expect_error(sum(fit$mean_obs_95lb), "fmou.threads", class = "fmou_error")
  options(old)
  expect_equal(fit$mean_obs_95lb, fit$mean_obs - half_widths(fit))
})
