test_that("slip and likelihood are the dense ones under the learned envelopes, whose error widens the intervals", {
  data <- draw_smooth_slip(stations = 6, n = 12)
  fit <- invert_known(data, scales = list())
  dense <- dense_smooth_slip(data, fit$parameters, fit$parameters$series_scale, envelope = fit$envelope)
  expect_close(fit$slip, matrix(dense$mean, 30), 1e-5)
  expect_close(fit$log_lik, dense$log_lik, 1e-6)
  widening <- fit$slip_sd[, 12] / sqrt(tail(diag(dense$cov), 30))
  expect_gte(min(widening), 1 - 1e-5)
  expect_gt(mean(widening), 1.01)
})

test_that("the envelopes find a small event that an even prior flattens, and narrow its moment", {
  data <- draw_smooth_slip()
  mesh <- planar_fault(-124, 47, 10, strike = 10, dip = 20, length = 400, width = 70, cells = c(20, 4))
  G <- greens_function(mesh, attr(data$G, "stations"), rake = 90)
  bump <- exp(-((mesh$patches$lat - 47) / 0.15)^2 - ((mesh$patches$depth - 20) / 6)^2)
  slip <- outer(0.04 * bump, plogis(1:40, 25, 1))
  output <- data$output - data$G %*% data$slip + G %*% slip
  fits <- lapply(c(TRUE, FALSE), function(envelope) invert_slip(output, G, "smooth", envelope = envelope))
  expect_lt(relative_change(fits[[1]]$slip, slip), 0.6 * relative_change(fits[[2]]$slip, slip))
  moments <- lapply(fits, function(fit) seismic_moment(fit)[40, -1] / (3e16 * sum(mesh$patches$area * slip[, 40])))
  expect_true(0 < moments[[1]]$lower && moments[[1]]$lower < 1 && 1 < moments[[1]]$upper)
  expect_lt(with(moments[[1]], upper - lower), 0.5 * with(moments[[2]], upper - lower))
  expect_lt(abs(which.max(fits[[1]]$envelope$time) - 24.5), 3)
})

test_that("a taper scales the prior, and forbids slip where it is zero", {
  data <- draw_slip()
  taper <- c(0, 0, seq(0.2, 2, length.out = 10))
  fit <- invert_known(data, series_scale = 1, taper = taper)
  dense <- dense_smooth_slip(data, envelope = list(space = taper, time = 1))
  expect_close(fit$slip, matrix(dense$mean, 12), 1e-5)
  expect_close(fit$slip_sd^2, matrix(diag(dense$cov), 12), 1e-5)
  learned <- invert_known(data, taper = taper, nonnegative = TRUE, scales = list())
  expect_identical(range(learned$slip[1:2, ], learned$slip_95ub[1:2, ]), c(0, 0))
})

test_that("a pinned edge tapers the prior there and nowhere else", {
  data <- draw_slip(cells = c(12, 12))
  patches <- data$mesh$patches
  along <- abs(drop(fmou:::to_local(patches, data$mesh$centre) %*% c(sinpi(1 / 18), cospi(1 / 18))))
  inward <- list(top = patches$depth, bottom = -patches$depth, ends = -along)
  for (edge in names(inward)) {
    taper <- invert_known(data, pin = edge)$envelope$space
    expect_lt(taper[which.min(inward[[edge]])], 0.5)
    expect_equal(range(taper[inward[[edge]] > quantile(inward[[edge]], 0.3)]), c(1, 1))
  }
})

test_that("a free rake gives the dense posterior of both components", {
  data <- draw_slip()
  fit <- invert_known(data, series_scale = 1, rake_sd = 20)
  both <- cbind(data$G, greens_function(data$mesh, attr(data$G, "stations"), rake = 180))
  data$G <- structure(both, stations = attr(data$G, "stations"))
  dense <- dense_smooth_slip(data, envelope = list(space = rep(c(1, tanpi(1 / 9)), each = 12), time = 1))
  expect_close(rbind(fit$slip, fit$slip_across), matrix(dense$mean, 24), 1e-5)
  expect_close(rbind(fit$slip_sd, fit$slip_across_sd)^2, matrix(diag(dense$cov), 24), 1e-5)
  expect_identical(as.data.frame(fit)$slip_across, c(fit$slip_across))
})

test_that("a free rake finds oblique slip, and the map's arrows point its way", {
  data <- draw_smooth_slip()
  output <- data$output + (greens_function(data$mesh, attr(data$G, "stations"), rake = 115) - data$G) %*% data$slip
  for (nonnegative in c(FALSE, TRUE)) {
    fit <- invert_slip(output, data$G, "smooth", rake_sd = 20, nonnegative = nonnegative)
    expect_close(atan2(sum(fit$slip_across[, 40]), sum(fit$slip[, 40])) * 180 / pi, 25, 0.15)
  }
  # A rake of 115 degrees on a strike of 10 is an azimuth of 255.
  moves <- sapply(drawn_calls(plot(fit, coast = FALSE))$arrows, function(ends) unlist(ends[3:4]) - unlist(ends[1:2]))
  expect_close(360 + atan2(cospi(47 / 180) * sum(moves[1, ]), sum(moves[2, ])) * 180 / pi, 255, 0.02)
  expect_refusal(invert_slip(output, 2 * data$G, "smooth", rake_sd = 20), "`rake_sd`", "changed after")
})

test_that("real events have their published size, and a quiet window claims nothing", {
  league <- new.env()
  source(shared_file("league", "real-slip.R"), local = league)
  data <- league$puget()
  data$gnss <- data$gnss[data$gnss$date > "2008-01-01" & data$gnss$date < "2013-01-01", ]
  invert <- function(series, G, ...) invert_slip(series, G, "smooth", ...)
  table <- suppressMessages(league$puget_table(invert, league$puget_windows[c(2, 6), ], data))
  expect_lt(abs(table$magnitude[1] - table$published[1]), 0.2)
  expect_identical(is.finite(table$lower), c(TRUE, FALSE))
  afterslip <- rbind(league$parkfield(invert), league$parkfield(function(...) invert(..., nonnegative = TRUE)))
  expect_lt(abs(diff(afterslip$magnitude)), 0.15)
  expect_lt(max(afterslip$misfit), 0.002)
})
