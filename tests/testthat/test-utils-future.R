skip_if_not_installed("future")

test_that("future's limit on the size of globals stops no work, and is left as it was", {
  skip_on_cran()
  output <- draw(2000, 30, 2)$output
  read <- function(half) output[1000 * (half - 1) + 1:1000, ]
  whole <- fit.fmou(fmou(output, d = 2))
  errors <- function() subset(reproduce("table2", 1, methods = "DMD"), metric == "rmse_mean")
  expected <- errors()
  old <- future::plan("multisession", workers = 2)
  withr::defer(future::plan(old))
  withr::local_options(future.globals.maxSize = 100)

  fit <- fit.fmou(fmou(row_blocks(1:2, read), d = 2))
  expect_equal(fit$U, whole$U, tolerance = 1e-7)
  residuals <- write_blocks(fit, function(half, denoised) read(half) - denoised)
  expect_equal(do.call(rbind, residuals), residuals(whole), tolerance = 1e-7)
  expect_identical(errors(), expected)
  expect_identical(getOption("future.globals.maxSize"), 100)
})
