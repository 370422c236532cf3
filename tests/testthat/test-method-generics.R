test_that("an error in the argument of an S4 generic arrives as it was raised", {
  output <- draw(5, 30, 2)$output
  for (name in c("fit.fmou", "predict.fmou", "fit.gppca", "predict.gppca")) {
    describe_model <- if (endsWith(name, "fmou")) fmou else gppca
    raised <- expect_error(describe_model(output = output, d = -1), "`d`", class = "fmou_error")
    passed_on <- expect_error(get(name)(describe_model(output = output, d = -1)), class = "fmou_error")
    expect_identical(conditionMessage(passed_on), conditionMessage(raised))
    expect_true(methods::isGeneric(name))
    expect_named(formals(get(name)), c("object", "..."))
    expect_refusal(get(name)(output), "`object`")
  }
})
