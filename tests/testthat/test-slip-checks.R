places <- data.frame(station = c("A", "B"), lon = c(-123.6, -123.1), lat = c(46.8, 47.4))

test_that("a prediction at other stations is the dense one, with their noise", {
  data <- draw_slip()
  fit <- invert_known(data, series_scale = 1)
  dense <- dense_smooth_slip(data)
  G <- greens_function(data$mesh, places, rake = 90)
  lift <- kronecker(diag(9), G)
  signal <- predict(fit, places, interval = "confidence", level = 0.8)
  expect_identical(paste(signal$station, signal$component), rep(rownames(G), 9))
  expect_close(signal$displacement, drop(lift %*% dense$mean), 1e-5)
  variances <- diag(lift %*% dense$cov %*% t(lift))
  expect_close(((signal$upper - signal$displacement) / qnorm(0.9))^2, variances, 1e-4)
  noise <- dense_station_noise(data, known_scales, 1)[12 * 1:9, 12 * 1:9]
  readings <- predict(fit, cbind(places, sd = c(0.001, 0.003)), level = 0.8)
  changes <- outer(c(1, 1, 9, 9), diag(noise) + noise[1, 1] - 2 * noise[1, ])
  expect_close(((readings$upper - readings$displacement) / qnorm(0.9))^2, variances + c(changes), 1e-4)
  expect_equal(predict(fit, G), predict(fit, places))
  expect_refusal(predict(fit, cbind(places, sd = -1)), "`stations$sd`")
  expect_refusal(predict(fit, greens_function(crop_mesh(data$mesh, patches = 1:3), places, rake = 90)), "3 patches")
})

test_that("released fits predict their own stations, and others from a Green's matrix", {
  releases <- lapply(Sys.glob(test_path("released", "format-1*.rds")), function(file) readRDS(file)$objects)
  for (old in Filter(function(x) inherits(x, "fmou_slip"), do.call(c, releases))) {
    own <- predict(old)
    expect_close(own$displacement, c(old$mean_obs - old$mean_obs[, 1]), 0.1)
    expect_true(all(own$lower <= own$upper))
    G <- greens_function(old$mesh, places, rake = 90)
    expect_equal(predict(old, G)$displacement, c(G %*% (old$slip - old$slip[, 1])))
    expect_gt(length(drawn_text(plot(old, "residuals"))), 0)
    expect_identical(nrow(as.data.frame(old)), length(old$slip))
    expect_refusal(predict(old, places), "greens_function()")
    expect_refusal(checkerboard(old, 100), "Invert the data again")
  }
})

test_that("stations that are left out are predicted by a fit that never saw them, and a bad one stands out", {
  data <- draw_smooth_slip(stations = 12, n = 24)
  data$output["S5 east", ] <- data$output["S5 east", ] + seq(0, 0.03, length.out = 24)
  fit <- invert_known(data, series_scale = 1)
  left_out <- leave_stations_out(fit, 12)
  expect_identical(with(left_out, paste(station, component)[which.max(abs(z))]), "S5 east")
  others <- modifyList(data, list(output = data$output[-(9:10), ]))
  expected <- tail(predict(invert_known(others, series_scale = 1), fit$stations[5, ]), 2)
  own <- leave_stations_out(fit, list("S5"))
  expect_close(own$predicted, expected$displacement, 1e-5)
  expect_close((own$observed - own$predicted) / own$z, (expected$upper - expected$displacement) / 1.96, 1e-3)
  filtered <- invert_slip(data$output, data$G, "modified_nif", sigma0_2 = 1e-6)
  expect_identical(leave_stations_out(filtered, list("S5"))$observed, own$observed)
  expect_refusal(leave_stations_out(fit, 13), "`folds`")
  expect_refusal(leave_stations_out(fit, list("X")), "\"X\"")
})

test_that("large squares come back and small ones do not", {
  data <- draw_smooth_slip()
  mesh <- planar_fault(-124, 47, 10, strike = 10, dip = 20, length = 120, width = 80, cells = c(12, 8))
  fit <- invert_slip(data$output, greens_function(mesh, attr(data$G, "stations"), rake = 90), "smooth")
  large <- checkerboard(fit, 40, slip = 0.1)
  expect_equal(sum(mesh$patches$area * large$checkerboard$slip), 0.1 * 120 * 80 / 2, tolerance = 1e-3)
  expect_gt(large$checkerboard$correlation[["all"]], 0.6)
  expect_lt(checkerboard(fit, 10, slip = 0.1)$checkerboard$correlation[["all"]], 0.3)
  expect_output(print(large), "squares of 40 km come back")
  expect_true("True squares" %in% drawn_text(plot(large)))
  expect_refusal(checkerboard(fit), "`size` is missing")
  expect_refusal(checkerboard(fit, 1000), "`size`", "below the fault's")
})

test_that("the map of residuals marks a bad station, and points the way that it strays", {
  data <- draw_smooth_slip()
  data$output["S5 north", ] <- data$output["S5 north", ] + seq(0, 0.03, length.out = 40)
  fit <- invert_known(data, series_scale = 1)
  calls <- drawn_calls(plot(fit, "residuals", coast = FALSE))
  dots <- Find(function(call) identical(call[[3]], 21), calls$plotXY)
  expect_identical(which.min(colSums(col2rgb(dots[[6]]))), 5L)
  arrows <- sapply(calls$arrows, function(ends) unlist(ends[1:4]))
  expect_equal(unname(arrows[1, which.max(arrows[4, ] - arrows[2, ])]), fit$stations$lon[5])
})

test_that("FMOU and NIF name the smooth model when they leave far more than the noise", {
  data <- draw_smooth_slip()
  for (model in c("fmou", "nif")) {
    invert <- function(output, d) invert_slip(output, data$G, model, d = d)
    expect_warning(invert(data$output + data$G %*% (20 * data$slip), 1), "\"smooth\"", class = "fmou_warning")
    expect_silent(invert(data$output, 8))
  }
})

test_that("each event of a long record is listed with its dates, place and magnitude, and noise lists none", {
  data <- draw_smooth_slip(n = 150)
  patches <- data$mesh$patches
  bumps <- sapply(c(46.75, 47.25), function(lat) exp(-((patches$lat - lat) / 0.15)^2)) %*% diag(c(0.06, 0.04))
  noise <- data$output - data$G %*% data$slip
  output <- noise + data$G %*% bumps %*% rbind(plogis(1:150, 40, 2), plogis(1:150, 110, 2))
  events <- slip_events(invert_slip(output, data$G, "smooth", times = data$times))
  expect_identical(findInterval(data$times[c(25, 36, 44, 60, 106, 114, 130)], sort(c(events$from, events$to))),
                   c(0L, 1L, 1L, 2L, 3L, 3L, 4L))
  expect_lt(max(abs(events$lat - c(46.75, 47.25))), 0.05)
  magnitudes <- (log10(3e16 * drop(patches$area %*% bumps)) - 9.1) / 1.5
  expect_lt(max(abs(as.matrix(events[c("magnitude", "lower", "upper")]) - magnitudes)), 0.08)
  expect_true(all(events$lower < events$magnitude & events$magnitude < events$upper))
  expect_identical(nrow(slip_events(invert_slip(noise, data$G, "smooth"))), 0L)
  expect_refusal(slip_events(invert_known(draw_slip())), "`envelope = TRUE`")
})

test_that("a cropped mesh keeps its patches' Green's functions", {
  mesh <- planar_fault(179.9, -20, 10, strike = 10, dip = 20, length = 120, width = 70, cells = c(6, 4))
  cropped <- crop_mesh(mesh, lon = c(179.95, -179.7), depth = c(12, 30))
  east <- mesh$patches$lon %% 360
  expect_identical(cropped$kept, which(east > 179.95 & east < 180.3 & abs(mesh$patches$depth - 21) < 9))
  greens <- function(mesh) greens_function(mesh, data.frame(lon = 180.2, lat = -20), azimuth = 280)[, ]
  expect_equal(greens(cropped), greens(mesh)[, cropped$kept])
  expect_refusal(crop_mesh(mesh, lat = c(0, 1)), "No patch", "`lat`")
  expect_refusal(crop_mesh(mesh, depth = 3), "`depth`")
})
