network <- draw_network()
site_fit <- function(output = network$output, sites = network$sites, ...) {
  quiet_fit(fmou(output, d = 2, center = TRUE, sites = sites, ...))
}
error <- function(estimate, rows = TRUE, data = network) root_mean_square((estimate - data$signal)[rows, ])

test_that("places lower the error, and meaningless ones do not raise it", {
  plain <- error(site_fit(sites = NULL)$mean_obs)
  fit <- site_fit()
  expect_lt(error(fit$mean_obs), 0.85 * plain)
  expect_gt(covered(fit$mean_obs_95lb, fit$mean_obs_95ub, network$signal), 0.9)
  expect_close(crossprod(fit$U), diag(2), 1e-10)
  expect_lt(glance(fit)$df, 0.5 * 180)
  expect_lt(error(site_fit(sites = network$sites[60:1, ])$mean_obs), 1.02 * plain)
})

test_that("a smooth factor that is too faint without places is found with them", {
  x <- 1:300 / 300
  signal <- withr::with_seed(1, cbind(sin(3 * x), 0.115 * cos(9 * x)) %*% matrix(rnorm(300), 2))
  output <- with_gaps(signal + withr::with_seed(2, rnorm(45000)), 0.02, seed = 3)
  expect_identical(quiet_fit(fmou(output))$d, 1L)
  fit <- quiet_fit(fmou(output, sites = data.frame(x = x)))
  expect_identical(c(fit$d, fit$d_choice$d), c(2L, 2L))
  expect_gt(abs(cor(fit$U[, 2], cos(9 * x))), 0.8)
  expect_output(print(fit$d_choice), "d = 2")
})

test_that("series with one reading or none, and new places, are predicted from their neighbours", {
  output <- network$output
  output[1:10, ] <- NA
  output[1:5, 7] <- network$output[1:5, 7]
  for (arguments in list(list(), list(scale = TRUE, dynamics = "matern"), list(dynamics = "var", noise_var = 1))) {
    expect_no_warning(fit <- do.call(site_fit, c(list(output), arguments)))
    expect_lt(error(fit$mean_obs, 1:10), 0.4)
    expect_gt(covered(fit$mean_obs_95lb[1:10, ], fit$mean_obs_95ub[1:10, ], network$signal[1:10, ]), 0.88)
    there <- predict(fit, times = c(3, 65), sites = network$sites[6:10, ], interval = "prediction")
    own <- predict(fit, times = c(3, 65), series = 6:10, interval = "prediction")
    expect_equal(lapply(there, unname), lapply(own, unname), tolerance = 0.01)
  }
  expect_identical(rownames(there$mean), paste0("site_", 1:5))
})

test_that("what neighbours share beyond the factors is kriged", {
  data <- draw_network(70, 50, rough = 1)
  fit <- site_fit(with_gaps(data$output[1:60, ], 0.05), data$sites[1:60, ])
  expect_output(print(fit), "neighbours share")
  there <- predict(fit, times = 1:50, sites = data$sites[61:70, ], interval = "prediction")
  # Kriging with the true covariance of the rough part, and the rest known.
  covariance <- exp(-as.matrix(dist(data$sites)) / 0.15)
  best <- 1 - colSums(covariance[1:60, 61:70] * solve(covariance[1:60, 1:60] + diag(0.04, 60), covariance[1:60, 61:70]))
  expect_lt(root_mean_square(there$mean - data$signal[61:70, ]), 1.15 * sqrt(mean(best)))
  expect_gt(covered(there$lower, there$upper, data$output[61:70, ]), 0.9)
  expect_equal(predict(fit, newdata = fit$output)$upper, fit$mean_obs_95ub, tolerance = 1e-4)
  expect_equal(fitted(fit, series = 3:4, times = 9), fit$mean_obs[3:4, 9, drop = FALSE])
  expect_equal(sd(residuals(fit, "deletion"), na.rm = TRUE), 1, tolerance = 0.1)
  expect_equal(fit$mean_obs[2, ], series_panel(fit, 2)$mean)
})

test_that("many factors of one field share its kernel, and unlike patterns keep their own", {
  ranges <- function(fit) vapply(fit$internal$space$coefficients$fields[1:fit$d], function(x) x$kernel$ranges[1], 0)
  data <- draw_network(45, 200, rough = 1)
  fit <- without_doubts(fit.fmou(fmou(data$output[1:20, ], d = 16, center = TRUE, sites = data$sites[1:20, ])))
  there <- predict(fit, times = 1:200, sites = data$sites[21:45, ], interval = "prediction")
  expect_gt(covered(there$lower, there$upper, data$output[21:45, ]), 0.9)
  expect_length(unique(ranges(fit)), 1)
  x <- 1:100 / 100
  output <- withr::with_seed(1, cbind(3 * x, sin(40 * x)) %*% matrix(rnorm(200), 2) + rnorm(1e4, sd = 0.3))
  unlike <- ranges(quiet_fit(fmou(output, d = 2, sites = data.frame(x = x))))
  expect_gt(unlike[1], 2 * unlike[2])
})

test_that("conditional draws of series without readings have their means and variances", {
  for (rough in 0:1) {
    data <- draw_network(40, 40, rough = rough)
    data$output[1:4, ] <- NA
    fit <- site_fit(data$output, data$sites)
    draws <- simplify2array(simulate(fit, 100, seed = 1, conditional = TRUE, h = 2))[1:4, , ]
    bands <- predict(fit, times = 1:42, series = 1:4, interval = "prediction")
    scores <- (draws - c(bands$mean)) / c(bands$upper - bands$mean) * 1.96
    expect_lt(root_mean_square(apply(scores, 1:2, mean)), 0.15)
    expect_equal(sd(scores), 1, tolerance = 0.07)
  }
})

test_that("a fit with places answers every method", {
  frame <- data.frame(day = as.Date("2020-01-01") + 1:60, t(network$output[1:20, ]))
  sites <- data.frame(station = paste0("s", 1:60), Longitude = (175 + 10 * network$sites$x + 180) %% 360 - 180)
  sites$Latitude <- 8 * network$sites$y
  model <- fmou(frame, d = 2, center = TRUE, sites = sites[60:1, ])
  expect_equal(model@sites, data.frame(lon = sites$Longitude, lat = sites$Latitude)[1:20, ])
  fit <- quiet_fit(model)
  expect_output(print(summary(fit)), "sites: +lon, lat")
  expect_false(anyNA(list(confint(fit), tidy(fit, "loadings"), augment(fit), simulate(fit), autocovariance(fit)), TRUE))
  expect_named(predict(fit, h = 2, sites = sites[21:22, ])$mean, c("day", "s21", "s22"))
  expect_equal(predict(quiet_fit(model, keep = FALSE), times = frame$day), predict(fit, times = frame$day))
  expect_identical(without_doubts(update(fit, d = 1))$sites, fit$sites)
  expect_null(without_doubts(update(fit, sites = NULL))$sites)

  calls <- drawn_calls(plot(fit, "loadings", which = 1))
  expect_identical(drawn_labels(calls), c("longitude", "latitude"))
  expect_equal(calls$plotXY[[2]][[1]]$x, 175 + 10 * network$sites$x[1:20])
})

test_that("one place for all, one series and data without noise are fitted", {
  expect_lt(error(site_fit(sites = data.frame(x = rep(3, 60)))$mean_obs), 0.4)
  expect_false(anyNA(quiet_fit(fmou(network$output[1, ], d = 1, sites = data.frame(x = 1)))$mean_obs_95lb))
  expect_close(site_fit(network$signal)$mean_obs, network$signal, 1e-5)
  expect_lt(max(abs(site_fit(0 * network$signal)$mean_obs_95ub)), 1e-4)
})

test_that("bad sites are refused by name", {
  output <- network$output[1:3, ]
  refused <- function(sites, ...) expect_refusal(fmou(output, sites = sites), "`sites`", ...)
  refused(1:3, "data frame")
  refused(data.frame(east = 1:3), "`x`")
  refused(data.frame(lon = 1:3), "`lat`")
  refused(data.frame(x = 1:4), "4 rows", "3 series")
  refused(data.frame(x = c(1, NA, 3)), "NA", "\"s2\"")
  refused(data.frame(x = c("1", "2,5", "3")), "\"s2\"", "decimal comma")
  refused(data.frame(lon = 1:3, lat = c(1, 2, 120)), "120", "\"s3\"", "90")
  refused(data.frame(name = c("s1", "s2", "s4"), x = 1:3), "0 rows", "\"s3\"")
  refused(data.frame(name = c("s1", "s2", "s2", "s3"), x = 1:4), "2 rows", "\"s2\"")
  expect_refusal(fmou(output, U0 = diag(3), sites = data.frame(x = 1:3)), "`U0`")
  model <- fmou(output, d = 1, sites = network$sites[1:3, ])
  expect_refusal(fit.fmou(model, method = "paper"), "`sites = FALSE`")
  expect_refusal(predict(quiet_fit(model), sites = data.frame(x = 1)), "`sites`", "`y`")
  expect_refusal(predict(quiet_fit(model), sites = network$sites, series = 1), "`series`")
  expect_refusal(predict(quiet_fit(fmou(output, d = 1)), sites = network$sites), "no places")
})
