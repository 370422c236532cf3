data <- draw_slip(n = 12)
fit <- invert_slip(data$output, data$G, d = 4, times = data$times, frame = TRUE)
change <- fit$slip[, 10] - fit$slip[, 3]
map_calls <- function(x, ...) drawn_calls(plot(x, ..., from = data$times[3], to = data$times[10], coast = FALSE))

# Reads colours as a person would: for each, the range of values that it has on the key, by the key's own numbers.
read_key <- function(calls, fill, panel = 1) {
  bar <- rev(Filter(function(call) length(call[[2]]) > 3 && length(call[[1]]) == 1, calls$rect))[[panel]]
  is_ticks <- function(call) length(call[[2]]) > 1 && all(grepl("^[-0-9.e]+$", call[[2]]))
  ticks <- rev(Filter(is_ticks, calls$text))[[panel]]
  line <- qr.solve(cbind(1, ticks[[1]]$y), as.numeric(ticks[[2]]))
  heights <- vapply(fill, function(colour) range(cbind(bar[[2]], bar[[4]])[bar$col == colour, ]), numeric(2))
  line[1] + line[2] * t(heights)
}

expect_shown <- function(ranges, values) {
  testthat::expect_true(all(ranges[, 1] <= values + 1e-9 & values <= ranges[, 2] + 1e-9))
  testthat::expect_lt(max(ranges[, 2] - ranges[, 1]), 0.3 * max(abs(values)))
}

patch_fills <- function(calls) rev(lapply(Filter(function(call) length(call[[3]]) == 12, calls$polygon), `[[`, 3))

labels_of <- function(calls) unlist(lapply(calls$text, `[[`, 2))

test_that("a map paints the slip in mm on its patches, beside the half-width of its interval", {
  calls <- map_calls(fit)
  expect_shown(read_key(calls, patch_fills(calls)[[1]]), 1000 * change)
  rates <- slip_rate(fit, from = data$times[3], to = data$times[10])
  days <- data$days[10] - data$days[3]
  expect_shown(read_key(calls, patch_fills(calls)[[2]], 2), 1000 * days * c(rates$upper - rates$rate))
  expect_true(all(c("slip, mm", "half-width of 95% interval, mm") %in% labels_of(calls)))
  expect_equal(colMeans(matrix(calls$polygon[[1]][[1]], 4)[1:3, ]), data$mesh$patches$lon)
  expect_equal(colMeans(matrix(calls$polygon[[1]][[2]], 4)[1:3, ]), data$mesh$patches$lat)
  expect_identical(patch_fills(map_calls(fit, "uncertainty")), patch_fills(calls)[2])

  calls <- map_calls(fit, "rate", unit = "100% cm", uncertainty = FALSE)
  expect_length(patch_fills(calls), 1)
  expect_shown(read_key(calls, patch_fills(calls)[[1]]), change / days)
  expect_true("slip rate, 100% cm per day" %in% labels_of(calls))
})

test_that("maps of resolution and depth paint those, mark the stations and name their marks", {
  calls <- map_calls(fit, "resolution")
  expect_shown(read_key(calls, patch_fills(calls)[[1]]), fit$resolution)
  expect_marks(Find(function(call) identical(call[[3]], 24), calls$plotXY)[[1]], fit$stations$lon, fit$stations$lat)
  expect_true("triangles: stations; dotted: depth in km" %in% lapply(calls$mtext, `[[`, 1))
  calls <- drawn_calls(plot(data$mesh, coast = FALSE))
  depths <- rowMeans(matrix(data$mesh$nodes$depth[data$mesh$triangles], ncol = 3))
  expect_shown(read_key(calls, patch_fills(calls)[[1]]), depths)
})

test_that("a latitude at the top of a map has no label to run into the title", {
  labels <- function(top) {
    axes <- map_calls(fit, uncertainty = FALSE, ylim = c(45.5, top))$axis
    with(stats::setNames(axes[[length(axes)]][2:3], c("at", "text")), text[match(c(48, 48.5), at)])
  }
  expect_identical(labels(48.5), c("48.0\u00b0N", ""))
  expect_identical(labels(48.7), c("48.0\u00b0N", "48.5\u00b0N"))
})

test_that("a series and the moment are drawn over the span, with their units", {
  calls <- drawn_calls(plot(fit, "series", from = data$times[3], to = data$times[10], which = 5))
  row <- function(values) values[5, 3:10]
  bounds <- lapply(fit[c("mean_obs_95lb", "mean_obs_95ub")], row)
  expect_band(calls, 1, data$times[3:10], row(fit$mean_obs), bounds[[1]], bounds[[2]], row(data$output))
  expect_identical(drawn_labels(calls), c("date", "displacement, m"))

  calls <- drawn_calls(plot(fit, "moment", from = data$times[3], to = data$times[10]))
  moment <- 3e10 * colSums(1e6 * data$mesh$patches$area * (fit$slip[, 3:10] - fit$slip[, 3]))
  bounds <- seismic_moment(fit, data$times[3])[1:8, ]
  expect_band(calls, 1, data$times[3:10], moment, bounds$lower, bounds$upper)
  expect_identical(drawn_labels(calls), c("date", "moment, N m"))
  expect_identical(drawn_key(calls), c("estimate", "95% interval"))
})

test_that("maps of rates show lopsided bounds, and share their key", {
  rates <- slip_rate(fit, 6)
  rates$lower[] <- 0
  rates$upper[] <- 1:24 / 1000
  calls <- drawn_calls(plot(rates, type = "uncertainty"))
  expect_shown(read_key(calls, unlist(rev(patch_fills(calls)))), 1:24 / 2)
})

test_that("arrows are true to their scale, in length and direction", {
  gappy <- fit
  gappy$output[1:2, 10] <- NA
  gappy$output[3:4, 8:12] <- NA
  measured <- function(window, colour) {
    calls <- map_calls(gappy, "arrows", window = window)
    arrows <- Filter(function(call) call$col == colour, calls$arrows)
    ends <- t(vapply(arrows, function(call) unlist(call[1:4]), numeric(4)))
    moves <- (ends[, 3:4] - ends[, 1:2]) %*% diag(c(cospi(mean(calls$plot_window[[1]][[2]]) / 180), 1))
    scale <- as.numeric(sub(" mm", "", grep("^[0-9.]+ mm$", labels_of(calls), value = TRUE))) / 1000
    last <- nrow(ends)
    list(at = match(ends[-last, 1], fit$stations$lon), moves = unname(moves[-last, ]) * scale / moves[last, 1])
  }
  expected <- function(values, from, to) {
    values <- values - fit$frame[rep(1:2, 6), ]
    matrix(rowMeans(values[, to, drop = FALSE], TRUE) - rowMeans(values[, from, drop = FALSE], TRUE), 6, byrow = TRUE)
  }
  observed <- measured(1, map_colours$observed)
  expect_identical(observed$at, 3:6)
  expect_close(observed$moves, expected(gappy$output, 3, 10)[3:6, ], 1e-6)
  expect_close(measured(1, map_colours$fitted)$moves, expected(fit$mean_obs, 3, 10), 1e-6)
  expect_close(measured(5, map_colours$observed)$moves, expected(gappy$output, 1:5, 8:12)[-2, ], 1e-6)
  fit$mean_obs[1:2, 10] <- NA
  expect_close(measured(5, map_colours$fitted)$moves, expected(fit$mean_obs, 1:5, 8:12), 1e-6)
  expect_length(map_calls(gappy)$arrows, 5 + 6 + 2)
  expect_null(map_calls(gappy, arrows = FALSE)$arrows)
})

test_that("contours lie at their depths, and the coast where it is in either count of longitude", {
  nodes <- data.frame(lon = c(-125, -125, -123, -123), lat = c(44, 46), depth = c(5, 5, 45, 45))
  slab <- fault_mesh(nodes, rbind(1:3, 2:4))
  calls <- drawn_calls(plot(slab, coast = FALSE))
  contours <- Filter(function(call) identical(call$col, map_colours$contour), calls$segments)
  expect_equal(sapply(contours, function(call) range(call[[1]], call[[3]])), rbind(-499 + 0:3 * 2, -499 + 0:3 * 2) / 4)
  expect_equal(range(contours[[2]][c(2, 4)]), c(44, 46))
  expect_identical(labels_of(calls)[1:4], c("10", "20", "30", "40"))
  chosen <- drawn_calls(plot(slab, contours = 25))$text[[1]]
  expect_equal(list(chosen[[1]]$x, chosen[[2]]), list(-124, "25"))

  skip_if_not_installed("maps")
  for (turn in c(0, 360)) {
    calls <- drawn_calls(plot(fault_mesh(transform(nodes, lon = lon + turn), slab$triangles)))
    coast <- Find(function(call) identical(call[[5]], map_colours$coast), calls$plotXY)[[1]]
    # The shore of Oregon crosses the 45th parallel at 124 W.
    shore <- which(abs(coast$x - turn + 124) < 2 & abs(coast$y - 45) < 0.5)
    expect_lt(abs(approx(coast$y[shore], coast$x[shore], 45, ties = mean)$y - turn + 124), 0.1)
    ticks <- calls$axis[[length(calls$axis) - 1]]
    expect_identical(ticks[[3]][ticks[[2]] == turn - 124], "124.0\u00b0W")
  }
})

test_that("a map keeps to one figure of the page, and what is added lands on it", {
  calls <- drawn_calls({
    graphics::par(mfrow = c(1, 2))
    plot(fit)
    expect_identical(graphics::par("mfg")[1:2], c(1L, 1L))
  })
  expect_length(patch_fills(calls), 1)
  during <- NULL
  inches <- function() c(graphics::grconvertX(-123.5, to = "inches"), graphics::grconvertY(47, to = "inches"))
  drawn_calls({
    in_frames(2, 1.5, NULL, function(index) {
      open_frame(list(xlim = c(-124, -123), ylim = c(46, 48), main = ""))
      during <<- inches()
    })
    expect_equal(inches(), during)
  })
  expect_length(patch_fills(drawn_calls(plot(fit), width = 2.5, height = 2.5)), 2)
})

test_that("distance follows a curved fault, and strips share out each triangle exactly", {
  # A quarter of a circle of radius 400 km, which dips outward.
  grid <- expand.grid(angle = seq(-0.25, 0.25, length.out = 41), radius = c(390, 410))
  nodes <- from_local(grid$radius * sinpi(grid$angle), grid$radius * cospi(grid$angle), list(lon = 0, lat = 0))
  nodes$depth <- grid$radius - 385
  line <- strike_line(fault_mesh(nodes, rbind(cbind(1:40, 2:41, 42:81), cbind(2:41, 42:81, 43:82))))
  expect_close(line$locate(nodes)[, "along"], 400 * pi * (grid$angle + 0.25), 0.01)
  expect_equal(line$azimuth, 90, tolerance = 1e-3)
  expect_equal(strip_areas(rbind(c(4, 0, 2), c(0, 0, 4)), c(8, 16), 0:4), cbind(c(1, 3, 3, 1), c(7, 5, 3, 1)))
})

test_that("a pulse and its tremor travel along strike at their own speed", {
  mesh <- planar_fault(-124, 47, 10, strike = 180, dip = 20, length = 200, width = 60, cells = c(10, 2))
  rates <- slip_rate(fit, from = data$times[1:10], to = data$times[2:11])
  cell <- rep(10:1, each = 2, times = 2)
  pulse <- outer(cell, 1:10, "==") * rep(c(0.003, 0.001), each = 20)
  rates[c("mesh", "rate", "resolution")] <- list(mesh, pulse, 1 * (cell > 1))
  places <- from_local(c(-28, -28, 300, -28), c(-50, 30, 0, 0), list(lon = -124, lat = 47))
  tremor <- data.frame(date = c(data$times[c(4, 8, 8)], data$times[1] - 5), places)
  for (depths in list(NULL, c(0, 20))) {
    calls <- drawn_calls(plot(rates, tremor = tremor, type = "propagation", depths = depths))
    cells <- calls$rect[[1]]
    window <- match(cells[[1]], as.numeric(data$times))
    expect_identical(cells[[3]], as.numeric(data$times)[window + 1])
    moving <- ceiling((cells[[2]] + cells[[4]]) / 40) == window
    expect_shown(read_key(calls, cells$col), moving * if (is.null(depths)) 2 else 3)
  }
  dots <- calls$plotXY[[length(calls$plotXY)]][[1]]
  expect_identical(dots$x, as.numeric(data$times[c(4, 8)]))
  expect_close(dots$y, c(50, 130), 1e-3)
  expect_true("mean from 0 to 20 km deep; hatched: poorly resolved; dots: tremor" %in% calls$mtext[[1]][[1]])
})

test_that("a fit's propagation is its running mean rate", {
  rates <- running_rates(fit, list(from = 2, to = 12), 3)
  expect_identical(rates$from, data$times[2:11])
  ends <- c(4:12, 12)
  expect_close(rates$rate, t(t(fit$slip[, ends] - fit$slip[, 1:10]) / (data$days[ends] - data$days[1:10])), 1e-10)
  expect_identical(
    drawn_calls(plot(fit, "propagation", window = 1))$rect, drawn_calls(plot(slip_rate(fit), type = "propagation"))$rect
  )
})

test_that("wrong settings of a plot are named", {
  withr::local_pdf(NULL)
  expect_refusal(plot(fit, window = 4), "`window`", "odd")
  expect_refusal(plot(fit, unit = 1), "`unit`")
  expect_refusal(plot(fit, contours = "deep"), "`contours`")
  expect_refusal(plot(fit, xlim = c(1, 1)), "`xlim`")
  expect_refusal(plot(fit, uncertainty = "yes"), "`uncertainty`")
  expect_refusal(plot(fit, "propagation", depths = c(90, 99)), "`depths`", "no patch")
  expect_refusal(plot(fit, "propagation", tremor = data.frame(lon = 1, lat = 1)), "`date`")
  undated <- invert_slip(data$output, data$G, d = 2)
  expect_refusal(plot(undated, "propagation", tremor = data.frame(date = "2011-08-02", lon = 1, lat = 1)), "`times`")
})

test_that("a key's label stays on the page beside long numbers", {
  data <- draw_slip()
  fit <- invert_slip(data$output, data$G, d = 3, times = data$times)
  calls <- drawn_calls(width = 5, height = 7, {
    plot(fit, "propagation", limits = c(-2e-7, 5e-7))
    edge <- graphics::grconvertX(5 - 0.05, "inches")
  })
  label <- Filter(function(call) any(grepl("mean slip rate", call[[2]])), calls$text)
  expect_lt(label[[1]][[1]]$x, edge)
})
