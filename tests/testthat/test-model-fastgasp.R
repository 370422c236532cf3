truth <- draw(6, 40, 2)
output <- truth$output
model <- fmou(output, d = 2)
fit <- fit.fmou(model, method = "paper")

# An object as readRDS() gives one that FastGaSP saved: only its own slots, and a class that names that package.
saved_there <- function(own, class, ...) {
  slots <- list(...)
  for (name in setdiff(names(attributes(own)), c("class", names(slots)))) attr(own, name) <- NULL
  for (name in names(slots)) methods::slot(own, name, check = FALSE) <- slots[[name]]
  `attr<-`(own, "class", structure(class, package = "FastGaSP"))
}
saved_fmou <- function(loadings = NULL) {
  saved_there(
    model, "fmou", output = output, d = 2, est_d = FALSE, est_U0 = TRUE, est_sigma0_2 = TRUE, U0 = loadings,
    sigma0_2 = NULL
  )
}

test_that("models that FastGaSP saved are printed, fitted and forecast", {
  expect_output(print(saved_fmou()), "6 series at 40 times")
  expect_identical(fit.fmou(saved_fmou(), method = "paper"), fit)
  expect_identical(predict(saved_fmou(), fit), predict(model, fit))
  expect_warning(ignored <- fit.fmou(saved_fmou(truth$U), method = "paper"), "`U0` is not used")
  expect_identical(ignored, fit)
  own <- gppca(1:40, output, d = 2)
  saved <- saved_there(
    own, "gppca", input = 1:40, output = output, d = 2, est_d = FALSE, shared_params = TRUE, kernel_type = "matern_5_2"
  )
  expect_output(print(saved), "GPPCA model of 6 series")
  expect_identical(fit.gppca(saved), fit.gppca(own))
  expect_identical(predict.gppca(saved, 1:3, truth$U), predict.gppca(own, 1:3, truth$U))
})

test_that("new() takes a model's arguments", {
  expect_identical(new("fmou", output = output, d = 2, est_d = FALSE, est_U0 = TRUE, U0 = NULL), model)
  expect_identical(new("fmou", output, 2), model)
  expect_identical(new("gppca", input = 1:40, output = output, d = 2), gppca(1:40, output, d = 2))
  expect_identical(initialize(model, d = 3L), fmou(output, d = 3))
  filled <- new("fmou")
  expect_refusal(fit.fmou(filled), "`output`")
  filled@output <- output
  filled@d <- 2
  expect_identical(fit.fmou(filled, method = "paper"), fit)
})

test_that("a plain list of a fit's fields is forecast", {
  forecast <- function(fields, of = model, interval = TRUE) predict.fmou(of, fields, c(1, 4), interval)
  fields <- unclass(fit)[c("U", "rho", "post_z_mean", "post_z_var", "sigma2", "sigma0_2")]
  expect_equal(forecast(fields), forecast(fit))
  expect_equal(forecast(fields[1:3], interval = FALSE), forecast(fit)[1])
  refined <- fit.fmou(model)
  expect_identical(forecast(unclass(refined)), forecast(refined))
  tracked <- unclass(fit.fmou(model, track_iterations = TRUE, method = "paper"))
  kept <- c("U", "post_z_mean", "post_z_var", "record_rho", "record_sigma2", "record_sigma0_2")
  expect_equal(forecast(tracked[kept]), forecast(fit))
  weekly <- fmou(output + 5, d = 1, times = 7 * 1:40, center = TRUE, scale = TRUE)
  centred <- fit.fmou(weekly, method = "paper")
  expect_equal(forecast(unclass(centred)[c(names(fields), "center", "scale")], weekly), forecast(centred, weekly))
  expect_refusal(forecast(unclass(centred)[names(fields)], weekly), "`param_est`", "`center`")
  for (name in names(fields)) {
    expect_refusal(forecast(fields[names(fields) != name]), "`param_est`", name)
    expect_refusal(forecast(replace(fields, name, list(NA * fields[[name]]))), paste0("`param_est$", name, "`"))
  }
  expect_refusal(forecast(fields, fmou(output[, -1])), "post_z_mean", "2 x 39")
})

test_that("FastGaSP's own fits give its forecasts", {
  cases <- Filter(function(case) is.list(case$forecast) && !is.null(case$result$rho), reference_cases())
  expect_gt(length(cases), 5)
  for (case in cases) {
    forecast <- predict.fmou(do.call(fmou, case$model), case$result, interval = TRUE)
    expect_close(unlist(forecast), unlist(case$forecast$data), 1e-10)
  }
})

test_that("starting values that cannot be used give a warning, and the fit goes on", {
  fixed <- fmou(output, d = 2, U0 = truth$U)
  expect_warning(started <- fit.fmou(fixed, U_init = truth$U, rho_init = c(0.5, 0.6)), "`U_init` is not used")
  expect_identical(started, fit.fmou(fixed, rho_init = c(0.5, 0.6)))
  open <- fmou(output, est_d = TRUE)
  expect_warning(started <- quiet_fit(open, rho_init = 0.5, sigma2_init = 1), "`rho_init` and `sigma2_init`")
  expect_identical(started, quiet_fit(open))
  expect_identical(quiet_fit(open, d_ub = 8 / 3), quiet_fit(open, d_ub = 2))
})
