# FastGaSP 0.6.1's stored answers.

case_names <- c(
  "one_iteration", "defaults", "one_factor", "tall", "fixed_loadings", "fixed_noise", "given_start", "tracked",
  "information_criterion", "variance_matching", "cascadia_estimated", "cascadia_green"
)

for (name in case_names) {
  test_that(paste("the paper's method gives FastGaSP's answer for", name), {
    case <- reference_cases()[[name]]
    model <- do.call(fmou, case$model)
    fit <- do.call(fit.fmou, c(list(model, method = "paper"), case$fit))
    expect_identical(fit[c("d", "num_iterations")], case$result[c("d", "num_iterations")])

    for (kind in names(case$forecast)) {
      forecast <- predict.fmou(model, fit, interval = TRUE, interval_data = kind == "data")
      expect_named(forecast, names(case$forecast[[kind]]))
      for (field in names(forecast)) {
        expect_close(forecast[[field]], case$forecast[[kind]][[field]], 1e-6, field)
      }
    }

    signs <- sign(colSums(fit$U * case$result$U))
    fit$U <- sweep(fit$U, 2, signs, "*")
    fit$post_z_mean <- signs * fit$post_z_mean
    for (field in names(case$result)) {
      expect_close(fit[[field]], case$result[[field]], 1e-6, field)
    }
    # Small factors must be right too, not only small beside the large ones.
    for (field in intersect(c("rho", "sigma2", "post_z_var"), names(case$result))) {
      expect_lt(max(abs(fit[[field]] / case$result[[field]] - 1)), 1e-6)
    }
  })
}

test_that("every reference case is tested", {
  expect_setequal(names(reference_cases()), case_names)
})

test_that("the default picks the true d where the last one tried is wrong", {
  expect_identical(fit.fmou(do.call(fmou, reference_cases()$variance_matching$model))$d, 5L)
})

test_that("the default fits and forecasts the Cascadia record", {
  case <- reference_cases()$cascadia_estimated
  model <- do.call(fmou, case$model)
  fit <- quiet_fit(model)
  expect_gt(logLik(fit), logLik(fit.fmou(model, method = "paper")))
  forecast <- predict(fit, step = 1:7, interval = "prediction")
  expect_identical(dim(forecast$mean), c(200L, 7L))
  expect_true(all(forecast$lower < forecast$mean & forecast$mean < forecast$upper))

  earlier <- predict(quiet_fit(fmou(case$model$output[, 1:80], d = 10)), interval = "prediction")
  expect_gt(mean(earlier$lower < case$model$output[, 81] & case$model$output[, 81] < earlier$upper), 0.85)
})
