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
