network <- draw_network(50, 60, rough = 1)
output <- network$output[1:40, ]
output[1:4, ] <- NA
output[1:2, 7:8] <- network$output[1:2, 7:8]
fit <- auto_fmou(output, sites = network$sites[1:40, ])

test_that("smooth loadings lower the error, and meaningless places do not raise it", {
  data <- draw_network(150, 50)
  places <- list(NULL, data$sites, data.frame(x = rev(data$sites$x), y = rev(data$sites$y)))
  fits <- lapply(places, function(sites) auto_fmou(data$output, sites = sites))
  errors <- vapply(fits, function(fit) root_mean_square(fit$mean_obs - data$signal), 0)
  expect_lt(errors[2], 0.85 * errors[1])
  expect_lt(errors[3], 1.02 * errors[1])
  expect_gt(covered(fits[[2]]$mean_obs_95lb, fits[[2]]$mean_obs_95ub, data$signal), 0.9)
  expect_gt(max(fits[[2]]$log_lik_path), max(fits[[1]]$log_lik_path) + 100)
  expect_lt(glance(fits[[2]])$df, glance(fits[[1]])$df - 50)
})

test_that("repeated places, two series, a constant one, exact readings and unlike units are fitted", {
  data <- draw_network(20, 40)
  same_as_without <- function(output, sites, ...) {
    fits <- lapply(list(sites, NULL), function(sites) suppressWarnings(auto_fmou(output, sites = sites, ...)))
    expect_lt(max(abs(fits[[1]]$mean_obs - fits[[2]]$mean_obs) / pmax(apply(output, 1, sd), 1e-9)), 0.7)
  }
  same_as_without(data$output, data.frame(x = rep(1, 20)))
  same_as_without(data$output, data.frame(x = rep(1:2, 10)), d = 6)
  same_as_without(data$output[1:2, ], data$sites[1:2, ], d = 1)
  same_as_without(rbind(3, data$output[-1, ]), data$sites)
  same_as_without(data$signal, data$sites)
  same_as_without(data$output * 10^(-9:10), data$sites)
})

test_that("conditional draws of a kriged series have its mean and variance, and keep its readings", {
  draws <- simplify2array(simulate(fit, 100, seed = 1, conditional = TRUE, h = 2))[1:4, , ]
  bands <- predict(fit, times = 1:62, series = 1:4, interval = "prediction")
  scores <- (draws - c(bands$mean)) / c(bands$upper - bands$mean) * 1.96
  expect_lt(abs(mean(scores[, -(7:8), ])), 0.1)
  expect_equal(sd(scores[, -(7:8), ]), 1, tolerance = 0.1)
  expect_equal(draws[1:2, 7:8, 100], output[1:2, 7:8], ignore_attr = TRUE)
})

test_that("what kriging misses is as persistent as the differences between neighbours", {
  own <- withr::with_seed(1, t(replicate(10, arima.sim(list(ar = 0.6), 500))))
  space <- list(order = 10:1, levels = numeric(10), sizes = rep(1, 10))
  expect_equal(local_persistence(space, with_gaps(own + rep(1:500, each = 10), 0.1)), 0.6, tolerance = 0.07)
})

test_that("series with few readings or none, and new places, are kriged nearly as well as with the true covariance", {
  there <- predict(fit, times = 1:60, sites = network$sites[41:50, ], interval = "prediction")
  own <- predict(fit, times = 1:60, series = 1:4, interval = "prediction")
  bands <- Map(rbind, own, there)
  rows <- c(1:4, 41:50)
  covariance <- exp(-as.matrix(dist(network$sites)) / 0.15)
  cross <- covariance[5:40, rows]
  best <- sqrt(mean(1 - colSums(cross * solve(covariance[5:40, 5:40] + diag(0.04, 36), cross))))
  expect_lt(root_mean_square(bands$mean - network$signal[rows, ]), 1.3 * best)
  expect_gt(covered(bands$lower, bands$upper, network$output[rows, ]), 0.9)
  expect_lt(covered(bands$lower, bands$upper, network$output[rows, ]), 0.995)
  expect_equal(own$mean, fit$mean_obs[1:4, ])
  unread <- predict(fit, h = 2, sites = network$sites[3:4, ])
  expect_equal(lapply(predict(fit, h = 2, series = 3:4), unname), lapply(unread, unname))
  expect_output(print(fit), "4 series kriged")
})

test_that("a forecast at a donor's place is nearly the donor's, and less sure", {
  there <- predict(fit, h = 3, sites = network$sites[5:40, ])
  own <- predict(fit, h = 3, series = 5:40)
  expect_close(there$mean, own$mean, 0.05)
  # A new series there would have a nugget of its own.
  expect_gt(mean(there$upper - there$lower), mean(own$upper - own$lower))
  expect_lt(mean(there$upper - there$lower), 1.5 * mean(own$upper - own$lower))
})

test_that("an automatic fit with places answers the other methods", {
  expect_false(anyNA(list(fitted(fit, type = "filled"), fitted(fit, type = "predicted"), augment(fit)$.fitted), TRUE))
  expect_equal(predict(fit, newdata = output)$mean, fit$mean_obs, tolerance = 0.01)
  expect_true("loading" %in% drawn_text(plot(fit, "loadings")))
  expect_identical(update(fit, d = 1)$sites, fit$sites)
  expect_refusal(auto_fmou(output, sites = network$sites), "`sites`", "50 rows")
  expect_refusal(auto_fmou(matrix(1, 2, 20), sites = data.frame(x = 1:2)), "`sites`", "vary")
})
