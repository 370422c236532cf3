truth <- draw(6, 20, 2)

test_that("a model has a slot for each argument, and the flags follow what is given", {
  expect_true(all(names(formals(fmou)) %in% slotNames("fmou")))
  model <- fmou(truth$output, U0 = truth$U, sigma0_2 = 2)
  expect_true(validObject(model))
  expect_identical(c(model@est_d, model@est_U0, model@est_sigma0_2), c(TRUE, FALSE, FALSE))
  expect_identical(fit.fmou(model)$sigma0_2, 2)
  expect_output(show(model), "6 series at 20 times")
  expect_identical(fit.fmou(fmou(truth$output, d = 4, est_d = TRUE))$d, 4L)
  expect_identical(fmou(truth$output, est_d = FALSE, U0 = truth$U)@d, 2L)
})

test_that("loadings rounded by a file are accepted, and give the right noise", {
  quiet <- draw(30, 200, 3, sigma0_2 = 1e-6)
  expect_close(fit.fmou(fmou(quiet$output, d = 3, U0 = round(quiet$U, 7)))$sigma0_2, 1e-6, 0.05)
})

test_that("wrong arguments are named", {
  wrong <- list(
    d = 0, d = 7, d = 1.5, d = "2", d = NA, est_d = NA, est_d = FALSE, est_U0 = FALSE, est_sigma0_2 = FALSE,
    U0 = 2 * truth$U, U0 = t(truth$U), U0 = matrix(1, 6, 7), sigma0_2 = 0, sigma0_2 = c(1, 1), stationary = "no"
  )
  for (index in seq_along(wrong)) {
    expect_refusal(do.call(fmou, c(list(truth$output), wrong[index])), paste0("`", names(wrong)[index], "`"))
  }
  expect_refusal(fmou(truth$output, U0 = truth$U, est_U0 = TRUE), "`U0`", "`est_U0`")
  expect_refusal(fmou(truth$output, U0 = truth$U, d = 3), "`d`", "columns of `U0`")
  for (output in list(NULL, "a", list(), matrix(1, 3, 1), truth$output * 1e200, truth$output * 1e-200)) {
    expect_refusal(fmou(output), "`output`")
  }
})

test_that("edited slots are checked again", {
  model <- fmou(truth$output, d = 2)
  model@d <- 3
  expect_identical(fit.fmou(model)$d, 3L)
  model@d <- 30
  expect_refusal(fit.fmou(model), "`d`")
})

test_that("names are kept as text, and the caller's data are not changed", {
  output <- round(10 * truth$output)
  storage.mode(output) <- "integer"
  rownames(output) <- c("100%s", "{b}", "c", "d", "e", "f")
  copy <- output + 0L
  fit <- fit.fmou(fmou(output, d = 2))
  expect_identical(output, copy)
  expect_identical(rownames(fit$mean_obs), rownames(output))
  expect_identical(rownames(predict(fit)$upper), rownames(output))
  output[1, 3] <- Inf
  expect_refusal(fmou(output), "`output`", "100%s", "time 3")
})

test_that("a monthly or quarterly series prints its span by the calendar", {
  expect_output(print(fmou(ts(sin(1:15), start = c(1969, 10), frequency = 12))), "Oct 1969 to Dec 1970")
  expect_output(print(fmou(ts(sin(1:6), start = c(2001, 2), frequency = 4))), "Q2 2001 to Q3 2002")
})
