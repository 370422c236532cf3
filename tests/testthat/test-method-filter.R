truth <- draw(5, 24, 2, sigma0_2 = 0.3)
gappy <- with_gaps(truth$output, 0.2)
gappy[, 7] <- NA
uneven <- cumsum(1 + sinpi(1:24 / 5) / 2)
bars <- matrix(0.2 + (1:120 %% 7) / 10, 5)

test_that("filtered values and innovations are those of dense algebra on every path", {
  models <- list(
    complete = fmou(truth$output, d = 2), gaps = fmou(gappy, d = 2), bars = fmou(gappy, d = 2, noise_var = bars),
    uneven = fmou(gappy, d = 2, times = uneven), free_start = fmou(truth$output, d = 2, stationary = FALSE),
    scaled = fmou(10 + 1:5 * gappy, d = 2, center = TRUE, scale = TRUE, noise_var = 1:5),
    given = fmou(gappy, d = 2, U0 = truth$U), diagonal = fmou(gappy, d = 4, U0 = diag(5), times = uneven)
  )
  for (name in names(models)) {
    fit <- quiet_fit(models[[name]], M = 10)
    center <- if (is.null(fit$center)) 0 else fit$center
    scale <- if (is.null(fit$scale)) 1 else fit$scale
    noise <- if (is.null(fit$noise_var)) fit$sigma0_2 else fit$noise_var / scale^2
    signal <- dense_signal(fit, if (is.null(fit$times)) 1:24 else fit$times)
    now <- dense_running(signal, (fit$output - center) / scale, noise, lag = 0)
    ahead <- dense_running(signal, (fit$output - center) / scale, noise, lag = 1)
    errors <- fit$output - center - scale * ahead$mean
    expect_close(fitted(fit, type = "filtered"), center + scale * now$mean, 1e-9, name)
    expect_close(fitted(fit, type = "predicted"), center + scale * ahead$mean, 1e-9, name)
    expect_equal(residuals(fit, "innovation"), errors, tolerance = 1e-9, label = name)
    expect_equal(residuals(fit, "standardised"), errors / scale / sqrt(ahead$var + noise), tolerance = 1e-9)
  }
})

test_that("one series has the innovations of arima()", {
  y <- c(with_gaps(draw(1, 200, 1, rho = 0.8)$output, 0.1))
  fit <- quiet_fit(fmou(y, d = 1))
  # An autoregression in white noise is an ARMA(1, 1) with these moments.
  lag_one <- -fit$rho * fit$sigma0_2 / (fit$sigma2 + (1 + fit$rho^2) * fit$sigma0_2)
  theta <- (1 - sqrt(1 - 4 * lag_one^2)) / (2 * lag_one)
  peer <- arima(y, c(1, 0, 1), include.mean = FALSE, fixed = c(fit$rho, theta), transform.pars = FALSE)
  scores <- c(residuals(peer)) / sqrt(-fit$rho * fit$sigma0_2 / theta)
  expect_equal(residuals(fit, "standardized"), scores, tolerance = 1e-7)
})

panel <- draw_panel(6, 150)
automatic <- auto_fmou(with_gaps(panel$output, 0.1))

test_that("an automatic fit's filter is that of dense algebra", {
  fit <- automatic
  expect_true(fit$d > 0 && any(fit$noise$own_var > 0))
  standard <- standard_readings_of(fit)[, 1:25]
  running <- function(lag) dense_running(dense_auto_signal(fit, 0:24), standard, fit$noise$white_var, lag)
  ahead <- running(1)
  expect_close(fitted(fit, type = "filtered")[, 1:25], fit$center + fit$scale * running(0)$mean, 1e-7)
  errors <- residuals(fit, "innovation", newdata = fit$output[, 1:25])
  expect_equal(errors, fit$scale * (standard - ahead$mean), tolerance = 1e-7)
  scores <- (standard - ahead$mean) / sqrt(ahead$var + fit$noise$white_var)
  expect_equal(residuals(fit, "standardised")[, 1:25], scores, tolerance = 1e-7)
})

test_that("many own parts are filtered nearly as if they were in the state", {
  fit <- auto_fmou(with_gaps(draw_panel(30, 60)$output, 0.1))
  both <- lapply(c(0, Inf), function(budget) filter_auto(fit, view_of(fit)$data, FALSE, min(budget, 1e15)))
  expect_identical(vapply(both, `[[`, NA, "exact"), c(FALSE, TRUE))
  later <- function(x) x[, -(1:20)]
  expect_lt(rms(later((both[[1]]$mean - both[[2]]$mean) / sqrt(both[[2]]$var + fit$noise$white_var))), 0.1)
})

test_that("a series that shares nothing is filtered alone, and a power is undone", {
  fit <- auto_fmou(exp(draw_panel(1, 200, own_sd = 0)$output / 3), lambda = 0, d_ub = 0)
  standard <- (log(fit$output[, 1:30, drop = FALSE]) - fit$center) / fit$scale
  ahead <- dense_running(dense_auto_signal(fit, 0:29), standard, fit$noise$white_var, 1)
  spread <- ahead$var + fit$noise$white_var
  expect_equal(residuals(fit, "standardised")[, 1:30], c((standard - ahead$mean) / sqrt(spread)), tolerance = 1e-6)
  lognormal <- exp(fit$center + fit$scale * ahead$mean + fit$scale^2 * spread / 2)
  expect_equal(fitted(fit, type = "predicted")[, 5:30], lognormal[5:30], tolerance = 1e-3)
})

test_that("nothing sees the future", {
  for (fit in list(quiet_fit(fmou(truth$output, d = 2)), quiet_fit(fmou(gappy, d = 2)), automatic)) {
    altered <- fit$output
    altered[, -(1:12)] <- 50
    expect_equal(fitted(fit, type = "filtered", newdata = altered)[, 1:12], fitted(fit, type = "filtered")[, 1:12])
    expect_equal(fitted(fit, type = "predicted", newdata = altered)[, 1:13], fitted(fit, type = "predicted")[, 1:13])
    expect_equal(residuals(fit, "standardised", newdata = altered)[, 1:12], residuals(fit, "standardised")[, 1:12])
    expect_gt(max(abs(fitted(fit, newdata = altered) - fitted(fit))[, 1:12]), 0.1)
  }
})

test_that("later dated readings give a rolling backtest", {
  frame <- data.frame(day = as.Date("2020-01-01") + 7 * 0:149, t(panel$output))
  early <- frame[1:120, ]
  for (fit in list(quiet_fit(fmou(early, d = 2, center = TRUE)), auto_fmou(early))) {
    later <- frame[121:150, c(1, 7:2)]
    errors <- residuals(fit, "innovation", newdata = later)
    expect_equal(errors, residuals(fit, "innovation", newdata = frame)[121:150, names(later)])
    rolled <- predict(fit, newdata = later[1:9, ], h = 1)$mean
    # An automatic fit's forecast also allows for the error in its loadings.
    tolerance <- if (inherits(fit, "fmou_auto")) 0.15 else 1e-9
    expect_equal(unlist(later[10, -1] - errors[10, -1]), unlist(rolled[-1]), tolerance = tolerance)
    part <- residuals(fit, "innovation", newdata = later, series = "X2", times = later$day[3:4])
    expect_equal(part, errors[3:4, c("day", "X2")], ignore_attr = "row.names")
    expect_equal(residuals(fit, newdata = later)[-1], later[-1] - fitted(fit, newdata = later)[-1])
    expect_refusal(fitted(fit, type = "filtered", times = as.Date("2020-01-02")), "`times` has 2020-01-02", "predict()")
  }
})

test_that("regressors, wild readings and constant series keep their one-step errors", {
  dose <- sinpi(1:150 / 7)
  output <- rbind(replace(panel$output + outer(1:6, dose), cbind(2, 40), 500), 3)
  fit <- auto_fmou(output, xreg = dose, lambda = 1)
  scores <- residuals(fit, "standardised")
  expect_gt(scores[2, 40], 50)
  expect_lt(abs(rms(scores[1:6, -40]) - 1), 0.1)
  expect_identical(scores[7, ], rep(NA_real_, 150))
  expect_identical(residuals(fit, "innovation")[7, ], numeric(150))
  expect_equal(residuals(fit, "standardised", newdata = output, xreg = dose)[, 1:40], scores[, 1:40])
  expect_refusal(residuals(fit, "innovation", newdata = output), "`xreg` is missing")
  expect_refusal(residuals(fit, "innovation", xreg = dose), "`xreg` is given without `newdata`")
})

test_that("a fit without its data filters new data only", {
  lean <- quiet_fit(fmou(gappy, d = 2), keep = FALSE)
  whole <- quiet_fit(fmou(gappy, d = 2))
  expect_equal(fitted(lean, type = "filtered", newdata = gappy), fitted(whole, type = "filtered"))
  expect_refusal(fitted(lean, type = "filtered"), "keep = TRUE", "`newdata`")
  expect_refusal(residuals(lean, "pearson"), "`type` must be one of")
})
