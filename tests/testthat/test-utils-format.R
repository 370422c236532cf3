model <- fmou(draw(5, 30, 2)$output)
fit <- fit.fmou(model)

test_that("a saved model and fit open whole", {
  file <- withr::local_tempfile()
  saveRDS(list(model, fit), file)
  saved <- readRDS(file)
  expect_identical(fit.fmou(saved[[1]]), saved[[2]])
  expect_identical(predict(saved[[2]]), predict(fit))
})

test_that("a newer format gets a clear message", {
  fit$format_version <- 99L
  model@format_version <- 99L
  expect_refusal(print(fit), "newer fmou", "Update")
  expect_refusal(fit.fmou(model), "newer fmou")
})

test_that("saved objects with Matrix or zoo parts work at once in a new session", {
  skip_if_not_installed("Matrix")
  skip_if_not_installed("zoo")
  withr::local_seed(1)
  output <- simulate_fmou(4, 30, 2)$output
  sparse <- fmou(output, d = 4, U0 = Matrix::Diagonal(4), sigma0_2 = 1)
  monthly <- fmou(data.frame(month = zoo::as.yearmon(2000 + 0:29 / 12), t(output)), d = 2)
  use <- function(x) stats::predict(if (isS4(x)) fmou::fit.fmou(x) else x)
  environment(use) <- globalenv()
  for (object in list(sparse, fit.fmou(sparse, keep = FALSE), monthly, fit.fmou(monthly))) {
    file <- withr::local_tempfile()
    saveRDS(list(use, object), file)
    code <- "library(fmou); file <- commandArgs(TRUE); x <- readRDS(file); saveRDS(x[[1]](x[[2]]), file)"
    libraries <- c(R_LIBS = paste(.libPaths(), collapse = .Platform$path.sep), R_TESTS = "")
    withr::with_envvar(libraries, system2(file.path(R.home("bin"), "Rscript"), shQuote(c("-e", code, file))))
    expect_equal(readRDS(file), use(object))
  }
})
