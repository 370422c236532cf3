# The data and the paper's fit to them, made once.
cascadia <- local({
  kept <- NULL
  function() {
    if (is.null(kept)) {
      data <- read_cascadia(shared_file("cascadia"))
      data$fit <- with(data, {
        invert_slip(output, G, "fmou", 33, sigma0_2, times, TRUE, M = 100, threshold = 1e-6, method = "paper")
      })
      kept <<- data
    }
    kept
  }
})

# The colours of the patches, for each map.
drawn_fills <- function(calls) Filter(function(fill) length(fill) == 1978, lapply(calls$polygon, `[[`, 3))

test_that("Figure 3 draws the data, the truth, each method's mean and FMOU's interval", {
  drawn <- drawn_figure("Figure 3", seed = 4)
  sets <- with_own_seed(4, lapply(1:2, function(variance) simulate_fmou(20, 100, 5, variance)))
  curves <- lapply(drawn_points(drawn$calls, 100), `[[`, "y")
  expect_length(curves, 12)
  for (panel in 1:2) {
    y <- sets[[panel]]$output
    fit <- fit.fmou(fmou(y, 5), M = 1000, threshold = 1e-6, method = "paper")
    means <- lapply(list(lam_yao(y, 5, 5), lam_yao(y, 5, 1), dmd(y, 5), fit), fitted)
    expect_equal(curves[6 * panel - 5:0], lapply(c(list(y), means, list(sets[[panel]]$mean_obs)), function(x) x[1, ]))
    expect_equal(drawn$calls$polygon[[panel]][[2]], c(fit$mean_obs_95lb[1, ], rev(fit$mean_obs_95ub[1, ])))
    expect_equal(drawn$value[[panel]]$FMOU, fitted(fit)[1, ])
  }
  expect_match(drawn$text, "Figure 3.*first series")
  expect_named(drawn_figure("figure3", methods = "DMD")$value[[1]], c("time", "data", "truth", "DMD"))
})

test_that("Figure 4 draws the truth and the estimates on one scale, and the path of the likelihood", {
  drawn <- drawn_figure("figure4", methods = "DMD")
  signals <- list(with_own_seed(1, simulate_diffusion()), with_own_seed(1, simulate_branin()))
  for (row in 1:2) {
    truth <- signals[[row]]$mean_obs
    estimate <- pmin(pmax(fitted(dmd(signals[[row]]$output)), min(truth)), max(truth))
    for (column in 1:2) {
      shades <- match(as.matrix(drawn$calls$raster[[2 * row - 2 + column]][[1]])[300:1, ], grDevices::hcl.colors(64))
      shares <- (list(truth, estimate)[[column]] - min(truth)) / diff(range(truth))
      expect_lt(max(abs(shades - 0.5 - 64 * shares)), 0.51)
    }
  }
  fit <- fit.fmou(fmou(signals[[2]]$output), M = 20, threshold = 1e-6, method = "paper")
  expect_equal(drawn_points(drawn$calls, 20)[[2]]$y, fit$log_lik_path[1:20])
})

test_that("Figure 6 maps each week's mean slip, inside the true front", {
  dir <- shared_file("cascadia")
  calls <- drawn_calls(means <- figure_ellipse(1, dir, "NIF", coast = FALSE), width = 9, height = 9)
  patches <- cascadia()$mesh$patches
  reach <- 0.7 / 3 + 8 * 34:40 / 365
  slip <- 3 - 3 * ((patches$lon + 123.2)^2 / 0.7^2 + outer((patches$lat - 46)^2, reach^2, "/"))^2
  expect_equal(means$Truth[, 2], rowMeans(pmax(slip, 0)), ignore_attr = TRUE)
  expect_gt(cor(means$NIF[, 2], means$Truth[, 2]), 0.9)
  key <- colour_key(range(means))
  wanted <- lapply(1:3, function(week) lapply(unname(means), function(mean) key_colours(key, mean[, week])))
  expect_identical(drawn_fills(calls), do.call(c, wanted))
  fronts <- Filter(function(line) !anyNA(line$x), drawn_points(calls, 101))
  expect_equal(lapply(fronts[[3]], range), list(x = c(-123.9, -122.5), y = 46 + c(-1, 1) * reach[7]))
})

test_that("Figure 7 draws six stations' readings in cm, with their fit", {
  dir <- shared_file("cascadia")
  drawn <- drawn_figure("figure7", dir = dir)
  readings <- cascadia()$output[names(drawn$value), ]
  expect_identical(sub(".* ", "", rownames(readings)), rep(c("east", "north"), 6))
  curves <- vapply(drawn_points(drawn$calls, 88), `[[`, numeric(88), "y")
  expect_equal(t(curves[, c(TRUE, FALSE)]), 100 * readings, ignore_attr = TRUE)
  fit <- cascadia()$fit
  rows <- match(rownames(readings), rownames(cascadia()$output))
  expect_equal(t(curves[, c(FALSE, TRUE)]), 100 * fit$mean_obs[rows, ], ignore_attr = TRUE)
  band <- c(fit$mean_obs_95lb[rows[12], ], rev(fit$mean_obs_95ub[rows[12], ]))
  expect_equal(utils::tail(drawn$calls$polygon, 1)[[1]][[2]], 100 * band, ignore_attr = TRUE)
  expect_gt(length(drawn$calls$arrows), 100)
})

test_that("Figure 9 maps each week's rate in cm a day, under that week's tremor", {
  dir <- shared_file("cascadia")
  methods <- c("FMOU", "published modified NIF")
  calls <- drawn_calls(rates <- figure_rates(1, dir, methods, coast = FALSE), width = 9, height = 9)
  # 10 August is the 68th day from 4 June.
  theirs <- rowMeans(shared_table("cascadia", "est_slip_rate_large_mesh.csv")[68:74]) * 100 / 365.25
  expect_equal(rates[[2]][, "10-16 August"], pmax(theirs, 0), ignore_attr = TRUE)
  slip <- cascadia()$fit$slip
  expect_equal(rates$FMOU[, "10-16 August"], pmax(100 * (slip[, 75] - slip[, 68]) / 7, 0), ignore_attr = TRUE)
  key <- colour_key(c(0, quantile(unlist(rates), 0.99)))
  wanted <- lapply(1:3, function(week) lapply(unname(rates), function(rate) key_colours(key, rate[, week])))
  expect_identical(drawn_fills(calls), do.call(c, wanted))
  dots <- utils::tail(Filter(function(call) call[[2]] == "p", calls$plotXY), 1)[[1]][[1]]
  week <- subset(cascadia()$tremor, date >= "2011-08-10" & date <= "2011-08-16")
  expect_gt(length(dots$y), 20)
  expect_true(all(dots$y %in% week$lat))
})
