uneven <- cumsum(c(1, rep(c(1, 1, 2, 1, 3), length.out = 39)))
small <- list(
  matern = draw_matern(4, uneven, c(12, 5), c(2.5, 1.5))$output,
  var = draw_var(cbind(turning(9, 0.8), diag(0.1, 2)), max(uneven), wave_loadings(4), 0.4)$output[, uneven]
)
bars <- withr::with_seed(1, matrix(runif(160, 0.05, 0.4), 4))
small_fit <- function(dynamics, output = small[[dynamics]], ..., d = 2) {
  quiet_fit(fmou(output, d = d, times = uneven, dynamics = dynamics, order = 1 + (dynamics == "var"), ...))
}

for (dynamics in names(small)) {
  test_that(paste(dynamics, "has the dense posterior and likelihood, with gaps and error bars too"), {
    gappy <- with_gaps(small[[dynamics]], 0.25)
    targets <- c(uneven[c(1, 7)], 4, 70, 75, if (dynamics == "matern") c(-3, 10.25))
    fits <- list(
      small_fit(dynamics), small_fit(dynamics, gappy), small_fit(dynamics, gappy, noise_var = bars),
      small_fit(dynamics, gappy, d = 1), small_fit(dynamics, U0 = wave_loadings(4), sigma0_2 = 0.2)
    )
    for (fit in fits) {
      noise <- if (is.null(fit$noise_var)) fit$sigma0_2 else bars
      dense <- dense_dynamics(fit, uneven, noise = noise)
      expect_close(fit$post_z_mean, dense$z_mean, 1e-7)
      expect_close(fit$post_z_var, dense$z_var, 1e-7)
      expect_close(as.numeric(logLik(fit)), dense$log_lik, 1e-9)
      expect_close(crossprod(fit$U), diag(fit$d), 1e-10)
      expect_true(all(diff(fit$log_lik_path) >= 0))

      dense <- dense_dynamics(fit, uneven, targets, noise = noise)
      answer <- predict(fit, times = targets, type = "factors")
      expect_close(answer$mean, dense$z_mean, 1e-7)
      expect_close(answer$upper - answer$mean, qnorm(0.975) * sqrt(dense$z_var), 1e-6)
    }
  })

  test_that(paste(dynamics, "filters, and has the autocovariance, of dense algebra"), {
    fit <- small_fit(dynamics, with_gaps(small[[dynamics]], 0.2))
    lift <- kronecker(diag(40), fit$U)
    signal <- lift %*% dense_factors(fit, uneven) %*% t(lift)
    before <- dense_running(signal, fit$output, fit$sigma0_2, 1)
    expect_close(fitted(fit, type = "filtered"), dense_running(signal, fit$output, fit$sigma0_2, 0)$mean, 1e-7)
    scores <- (fit$output - before$mean) / sqrt(before$var + fit$sigma0_2)
    expect_equal(c(residuals(fit, "standardised")), c(scores), tolerance = 1e-6)
    # The third and the fourth reading are at times 3 and 5.
    expect_close(autocovariance(fit, 2, time = 3), signal[9:12, 13:16], 1e-9)
    expect_close(autocovariance(fit, -2, time = 3), signal[13:16, 9:12], 1e-9)

    draws <- simulate(fit, 400, seed = 1)
    seen <- which(!is.na(fit$output[, 1:6]))
    expected <- (signal + diag(fit$sigma0_2, 160))[seen, seen]
    expect_close(tcrossprod(vapply(draws, `[`, seen + 0, seen)) / 400, expected, 0.2)
  })

  test_that(paste(dynamics, "answers every method of a fit"), {
    frame <- data.frame(day = as.Date("2020-01-01") + uneven, t(with_gaps(small[[dynamics]], 0.1)) + 5)
    model <- fmou(frame, d = 2, dynamics = dynamics, center = TRUE, scale = TRUE)
    fit <- quiet_fit(model)
    expect_output(print(model), "dynamics")
    expect_output(print(summary(fit)), "dynamics")
    expect_identical(rownames(confint(fit)), names(coef(fit)))
    expect_true(all(confint(fit)[, 1] <= coef(fit) & coef(fit) <= confint(fit)[, 2]))
    expect_equal(unname(sqrt(diag(vcov(fit)))), tidy(fit)$std.error)
    expect_false(anyNA(tidy(fit, "loadings")))
    expect_equal(glance(fit)$df, 8 + 5 + 1 + 6)
    expect_equal(nobs(fit), sum(!is.na(fit$output)))
    expect_identical(nrow(augment(fit)), 160L)
    expect_equal(predict(fit, newdata = frame)$mean, fitted(fit), tolerance = 1e-8)
    expect_equal(predict(quiet_fit(model, keep = FALSE), h = 3), predict(fit, h = 3))
    expect_equal(c(predict.fmou(model, fit, step = 2)$pred_mean), unname(unlist(predict(fit, step = 2)$mean[-1])))
    later <- without_doubts(update(quiet_fit(fmou(frame[1:30, ], d = 2, dynamics = dynamics)), frame[31:40, ]))
    expect_identical(c(later$dynamics, class(later)), c(dynamics, class(fit)))
    for (type in c("series", "factors", "loadings", "convergence", "residuals")) {
      expect_gt(length(drawn_text(plot(fit, type))), 0)
    }
  })

  test_that(paste(dynamics, "has no units"), {
    fit <- small_fit(dynamics)
    other <- fmou(1e20 * small[[dynamics]], d = 2, times = uneven / 8, dynamics = dynamics, order = c(fit$order, 1)[1])
    expect_close(quiet_fit(other)$mean_obs / 1e20, fit$mean_obs, 1e-3)
  })
}

test_that("Matern factors reach the likelihood of gppca(), and find their smoothness", {
  data <- draw_matern(10, 1:400, c(40, 15), c(2.5, 2.5))
  fit <- fit.fmou(fmou(data$output, d = 2, dynamics = "matern"))
  rival <- fit.gppca(gppca(1:400, data$output, d = 2, shared_params = FALSE))
  expect_identical(fit$smoothness, c(2.5, 2.5))
  expect_equal(as.numeric(logLik(fit)), rival$log_lik, tolerance = 1e-5)
  expect_equal(sort(1 / fit$range), sort(rival$est_beta), tolerance = 0.02)
  plain <- fit.fmou(fmou(data$output, d = 2))
  expect_lt(root_mean_square(fit$mean_obs - data$signal), 0.85 * root_mean_square(plain$mean_obs - data$signal))

  mixed <- draw_matern(10, 1:400, c(20, 20, 20), c(0.5, 1.5, 2.5), noise = 0.1)$output
  expect_identical(fit.fmou(fmou(mixed, d = 3, dynamics = "matern"))$smoothness, c(0.5, 1.5, 2.5))
})

test_that("the errors are those of the dense likelihood's curvature, at its maximum", {
  changed <- list(
    matern = function(fit, x) replace(fit, c("range", "variance", "sigma0_2"), list(x[1:2], x[3:4], x[5])),
    var = function(fit, x) {
      replace(fit, c("transition", "innovation_var", "sigma0_2"), list(x[1:4], matrix(x[c(5, 6, 6, 7)], 2), x[8]))
    }
  )
  outputs <- list(
    matern = draw_matern(3, 1:40, c(6, 4), c(1.5, 1.5))$output,
    var = with_gaps(draw_var(turning(9, 0.8), 40, wave_loadings(3), 0.4)$output, 0.1)
  )
  for (dynamics in names(changed)) {
    fit <- quiet_fit(fmou(outputs[[dynamics]], d = 2, dynamics = dynamics), threshold = 1e-8)
    loss <- function(x) -dense_dynamics(changed[[dynamics]](fit, x), targets = 1)$log_lik
    errors <- sqrt(diag(vcov(fit)))
    slopes <- apply(diag(1e-3 * errors), 1, function(shift) loss(coef(fit) + shift) - loss(coef(fit) - shift)) / 2e-3
    expect_lt(max(abs(slopes)), 0.01)
    ratios <- errors / sqrt(diag(solve(optimHess(coef(fit), loss, control = list(ndeps = errors / 100)))))
    expect_lt(max(abs(head(ratios, -1) - 1)), 0.01)
    # Outside the span of Matern factors, the noise has its expected information and not the observed one.
    expect_lt(abs(tail(ratios, 1) - 1), if (dynamics == "var") 0.01 else 0.06)
  }
})

test_that("a noisy travelling wave is forecast nearly as well as by its true model", {
  data <- draw_var(turning(12, 0.99), 1400, wave_loadings(30), shocks = 0.5)
  fit <- fit.fmou(fmou(data$output[, 1:1000], dynamics = "var"))
  expect_identical(fit$d, 2L)
  # The textbook filter, at the true parameters.
  state <- numeric(2)
  variance <- diag(12, 2)
  best <- vapply(1:1400, FUN.VALUE = numeric(30), function(t) {
    state <<- turning(12, 0.99) %*% state
    variance <<- turning(12, 0.99) %*% variance %*% t(turning(12, 0.99)) + diag(0.25, 2)
    forecast <- wave_loadings(30) %*% state
    variance <<- solve(solve(variance) + diag(2))
    state <<- state + variance %*% (crossprod(wave_loadings(30), data$output[, t]) - state)
    c(forecast)
  })
  error <- function(forecast) root_mean_square((forecast - data$signal)[, 1001:1400])
  expect_lt(error(fitted(fit, type = "predicted", newdata = data$output)), 1.1 * error(best))
})

test_that("the modes are the waves that were put in", {
  waves <- function(x, t) 3 * sin(x - 2 * pi * t / 20) + exp(-t / 100) * cos(2 * x + 2 * pi * t / 7)
  x <- 2 * pi * (1:24) / 24
  days <- 0:149
  output <- withr::with_seed(1, outer(x, days, waves) + rnorm(24 * 150, sd = 0.2))
  fit <- fit.fmou(fmou(with_gaps(output, 0.1), d = 4, times = as.Date("2020-01-01") + 7 * days, dynamics = "var"))
  modes <- tidy(fit, "modes", conf.level = 0.999)
  expect_true(all(modes$period.low < 7 * c(20, 7) & 7 * c(20, 7) < modes$period.high))
  expect_true(all(modes$decay.low < c(0, 1 / 700) & c(0, 1 / 700) < modes$decay.high))
  expect_lt(max(modes$period.high / modes$period.low), 1.01)
  expect_close(fit$modes[, 1], 3 * exp(1i * (pi / 2 - x)), 0.05)
  expect_close(fit$modes[, 2], sqrt(mean(exp(-days / 50))) * exp(2i * x), 0.15)
  expect_equal(modes$amplitude, apply(Mod(fit$modes), 2, max))
  expect_named(tidy(fit, "modes", conf.int = FALSE), c("mode", "period", "decay", "amplitude", "phase", "series"))
  expect_match(drawn_text(plot(fit, "modes")), "Mode 2: period 4[89]", all = FALSE)
  expect_marks(drawn_marks(drawn_calls(plot(fit, "modes", which = 2)), "p")[[1]], 1:24, Arg(fit$modes[, 2]))
})

test_that("data without noise, or without a signal, are fitted", {
  wave <- outer(1:8, 1:60, function(x, t) sin(x - t / 3))
  for (dynamics in names(small)) {
    expect_close(quiet_fit(fmou(wave, d = 3, dynamics = dynamics))$mean_obs, wave, 1e-4)
    expect_equal(quiet_fit(fmou(0 * wave, d = 2, dynamics = dynamics))$mean_obs, 0 * wave)
  }
  expect_close(predict(quiet_fit(fmou(wave[, 1:40], d = 2, dynamics = "var")), h = 20)$mean, wave[, 41:60], 1e-4)
})

test_that("what the dynamics cannot do is refused by name", {
  output <- small$var
  expect_refusal(fmou(output, dynamics = "arma"), "`dynamics`", "\"matern\"")
  expect_refusal(fmou(output, order = 2), "`order`", "\"var\"")
  expect_refusal(fmou(output, dynamics = "var", order = 0), "`order`")
  expect_refusal(fmou(output, dynamics = "matern", stationary = FALSE), "`stationary`")
  expect_refusal(fmou(row_blocks(list(1:2), function(rows) output[rows, ]), dynamics = "var"), "blocks")
  expect_refusal(fit.fmou(fmou(output, dynamics = "var"), method = "paper"), "`method", "\"var\"")
  expect_refusal(fit.fmou(fmou(output, d = 2, dynamics = "var", order = 20)), "`order`", "40 times")
  expect_refusal(fit.fmou(fmou(output, d = 2, times = sqrt(1:40), dynamics = "var")), "whole steps")
  fit <- small_fit("var")
  expect_refusal(predict(fit, times = 2.5), "`times`", "whole steps")
  expect_refusal(predict(fit, times = -2), "before the first")
  expect_refusal(tidy(small_fit("matern"), "modes"), "dynamics = \"var\"")
  growing <- quiet_fit(fmou(outer(1:3, 1.1^(1:40)) + small$var[1:3, ], d = 1, dynamics = "var"))
  expect_refusal(predict(growing, step = 1e5), "`step`", "growing")
})
