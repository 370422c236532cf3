output <- draw(6, 40, 2)$output
rownames(output) <- c("50%", letters[2:6])
fit <- fit.fmou(fmou(output))

test_that("each type draws what it says", {
  expect_true(all(c("50%", "d") %in% drawn_text(plot(fit))))
  expect_true(all(c("f", "day") %in% drawn_text(plot(fit, which = "f", xlab = "day"))))
  expect_match(drawn_text(plot(fit, "factors")), "Factor 1, rho", all = FALSE)
  expect_true(all(c("loading", "50%") %in% drawn_text(plot(fit, "loadings"))))
  expect_true("log-likelihood" %in% drawn_text(plot(fit, "convergence")))
  expect_true("energy over its threshold" %in% drawn_text(plot(fit, "d")))
  expect_true("estimated noise variance" %in% drawn_text(plot(fit.fmou(fmou(output, sigma0_2 = 1))$d_choice)))
})

test_that("wrong arguments are named", {
  expect_refusal(plot(fit, "spectrum"), "`type`")
  expect_refusal(plot(fit, which = 7), "`which`")
  expect_refusal(plot(fit, which = "z"), "`which`", "z")
  expect_refusal(plot(fit, series = 1), "`series`", "`which`")
  expect_refusal(plot(quiet_fit(fmou(output, d = 1)), "d"), "`type`")
})
