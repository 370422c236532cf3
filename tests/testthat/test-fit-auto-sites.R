network <- draw_network(50, 60, rough = 1)
output <- network$output[1:40, ]
output[1:4, ] <- NA
output[1:2, 7:8] <- network$output[1:2, 7:8]
fit <- auto_fmou(output, sites = network$sites[1:40, ])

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
  expect_identical(fit$mean_obs[-(1:4), ], suppressWarnings(auto_fmou(output))$mean_obs[-(1:4), ])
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
