test_that("complete readings at uneven times give the dense posterior, with its rates and moment", {
  data <- draw_slip()
  sizes <- seq(0.7, 1.8, length.out = 12)
  fit <- invert_known(data, series_scale = sizes)
  dense <- dense_smooth_slip(data, series_scale = sizes)
  expect_close(fit$slip, matrix(dense$mean, 12), 1e-5)
  expect_close(fit$slip_sd^2, matrix(diag(dense$cov), 12), 1e-5)
  expect_close(fit$log_lik, dense$log_lik, 1e-6)
  for (ends in list(1:2, c(3, 7), 8:9)) {
    contrast <- kronecker(t((1:9 == ends[2]) - (1:9 == ends[1])), diag(12))
    rates <- slip_rate(fit, from = data$times[ends[1]], to = data$times[ends[2]], level = 0.8)
    days <- diff(data$days[ends])
    expect_close(days * rates$rate, contrast %*% dense$mean, 1e-5)
    deviations <- sqrt(diag(contrast %*% dense$cov %*% t(contrast)))
    expect_close(days * (rates$upper - rates$rate), qnorm(0.9) * deviations, 1e-5)
    weights <- 3e16 * data$mesh$patches$area %*% contrast
    moment <- seismic_moment(fit, from = data$times[ends[1]], level = 0.8)[diff(ends) + 1, ]
    expect_close(moment$upper - moment$moment, qnorm(0.9) * sqrt(c(weights %*% dense$cov %*% t(weights))), 1e-5)
  }
})

test_that("the resolution is the share of one patch's slip that comes back on it", {
  data <- draw_slip()
  fit <- invert_known(data, series_scale = 1)
  history <- dense_smooth_slip(data)$prior[12 * 1:9, 108]
  for (patch in c(1, 5, 12)) {
    alone <- modifyList(data, list(output = data$G[, patch] %o% history / history[9]))
    expect_close(fit$resolution[patch], matrix(dense_smooth_slip(alone)$mean, 12)[patch, 9], 1e-4)
  }
})

test_that("gaps and error bars are exact in the mean, and widen the intervals", {
  data <- draw_slip(n = 11, gaps = 0.25)
  data$output[3, ] <- NA
  data$output[, 6] <- NA
  data$output[1:6, 9:11] <- NA
  ratios <- replace(array(1, dim(data$output)), c(2, 20, 41, 58), c(4, 9, 100, 2))
  for (bars in list(NULL, 5e-6 * ratios)) {
    fit <- invert_known(data, series_scale = 1, noise_var = bars)
    dense <- dense_smooth_slip(data, extra = if (is.null(bars)) 0 else 1e-6 * (ratios - 1))
    expect_close(fit$slip, matrix(dense$mean, 12), 1e-5)
    # The gaps' part of the variance comes from a few draws.
    expect_close(fit$slip_sd, sqrt(matrix(diag(dense$cov), 12)), 0.1)
    expect_true(all(is.finite(fit$mean_obs)))
  }
})

test_that("the likelihood with gaps and error bars is the dense one, within its standard error", {
  data <- draw_slip(n = 11, gaps = 0.25)
  ratios <- replace(array(1, dim(data$output)), c(2, 20, 41, 58), c(4, 9, 100, 2))
  fit <- invert_known(data, series_scale = 1, noise_var = 5e-6 * ratios)
  expect_lt(fit$log_lik_se, 1)
  expect_lt(abs(fit$log_lik - dense_smooth_slip(data, extra = 1e-6 * (ratios - 1))$log_lik), 3 * fit$log_lik_se)
})

test_that("the likelihood prefers the true depth and rake, also with gaps", {
  data <- draw_smooth_slip()
  output <- with_gaps(data$output, 0.1)
  height <- function(depth, rake) {
    mesh <- planar_fault(-124, 47, depth, strike = 10, dip = 20, length = 120, width = 70, cells = c(5, 3))
    invert_slip(output, greens_function(mesh, attr(data$G, "stations"), rake = rake), "smooth", robust = FALSE)$log_lik
  }
  expect_gt(height(10, 90), max(height(25, 90), height(10, 60)) + 5)
})

test_that("the estimated scales maximise the dense likelihood", {
  data <- draw_smooth_slip(stations = 6, n = 24)
  fit <- invert_known(data, series_scale = 1, envelope = FALSE, scales = list())
  height <- function(scales) dense_smooth_slip(data, scales)$log_lik
  expect_close(fit$log_lik, height(fit$parameters), 1e-6)
  for (name in c("rate_sd", "length", "time_constant", "white_sd", "shared")) {
    for (factor in c(0.6, 1.5)) {
      # The two ranges have a faint prior.
      expect_lt(height(`[[<-`(fit$parameters, name, factor * fit$parameters[[name]])), fit$log_lik + 0.2)
    }
  }
})

test_that("an event and its noise are found with no setting, in any unit and at any level", {
  data <- draw_smooth_slip()
  data$output[withr::with_seed(1, sample(1600, 160))] <- NA
  expect_silent(fit <- invert_slip(data$output, data$G, "smooth", times = data$times, progress = FALSE))
  expect_lt(relative_change(fit$slip, data$slip), 0.2)
  expect_gt(mean(fit$slip_95lb <= data$slip & data$slip <= fit$slip_95ub), 0.9)
  expect_close(fit$parameters$white_sd, 1e-3, 0.15)
  expect_close(fit$parameters$shared, 0.5, 0.3)
  expect_identical(nrow(fit$outliers), 0L)
  expect_output(print(fit), "slip rate: [0-9.]+ mm per day.* km and .* days.*mm white")
  moved <- invert_slip(1000 * data$output + 1:40, data$G, "smooth", times = data$times)
  expect_lt(relative_change(moved$slip, 1000 * fit$slip), 0.01)
  withr::local_options(fmou.threads = 1)
  expect_identical(invert_slip(data$output, data$G, "smooth", times = data$times)$slip, fit$slip)
})

test_that("a wild reading and a wild week are listed, and leave the slip alone", {
  data <- draw_smooth_slip()
  invert <- function(output, ...) invert_slip(output, data$G, "smooth", times = data$times, ...)
  wild <- data$output
  wild[5, 12] <- 0.3
  wild[8, 20:26] <- wild[8, 20:26] + 0.02
  fit <- invert(wild)
  expect_identical(fit$outliers$series, rownames(data$G)[c(5, rep(8, 7))])
  expect_identical(fit$outliers$time, data$times[c(12, 20:26)])
  clean <- invert(data$output)$slip
  expect_lt(relative_change(fit$slip, clean), 0.03)
  expect_gt(relative_change(invert(wild, robust = FALSE)$slip, clean), 2 * relative_change(fit$slip, clean))
})

test_that("an earthquake in the first or last week is slip, and not outliers", {
  data <- draw_smooth_slip()
  for (day in c(3, 38)) {
    slip <- outer(60 * data$slip[, 40], 1:40 >= day)
    fit <- invert_slip(data$output + data$G %*% (slip - data$slip), data$G, "smooth")
    expect_identical(nrow(fit$outliers), 0L)
    expect_lt(relative_change(fit$slip, slip), 0.15)
  }
})

test_that("readings rounded to far more than their noise give slip of the right size", {
  data <- draw_smooth_slip()
  expect_lt(relative_change(invert_slip(round(data$output, 2), data$G, "smooth")$slip, data$slip), 0.7)
})

test_that("a finer mesh gives the same slip", {
  data <- draw_smooth_slip()
  meshes <- lapply(c(2, 4), function(times) {
    planar_fault(-124, 47, 10, strike = 10, dip = 20, length = 120, width = 70, cells = times * c(5, 3))
  })
  moments <- lapply(meshes, function(mesh) {
    fit <- invert_slip(data$output, greens_function(mesh, attr(data$G, "stations"), rake = 90), "smooth")
    halves <- list(mesh$patches$depth > mean(mesh$patches$depth), NULL)
    sapply(halves, function(patches) as.matrix(seismic_moment(fit, patches = patches)[c("moment", "lower", "upper")]))
  })
  expect_lt(relative_change(moments[[2]], moments[[1]]), 0.02)
})

test_that("a bare matrix works with `mesh` and `stations`, and says what it lacks", {
  data <- draw_slip()
  bare <- modifyList(data, list(G = unname(data$G[, ]), output = unname(data$output)))
  fit <- invert_known(bare, mesh = data$mesh, stations = attr(data$G, "stations"))
  expect_close(fit$slip, unname(invert_known(data)$slip), 1e-10)
  expect_refusal(invert_known(bare), "mesh")
  expect_warning(invert_known(bare, mesh = data$mesh), "stations are unknown", class = "fmou_warning")
})

test_that("bad settings and data are refused", {
  data <- draw_slip()
  invert <- function(..., output = data$output) invert_slip(output, data$G, "smooth", ...)
  expect_refusal(invert(d = 3), "`d` has no use")
  expect_refusal(invert(length = -1), "`length`")
  expect_refusal(invert(walk_sd = -1), "`walk_sd`", "0 or one positive")
  expect_refusal(invert(rate_sd = 1e7), "`rate_sd`", "units of `output`")
  expect_refusal(invert(flicker_sd = 1e29), "`flicker_sd`", "units of `output`")
  expect_refusal(invert(shared = 1), "`shared`", "0 to 0.99")
  expect_refusal(invert(series_scale = 1:2), "`series_scale`", "12")
  expect_refusal(invert(sigma0_2 = 1e-6, white_sd = 1e-3), "`sigma0_2` and `white_sd`")
  expect_refusal(invert(rate_sd = 1e-3, envelope = TRUE), "`rate_sd`", "`envelope = TRUE`")
  expect_refusal(invert(taper = 1:3), "`taper`", "12")
  expect_refusal(invert(taper = numeric(12)), "`taper` is zero")
  expect_refusal(invert(pin = "left"), "`pin`", "bottom")
  expect_refusal(invert(rake_sd = 90), "`rake_sd`", "1 to 45")
  expect_refusal(invert(draws = 100), "`nonnegative = TRUE`")
  expect_refusal(invert(nonnegative = NA), "`nonnegative`")
  expect_refusal(invert(alpha = 1), "no argument `alpha`")
  expect_refusal(invert(output = data$output[, 1:2]), "three readings")
  expect_refusal(invert(output = 0 * data$output), "ever changes")
})

test_that("the league's event is found, and none is claimed in noise", {
  league <- new.env()
  source(shared_file("league", "events.R"), local = league)
  setting <- league$cascadia_setting()
  mesh <- read_cascadia(shared_file("cascadia"))$mesh
  score <- function(name, ...) {
    event <- league$draw_event(setting, league$events[[name]])
    league$score_event(setting, event$slip, invert_slip(event$output, setting$G, ..., mesh = mesh))
  }
  north <- score("north", "smooth", stations = setting$stations)
  expect_lt(north[["error"]], 0.28)
  expect_gt(north[["active_coverage"]], 0.9)
  expect_lt(score("none", "smooth", stations = setting$stations)[["claimed"]], 0.01)
  expect_lt(score("north")[["error"]], 1)
})

test_that("a bare matrix with named rows in another order keeps each series at its own station", {
  data <- draw_slip()
  stations <- attr(data$G, "stations")
  whole <- invert_known(data)$slip
  shuffled <- list(G = data$G[order(data$frame), ], times = data$times)
  invert <- function(output, ...) invert_known(c(shuffled, list(output = output)), mesh = data$mesh, ...)
  expect_close(invert(data$output, stations = stations[6:1, ])$slip, whole, 1e-8)
  expect_refusal(invert(unname(data$output), stations = stations), "Row 2 of `G`", "S1 north")

  bars <- array(1e-6, c(8, 9))
  series <- fmou:::new_gnss_series(data$output[1:8, ], bars, data$times, stations[1:4, ], c("east", "north"))
  expect_close(invert(series)$slip, invert_known(modifyList(data, list(output = series)))$slip, 1e-8)
})

test_that("the denoised series' band covers the truth at the first time too", {
  data <- draw_smooth_slip()
  wander <- withr::with_seed(1, t(replicate(40, cumsum(rnorm(40, sd = 3e-4)))))
  fit <- invert_slip(data$output + wander, data$G, "smooth")
  truth <- data$G %*% data$slip + rowMeans(wander)
  expect_gte(mean((fit$mean_obs_95lb < truth & truth < fit$mean_obs_95ub)[, 1]), 0.9)
})

test_that("a fit's scales can be passed back, also with an empty series", {
  data <- draw_slip()
  data$output[3, ] <- NA
  fit <- invert_known(data)
  expect_close(invert_known(data, scales = fit$parameters)$slip, fit$slip, 1e-6)
})

test_that("outliers stay out of the printed residuals, the arrows and a panel's scale", {
  data <- draw_smooth_slip(stations = 10, n = 24)
  data$output[1, 24] <- 5
  fit <- invert_slip(data$output, data$G, "smooth", times = data$times)
  expect_output(print(fit), "root mean square 0[.][0-9]+ mm, without the outliers.*most slip: [0-9.]+ mm")
  motion <- fmou:::station_motion(fit, list(from = 1, to = 24), 5, "m")
  expect_lt(max(abs(motion$observed - motion$fitted)), 0.005)
  expect_lt(max(drawn_calls(plot(fit, "series", which = 1))$plot_window[[1]][[2]]), 0.1)
  expect_true("displacement, cm" %in% drawn_text(plot(fit, "series", unit = "cm")))
})
