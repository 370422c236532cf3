values_of <- function(result, method, metric) result$value[result$method == method & result$metric == metric]

test_that("in Experiment 4 the slip intervals cover, and FMOU beats NIF", {
  result <- reproduce("experiment4", replicates = 10, methods = c("FMOU", "NIF"))
  coverage <- values_of(result, "FMOU", "coverage")
  expect_true(all(coverage > 0.92 & coverage < 0.975))
  expect_true(all(values_of(result, "FMOU", "rmse_slip") < values_of(result, "NIF", "rmse_slip")))
  expect_true("RMSE of the slip" %in% drawn_text(plot(result)))
})

test_that("Table 4's FMOU cells are near the paper's", {
  result <- reproduce("table4", methods = "FMOU", dir = shared_file("cascadia"))
  misses <- split(abs(result$value / result$paper - 1), result$metric)
  expect_lt(max(misses$rmse_mean, misses$rmse_slip), 0.1)
  expect_lt(max(misses$d), 0.25)
})

test_that("Cascadia's slip is near the authors', and their rates score as measured independently", {
  methods <- c("FMOU", "published FMOU", "published modified NIF")
  result <- reproduce("cascadia", methods = methods, dir = shared_file("cascadia"))
  expect_gt(values_of(result, "FMOU", "correlation"), 0.92)
  expect_equal(round(result$value[result$metric == "detected_0.0125"][-1], 3), c(0.590, 0.636))
  expect_equal(round(result$value[result$metric == "flagged_0.0125"][-1]), c(348, 371))
  expect_true(all(methods %in% drawn_text(plot(result))))
})
