values_of <- function(result, method, metric) result$value[result$method == method & result$metric == metric]

test_that("in Experiment 4 the slip intervals cover, and FMOU beats NIF", {
  result <- reproduce("experiment4", replicates = 10, methods = c("FMOU", "NIF"))
  coverage <- values_of(result, "FMOU", "coverage")
  expect_true(all(coverage > 0.92 & coverage < 0.975))
  expect_true(all(values_of(result, "FMOU", "rmse_slip") < values_of(result, "NIF", "rmse_slip")))
  expect_true("RMSE of the slip" %in% drawn_text(plot(result)))
  expect_boxes(drawn_calls(plot(result)), result, c("rmse_mean", "rmse_slip"))
  expect_printed(result, "squares of the Green's matrix's singular values", "the fits estimate it")
})

test_that("Table 4's FMOU cells are near the paper's", {
  result <- reproduce("table4", 6, methods = "FMOU", dir = shared_file("cascadia"))
  misses <- split(abs(result$value / result$paper - 1), result$metric)
  expect_lt(max(misses$rmse_mean, misses$rmse_slip), 0.1)
  expect_lt(max(misses$d), 0.25)
  expect_printed(result, "2.4 km a day", "14 times")
})

test_that("Cascadia's slip is near the authors', and their rates score as measured independently", {
  methods <- c("FMOU", "published FMOU", "published modified NIF")
  result <- reproduce("cascadia", methods = methods, dir = shared_file("cascadia"))
  expect_gt(values_of(result, "FMOU", "correlation"), 0.92)
  expect_equal(round(result$value[result$metric == "detected_0.0125"][-1], 3), c(0.590, 0.636))
  expect_equal(round(result$value[result$metric == "flagged_0.0125"][-1]), c(348, 371))
  expect_true(all(methods %in% trimws(drawn_text(plot(result)))))
  calls <- drawn_calls(plot(result))
  curves <- drawn_points(calls, 8)
  wanted <- lapply(c("detected", "flagged"), function(kind) {
    lapply(methods, function(method) result$value[result$method == method & startsWith(result$metric, kind)])
  })
  expect_equal(lapply(curves, `[[`, "y"), do.call(c, wanted))
  expect_equal(curves[[1]]$x, seq(0.0025, 0.02, by = 0.0025))
  expect_equal(calls$rect[[1]][[4]], values_of(result, "FMOU", "seconds"), ignore_attr = TRUE)
})
