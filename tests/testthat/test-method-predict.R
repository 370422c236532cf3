model <- fmou(draw(5, 40, 1)$output, d = 1)
fit <- fit.fmou(model)

test_that("predict.fmou() obeys step, with one factor too", {
  forecast <- predict.fmou(model, fit, step = c(1, 5))
  expect_named(forecast, "pred_mean")
  expect_close(forecast$pred_mean, fit$mean_obs[, 40] %o% fit$rho^c(1, 5), 1e-12)
})

test_that("the kinds of interval nest", {
  expect_identical(predict(fit, interval = "none")[c("lower", "upper")], list(lower = NULL, upper = NULL))
  expect_true(all(predict(fit, interval = "prediction")$upper > predict(fit)$upper))
  expect_true(all(predict(fit, level = 0.5)$lower > predict(fit)$lower))
})

test_that("wrong arguments are named", {
  wrong <- list(step = 0, step = 1.5, step = c(1, NA), type = "x", interval = TRUE, level = 95, n.ahead = 3)
  for (index in seq_along(wrong)) {
    expect_refusal(do.call(predict, c(list(fit), wrong[index])), paste0("`", names(wrong)[index], "`"))
  }
  expect_refusal(predict.fmou(model), "`param_est`")
  expect_refusal(predict.fmou(model, model), "`param_est`")
  expect_refusal(predict.fmou(fit), "`object`")
  expect_refusal(predict.fmou(fmou(model@output[, -1]), fit), "`param_est`", "39 times")
})

test_that("predict() takes a model and its fit, and no argument is silently dropped", {
  model <- fmou(data.frame(day = as.Date("2020-01-01") + 0:29, t(draw(4, 30, 2)$output)), d = 2)
  fit <- fit.fmou(model)
  expect_identical(predict(model, fit, step = 2), predict.fmou(model, fit, step = 2))
  expect_named(predict(fit)$mean$X1, NULL)
  expect_refusal(predict(fit, type = "factors", series = 1), "`series`")
  expect_refusal(residuals(fit, step = 1), "`step`")
  expect_refusal(residuals(fit, type = "pearson"), "`type`")
})
