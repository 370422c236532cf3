data <- draw_smooth_slip(stations = 8)
slip <- 20 * data$slip[, 40]
scene <- draw_interferogram(data$mesh, slip)
survey <- data.frame(
  attr(data$G, "stations")[rep(1:8, each = 2), ], sd = 0.002, east = 1:0, north = 0:1, up = 0, set = "survey", ramp = 0,
  value = drop(data$G %*% slip) + withr::with_seed(2, rnorm(16, sd = 0.002))
)
offsets <- rbind(survey, cbind(station = NA, scene))
fit <- invert_offsets(offsets, data$mesh, rake = 90)

test_that("offsets give the dense posterior under the noise that the fit reports", {
  fit <- invert_offsets(offsets, data$mesh, rake = 90, nonnegative = FALSE)
  G <- greens_of_offsets(offsets, data$mesh)
  root <- solve(t(chol(dense_offset_noise(fit))))
  prior <- tcrossprod(fit$parameters$slip_sd * fit$envelope$space) * dense_kernel(data$mesh, fit$parameters$length)
  dense <- condition_on(prior, root %*% G, root %*% offsets$value, 1)
  expect_close(fit$slip[, 2], dense$mean, 1e-3)
  expect_gte(min(fit$slip_sd[, 2] / sqrt(diag(dense$cov))), 1 - 1e-3)
  expect_close(fit$offsets$fitted - fit$offsets$ramp, drop(G %*% dense$mean), 1e-3)
})

test_that("slip, the ramp and the kind of each set are found with no setting, in any order of rows", {
  expect_lt(relative_change(fit$slip[, 2], slip), 0.15)
  expect_lt(max(abs(fit$offsets$ramp - offsets$ramp)), 0.005)
  expect_identical(fit$sets$interferogram, c(FALSE, TRUE))
  expect_equal(fitted(fit) + residuals(fit), offsets$value)
  order <- withr::with_seed(1, sample(nrow(offsets)))
  expect_close(fitted(invert_offsets(offsets[order, ], data$mesh, rake = 90)), fitted(fit)[order], 0.01)
})

test_that("an interferogram's correlated noise is found, and does not pass for slip", {
  scene <- draw_interferogram(data$mesh, slip, side = 14)
  apart <- as.matrix(dist(fmou:::to_local(scene, data$mesh$centre)))
  scene$value <- scene$value + 0.02 * drop(withr::with_seed(1, rnorm(196)) %*% chol(exp(-apart / 20)))
  fit <- invert_offsets(scene, data$mesh, rake = 90)
  expect_close(fit$sets$correlated_sd, 0.02, 0.4)
  expect_gt(mean(fit$slip_95lb[, 2] <= slip + 1e-3 & slip <= fit$slip_95ub[, 2]), 0.85)
})

test_that("a dense set is averaged in blocks that are smallest near the fault", {
  places <- as.matrix(expand.grid(1:50, 1:50))
  points <- data.frame(set = rep("track", 2500), east = 0.6, north = 0, up = 0.8, interferogram = TRUE)
  blocks <- fmou:::offset_blocks(points, places, cbind(c(1, 1, -5)))
  expect_setequal(blocks, 1:800)
  expect_identical(tabulate(blocks)[blocks[1]], 1L)
  expect_gt(tabulate(blocks)[blocks[2500]], 4)
})

test_that("a fit of offsets answers every method", {
  expect_output(print(fit), "from 65 offsets.*\"track\", 49 offsets.*a ramp")
  expect_close(seismic_moment(fit)$moment[2], 3e16 * sum(data$mesh$patches$area * slip), 0.1)
  expect_equal(c(slip_rate(fit)$rate), fit$slip[, 2])
  expect_identical(nrow(as.data.frame(fit)), 60L)
  expect_close(tail(predict(fit)$displacement, 16), fitted(fit)[1:16], 1e-8)
  for (type in c("slip", "rate", "resolution", "arrows", "series", "moment", "uncertainty", "propagation")) {
    expect_gt(length(drawn_text(plot(fit, type))), 0)
  }
  dots <- Filter(function(call) identical(call[[3]], 21), drawn_calls(plot(fit, "residuals"))$plotXY)
  expect_marks(dots[[2]][[1]], scene$lon, scene$lat)
  expect_gt(checkerboard(fit, 40)$checkerboard$correlation[["all"]], 0.7)
  left_out <- leave_stations_out(fit, 2)
  expect_lt(mean(left_out$rms), 0.2 * mean(left_out$rms_no_slip))
})

test_that("offsets that join the series give the dense posterior of both", {
  data <- draw_slip()
  scene <- draw_interferogram(data$mesh, data$slip[, 7] - data$slip[, 3], side = 5)
  fit <- invert_known(data, series_scale = 1, offsets = cbind(scene, from = data$times[3], to = data$times[7]))
  alone <- dense_smooth_slip(data)
  root <- solve(t(chol(dense_offset_noise(fit))))
  design <- root %*% kronecker(t((1:9 == 7) - (1:9 == 3)), greens_of_offsets(scene, data$mesh))
  dense <- condition_on(alone$cov, design, root %*% scene$value - design %*% alone$mean, 1)
  expect_gt(max(abs(dense$mean)) / max(alone$mean), 0.01)
  expect_close(fit$slip, matrix(alone$mean + dense$mean, 12), 1e-3)
  expect_close(fit$slip_sd, sqrt(matrix(diag(dense$cov), 12)), 0.1)
})

test_that("an interferogram adds the slip that the stations miss", {
  near <- which(rep(attr(data$G, "stations")$lat < 46.9, each = 2))
  G <- greens_function(data$mesh, attr(data$G, "stations")[unique((near + 1) %/% 2), ], rake = 90)
  slip <- outer(0.1 * exp(-((data$mesh$patches$lat - 47.3) / 0.2)^2), plogis(1:40, 20, 3) - plogis(1, 20, 3))
  output <- (data$output + data$G %*% (slip - data$slip))[near, ]
  scene <- cbind(draw_interferogram(data$mesh, slip[, 38] - slip[, 2], side = 10), from = 2, to = 38)
  error <- function(...) relative_change(invert_slip(output, G, "smooth", ...)$slip[, 40], slip[, 40])
  expect_lt(error(offsets = scene), 0.5 * error())
})

test_that("a bad table is refused by its row", {
  invert <- function(column, value, row = 20, ...) {
    offsets[row, column] <- value
    invert_offsets(offsets, data$mesh, rake = 90, ...)
  }
  expect_refusal(invert("set", ""), "no `set` in row 20")
  expect_refusal(invert("set", NA), "no `set` in row 20")
  expect_refusal(invert("set", "trak %s"), "\"trak %s\" of only 1 point", "row 20")
  expect_refusal(invert("set", "track", 3), "30 degrees", "row 3")
  expect_refusal(invert("up", 0.2), "length 0.64 in row 20", "unit vector")
  expect_refusal(invert("lon", 123), "km from the fault in row 20")
  expect_refusal(invert("value", NA), "`value` NA in row 20")
  expect_refusal(invert("sd", 0), "`sd` 0 in row 20", "positive")
  expect_refusal(invert("sd", 1, interferograms = "radar"), "`interferograms`", "\"track\"")
  expect_refusal(invert_offsets(offsets[0, ], data$mesh, rake = 90), "no rows")
  expect_refusal(invert_offsets(offsets[-4], data$mesh, rake = 90), "`sd`")
  expect_refusal(invert_offsets(offsets, data$mesh), "`azimuth`")

  join <- function(...) invert_slip(data$output, data$G, "smooth", offsets = data.frame(scene, ...))
  expect_refusal(join(), "`from`")
  expect_refusal(join(from = 1, to = 90), "`to` 90 in row 1", "1 to 40")
  expect_refusal(join(from = 9, to = 9), "no later than `from`")
  expect_refusal(join(from = 1, to = rep(c(9, 20), c(30, 19))), "other dates", "row 31")
})

test_that("the Gorkha earthquake has its published size", {
  read <- function(name) shared_table("league", "quakes", paste0("gorkha_", name, ".csv"), header = TRUE)
  offsets <- read("offsets")
  mesh <- crop_mesh(fault_mesh(read("nodes"), as.matrix(read("triangles"))), lon = c(84.5, 86.3), depth = c(7, 26))
  thinned <- offsets[offsets$set == "gnss" | seq_len(nrow(offsets)) %% 4 == 0, ]
  fit <- invert_offsets(thinned, mesh, azimuth = 195, progress = FALSE)
  expect_lt(abs(seismic_moment(fit)$magnitude[2] - 7.8), 0.1)
  expect_true(max(fit$slip) > 4 && max(fit$slip) < 9)
})
