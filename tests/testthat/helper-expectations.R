# The largest error, relative to the largest expected value.
expect_close <- function(actual, expected, tolerance, label = deparse1(substitute(actual))) {
  testthat::expect_identical(dim(as.matrix(actual)), dim(as.matrix(expected)), label = paste("the shape of", label))
  testthat::expect_lte(max(abs(actual - expected)) / max(abs(expected)), tolerance, label = paste("error in", label))
}

expect_refusal <- function(call, ...) {
  error <- testthat::expect_error(call, class = "fmou_error")
  for (part in c(...)) {
    testthat::expect_match(conditionMessage(error), part, fixed = TRUE)
  }
}

draw <- function(k, n, d, ..., seed = 1) withr::with_seed(seed, simulate_fmou(k, n, d, ...))

with_gaps <- function(output, share, seed = 1) {
  withr::with_seed(seed, replace(output, runif(length(output)) < share, NA))
}

# For fits that are cut short, or whose data are not from the model, on purpose.
quiet_fit <- function(...) without_doubts(fit.fmou(...))
