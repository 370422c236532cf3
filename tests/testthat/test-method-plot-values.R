# What plot() and autoplot() draw for both kinds of fit, against the data and the fits' documented fields.
output <- with_gaps(draw_panel(4, 60, own_sd = 0.1, white_sd = 0.2)$output, 0.05)
rownames(output) <- c("north", "east", "south", "west")
days <- as.Date("2020-01-01") + 0:59
fits <- list(quiet_fit(fmou(output, d = 2, times = days, center = TRUE)), auto_fmou(output, times = days))
factor_spread <- function(fit, l) 1.96 * sqrt(fit$post_z_var[l, ])

# The autocorrelations of `scores`, in which a gap counts as the mean.
lagged <- function(scores, lags) {
  centred <- ifelse(is.na(scores), 0, scores - mean(scores, na.rm = TRUE))
  vapply(lags, function(lag) sum(head(centred, -lag) * tail(centred, -lag)), 0) / sum(centred^2)
}

test_that("series, factors, loadings and the likelihood are drawn at their values, with a key", {
  for (fit in fits) {
    calls <- drawn_calls(plot(fit, which = c("west", "east")))
    for (panel in 1:2) {
      i <- c(4, 2)[panel]
      expect_band(calls, panel, days, fit$mean_obs[i, ], fit$mean_obs_95lb[i, ], fit$mean_obs_95ub[i, ], output[i, ])
    }
    expect_identical(drawn_labels(calls), c("date", "value"))
    expect_identical(drawn_key(calls), c("reading", "denoised mean", "95% interval"))

    calls <- drawn_calls(plot(fit, "factors", which = fit$d))
    path <- fit$post_z_mean[fit$d, ]
    expect_band(calls, 1, days, path, path - factor_spread(fit, fit$d), path + factor_spread(fit, fit$d))
    expect_identical(drawn_key(calls), c("estimated factor", "95% interval"))

    expect_marks(drawn_marks(drawn_calls(plot(fit, "loadings", which = fit$d)), "h")[[1]], 1:4, fit$U[, fit$d])
    path <- fit$log_lik_path
    expect_marks(drawn_marks(drawn_calls(plot(fit, "convergence")), "o")[[1]], seq_along(path), path)
  }
})

test_that("the residual plot draws the innovations' autocorrelations, limits and quantiles", {
  for (fit in fits) {
    scores <- residuals(fit, "standardised")["south", ]
    seen <- sort(scores)
    calls <- drawn_calls(plot(fit, "residuals", which = "south"))
    expect_marks(drawn_marks(calls, "h")[[1]], 1:17, lagged(scores, 1:17))
    expect_equal(calls$abline[[1]][[3]], c(0, -1.96, 1.96) / sqrt(length(seen)))
    expect_marks(drawn_marks(calls, "p")[[1]], qnorm(ppoints(seen)), seen)
    expect_true("95% limits for white noise" %in% drawn_key(calls))
  }
})

test_that("the choice of d shows its curve, its threshold and the d chosen", {
  fit <- quiet_fit(fmou(draw(6, 40, 2)$output))
  curve <- fit$d_choice$curve
  calls <- drawn_calls(plot(fit, "d"))
  expect_marks(drawn_marks(calls, "b", "black")[[1]], curve$d, curve$value)
  expect_marks(drawn_marks(calls, "p")[[1]], fit$d, curve$value[match(fit$d, curve$d)])
  expect_identical(calls$abline[[1]][[3]], 1)
  expect_identical(drawn_key(calls), c("tried", "chosen", "threshold"))
})

test_that("an automatic fit's parts add up, its shares are of the variance, and a wild reading is crossed", {
  fit <- fits[[2]]
  centred <- function(x) unname(x - mean(x))
  shared <- fit$U %*% fit$post_z_mean
  lines <- lapply(drawn_marks(drawn_calls(plot(fit, "parts", "east")), "l"), `[[`, "y")
  expect_gt(length(lines), 2)
  expect_equal(Reduce(`+`, lines[-1]), centred(fit$mean_obs[2, ]), tolerance = 1e-5)

  bars <- drawn_marks(drawn_calls(plot(fit, "d")), "h")[[1]]$y
  sizes <- unname(colSums(fit$U^2) * apply(fit$post_z_mean, 1, var))
  expect_equal(bars, 100 * min(mean(apply(shared, 1, centred)^2), 1) * sizes / sum(sizes))

  calls <- drawn_calls(plot(auto_fmou(replace(output, cbind(2, 30), 999), times = days), which = 2))
  top <- extendrange(calls$plot_window[[1]][[2]], f = 0.04)[2]
  expect_lt(top, 999)
  expect_marks(drawn_marks(calls, "p", colours$warning)[[1]], days[30], top)
  expect_true("distrusted reading" %in% drawn_key(calls))
})

test_that("a key stays on a small page, and off the data", {
  calls <- drawn_calls(width = 3, height = 3, {
    plot(fits[[1]], which = 1)
    frame <- graphics::par("usr")
    width <- graphics::strwidth("95% interval", cex = 0.3)
  })
  places <- calls$text[[1]][[1]]
  expect_true(all(places$y > frame[4] & places$x > frame[1] & places$x + width < frame[2]))
})

test_that("autoplot() draws the same values, with labels and a key", {
  skip_if_not_installed("ggplot2")
  withr::local_pdf(NULL)
  fit <- fits[[1]]
  layers <- function(key, ...) {
    built <- ggplot2::ggplot_build(ggplot2::autoplot(fit, ...))
    expect_identical(built$plot$scales$get_scales("colour")$get_limits(), key)
    expect_true(all(nzchar(c(built$plot$labels$x[[1]], built$plot$labels$y[[1]]))))
    built$data
  }
  drawn <- layers(c("reading", "denoised mean"), which = 4)
  expect_marks(as.list(drawn[[2]]), days, output[4, ])
  expect_marks(as.list(drawn[[3]]), days, fit$mean_obs[4, ])
  expect_equal(c(drawn[[1]]$ymin, drawn[[1]]$ymax), unname(c(fit$mean_obs_95lb[4, ], fit$mean_obs_95ub[4, ])))
  expect_equal(c(drawn[[1]]$fill[1], drawn[[2]]$colour[1], drawn[[3]]$colour[1]), unname(unlist(colours[c(3, 1, 2)])))

  drawn <- layers("estimated factor", "factors", which = 2)
  expect_equal(drawn[[1]]$ymax, unname(fit$post_z_mean[2, ] + factor_spread(fit, 2)))
  drawn <- layers(c("estimate", "95% interval"), "loadings", which = 2)
  expect_marks(lapply(drawn[[3]][c("x", "y")], as.numeric), fit$U[, 2], 4:1)

  scores <- residuals(fit, "standardised")[3, ]
  drawn <- layers(c("innovations", "95% limits for white noise", "standard normal"), "residuals", which = 3)
  expect_equal(drawn[[1]]$ymin + drawn[[1]]$ymax, lagged(scores, 1:17))
  expect_equal(drawn[[2]]$yintercept, c(-1.96, 1.96) / sqrt(sum(!is.na(scores))))
})

test_that("autoplot() crosses a wild reading at the edge of a scale that it does not set", {
  skip_if_not_installed("ggplot2")
  withr::local_pdf(NULL)
  fit <- auto_fmou(replace(output, cbind(2, 30), 999), times = days)
  built <- ggplot2::ggplot_build(ggplot2::autoplot(fit, which = 1:2))
  limits <- drawn_calls(plot(fit, which = 2))$plot_window[[1]][[2]]
  expect_equal(built$layout$panel_scales_y[[2]]$get_limits(), limits)
  expect_equal(built$data[[2]]$y, unname(c(output[1, ], replace(output[2, ], 30, NA))))
  expect_marks(as.list(built$data[[4]]), days[30], limits[2])
  expect_identical(built$plot$scales$get_scales("colour")$get_limits()[3], "distrusted reading")
})

test_that("autoplot() splits a series into the parts that plot() draws, on one scale", {
  skip_if_not_installed("ggplot2")
  withr::local_pdf(NULL)
  fit <- auto_fmou(AirPassengers, lambda = 0)
  built <- ggplot2::ggplot_build(ggplot2::autoplot(fit, "parts"))
  titles <- as.character(built$layout$layout$panel)
  expect_identical(titles[1], "Series 1")
  expect_true(all(c("Trend (logarithm)", "Seasons (logarithm)") %in% titles))
  parts <- Filter(function(layer) nrow(layer) == 144 * (length(titles) - 1), built$data)[[1]]
  total <- c(tapply(parts$y, parts$x, sum))
  expect_lt(sd(total - log(AirPassengers)), 0.03)
  limits <- lapply(built$layout$panel_scales_y[-1], function(scale) scale$get_limits())
  expect_equal(unique(limits), list(range(parts$y)))
  expect_refusal(ggplot2::autoplot(fits[[1]], "parts"), "`type`")
  expect_refusal(ggplot2::autoplot(fits[[2]], "parts", which = 1:2), "`which`")
})
