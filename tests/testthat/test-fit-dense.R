cases <- expand.grid(
  shape = c("wide", "tall", "square"), method = c("paper", "refined"), stationary = c(TRUE, FALSE),
  given = c("nothing", "U0", "sigma0_2"), stringsAsFactors = FALSE
)

for (index in seq_len(nrow(cases))) {
  case <- cases[index, ]
  test_that(paste("the fit is the dense Gaussian answer:", toString(case)), {
    shape <- list(wide = c(5, 24), tall = c(14, 9), square = c(11, 11))[[case$shape]]
    n <- shape[2]
    truth <- draw(shape[1], n, 3, sigma0_2 = 0.3, rho = c(0.95, -0.7, 0.4), seed = index)
    given <- list(nothing = list(), U0 = list(U0 = truth$U), sigma0_2 = list(sigma0_2 = 0.3))[[case$given]]
    model <- do.call(fmou, c(list(truth$output, d = 3, stationary = case$stationary), given))
    fit <- quiet_fit(model, M = 15, method = case$method)

    dense <- dense_posterior(fit)
    expect_close(crossprod(fit$U), diag(3), 1e-12)
    expect_close(fit$post_z_mean, dense$z_mean, 1e-8)
    expect_close(fit$post_z_var, dense$z_var, 1e-8)
    expect_close(fit$post_z_cov, matrix(diag(dense$z_cov[, -(1:3)]), 3), 1e-8)
    expect_close(fit$mean_obs, dense$mean, 1e-8)
    expect_close(as.numeric(logLik(fit)), dense$log_lik, 1e-8)

    widen <- function(variance, z) {
      if (case$method == "paper" || case$given == "U0") {
        return(variance)
      }
      leverage <- colSums(z * solve(tcrossprod(fit$post_z_mean), z))
      cells <- prod(shape)
      (variance + fit$sigma0_2 * outer(1 - rowSums(fit$U^2), leverage)) * cells / (cells - 3 * (shape[1] - 3))
    }
    expect_close(fit$mean_obs_95ub, dense$mean + 1.96 * sqrt(widen(dense$var, dense$z_mean)), 1e-8)
    expect_close(fit$mean_obs_95lb, dense$mean - 1.96 * sqrt(widen(dense$var, dense$z_mean)), 1e-8)

    step <- c(4, 1, 30)
    ahead <- dense_posterior(fit, n + step)
    signal <- predict(fit, step, level = 0.8)
    expect_close(signal$mean, ahead$mean, 1e-8)
    expect_close(signal$upper, ahead$mean + qnorm(0.9) * sqrt(widen(ahead$var, ahead$z_mean)), 1e-8)
    expect_close(predict(fit, step, "factors")$lower, ahead$z_mean - qnorm(0.975) * sqrt(ahead$z_var), 1e-8)
    reading <- predict.fmou(model, fit, step, interval = TRUE)$pred_interval_95lb
    expect_close(reading, ahead$mean - 1.96 * sqrt(widen(ahead$var + fit$sigma0_2, ahead$z_mean)), 1e-8)
  })
}

test_that("one series has the maximum likelihood that arima() finds for ARMA(1, 1)", {
  output <- draw(1, 400, 1, rho = 0.9)$output
  fit <- fit.fmou(fmou(output, d = 1), M = 5000, threshold = 1e-10)
  peer <- arima(output[1, ], c(1, 0, 1), include.mean = FALSE, method = "ML", optim.control = list(reltol = 1e-12))
  expect_close(as.numeric(logLik(fit)), peer$loglik, 1e-8)
  expect_close(fit$rho, peer$coef[["ar1"]], 1e-4)
})
