data <- draw(6, 120, 2)

test_that("with the truth, each score is that of the method's own fit", {
  result <- compare_methods(data$output, data$mean_obs)
  expect_setequal(result$method, c("FMOU", "FMOU refined", "DMD", "LY1", "LY5", "EM-VAR(1)", "GPPCA", "Auto FMOU"))
  expect_false(is.unsorted(result$rmse_mean))
  error <- function(fit) sqrt(mean((fitted(fit) - data$mean_obs)^2))
  expect_equal(result$rmse_mean[result$method == "LY5"], error(lam_yao(data$output, lags = 5)))
  fit <- fit.fmou(fmou(data$output))
  covered <- mean(fit$mean_obs_95lb < data$mean_obs & data$mean_obs < fit$mean_obs_95ub)
  row <- result[result$method == "FMOU refined", ]
  expect_equal(c(row$rmse_mean, row$coverage, row$d), c(error(fit), covered, fit$d))
  expect_output(print(result), "against the true mean")
})

test_that("without it, the held-out end is forecast and never fitted", {
  result <- compare_methods(ts(t(data$output)), d = 2, holdout = 5)
  expect_true(all(is.finite(result$rmse_forecast)))
  errors <- predict(dmd(data$output[, 1:115], 2), 1:5)$mean - data$output[, 116:120]
  expect_equal(result$rmse_forecast[result$method == "DMD"], sqrt(mean(errors^2)))
  wave <- trajectory(rotation(0.4), c(5, 0), 120) + 0.01 * data$output[1:2, ]
  expect_identical(compare_methods(wave, methods = c("FMOU refined", "DMD"), d = 2)$method[1], "DMD")
})

test_that("hidden readings are never fitted, and their fillings and intervals are scored", {
  output <- replace(data$output * 1:6, c(9, 720), NA)
  times <- (1:120)^1.1
  for (task in c("scattered", "outages")) {
    seen <- new_trial(as_record(output, times), NULL, task, NULL, 1)$output
    hidden <- is.na(seen) & !is.na(output)
    expect_true(all(rowSums(hidden) %in% 7:12))
    expect_identical(mean(hidden[, -1][hidden[, -120]]) > 0.7, task == "outages")
    result <- compare_methods(output, d = 2, times = times, task = task, scale = TRUE)
    expect_setequal(result$method, c("FMOU", "FMOU refined", "Auto FMOU", "Interpolation"))
    expect_output(print(result), paste(sum(hidden), "readings hidden .* in standard deviations"))

    scaled <- function(x) (x / apply(output, 1, sd, na.rm = TRUE))[hidden]
    fit <- without_doubts(fit.fmou(fmou(seen, 2, times = times)))
    bands <- lapply(predict(fit, times = times, interval = "prediction")[c("mean", "lower", "upper")], scaled)
    y <- scaled(output)
    # The interval score is a sum of two quantile losses.
    loss <- function(bound, p) mean((y - bound) * (p - (y < bound)))
    row <- result[result$method == "FMOU refined", ]
    expect_equal(row$rmse_gaps, sqrt(mean((bands$mean - y)^2)))
    expect_equal(row$coverage, mean(bands$lower < y & y < bands$upper))
    expect_equal(row$interval_score, (loss(bands$lower, 0.025) + loss(bands$upper, 0.975)) / 0.025)
  }
})

test_that("the yardstick is exact on straight lines, and the gaps depend on the seed alone", {
  times <- (1:60)^1.1
  lines <- function(...) compare_methods(outer(1:2, times), methods = "Interpolation", times = times, ...)
  expect_equal(lines(holdout = 1)$rmse_forecast, sqrt(2.5) * (times[60] - times[59]))
  stream <- withr::with_seed(5, list(lines(task = "outages"), runif(1))[[2]])
  expect_identical(stream, withr::with_seed(5, runif(1)))
  errors <- vapply(c(1:8, 1:8), function(seed) lines(task = "scattered", seed = seed)$rmse_gaps, 0)
  expect_identical(errors[1:8], errors[9:16])
  expect_lt(min(errors), 1e-12)
  expect_gt(max(errors), 0.1)
})

test_that("a method that cannot run says why, and the others go on", {
  result <- compare_methods(data$output, data$mean_obs, c("DMD", "GPPCA"), times = c(1:119, 125))
  expect_identical(is.na(result$rmse_mean), c(FALSE, TRUE))
  expect_output(print(result), "DMD: The times of `output` are uneven")
  wide <- compare_methods(draw(400, 40, 1)$output, d = 1)
  expect_match(wide$note[wide$method == "EM-VAR(1)"], "Name it in `methods`")
  expect_match(compare_methods(1.5^(1:40), methods = "DMD")$note, "blowing up")
})

test_that("bad arguments are refused by name", {
  expect_refusal(compare_methods(data$output, t(data$mean_obs)), "`truth` has 120 series")
  expect_refusal(compare_methods(ts(1:9), ts(1:9, start = 2)), "`truth` has other")
  expect_refusal(compare_methods(data$output, data$mean_obs, holdout = 3), "`holdout`")
  expect_refusal(compare_methods(data$output, holdout = 119), "`holdout`")
  expect_refusal(compare_methods(data$output, methods = "PCA"), "`methods`")
  expect_refusal(compare_methods(data$output, d = 7), "`d`")
  expect_refusal(compare_methods(data$output, task = "gaps"), "`task`", "\"outages\"")
  expect_refusal(compare_methods(data$output, data$mean_obs, task = "outages"), "`task`", "`truth`")
  expect_refusal(compare_methods(data$output, task = "scattered", holdout = 3), "`holdout`")
  expect_refusal(compare_methods(data$output, task = "outages", holdout = 61), "`holdout`")
  expect_refusal(compare_methods(c(1, 2, NA, NA), task = "scattered"), "too few readings")
  expect_refusal(compare_methods(rep(1, 9), scale = TRUE), "`scale`")
})

test_that("with gaps only FMOU runs, and with uneven times GPPCA too", {
  ran <- function(result) sort(result$method[!is.na(result$rmse_forecast)])
  ours <- c("Auto FMOU", "FMOU", "FMOU refined")
  expect_identical(ran(compare_methods(replace(data$output, c(9, 720), NA), d = 2)), ours)
  expect_identical(ran(compare_methods(data$output, d = 2, times = (1:120)^1.1)), c(ours, "GPPCA"))
})

test_that("the truth may be a plain matrix, whatever holds the data", {
  score <- function(...) compare_methods(..., truth = data$mean_obs, methods = "LY1", d = 2)$rmse_mean
  expected <- sqrt(mean((fitted(lam_yao(data$output, 2)) - data$mean_obs)^2))
  expect_equal(score(data.frame(year = 1:120, t(data$output))[120:1, ], times = "year"), expected)
  long <- data.frame(year = rep(1:120, each = 6), site = 1:6, level = c(data$output))
  expect_equal(score(long, times = "year", series = "site", value = "level"), expected)
})

test_that("a series without readings is left out of every score", {
  output <- rbind(data$output, NA)
  result <- compare_methods(output, rbind(data$mean_obs, 0), "FMOU refined", d = 2)
  fit <- fit.fmou(fmou(data$output, 2))
  expect_equal(result$interval_length, mean(fit$mean_obs_95ub - fit$mean_obs_95lb), tolerance = 1e-6)
})

test_that("notes speak of the caller's data", {
  note <- function(...) compare_methods(..., methods = "DMD")$note
  expect_match(note(replace(data$output, 13, NA), times = as.Date("2020-01-01") + 0:119), "2020-01-03")
  expect_match(note(data$output, times = c(1:119, 120.5)), "held-out times of `output` are uneven")
  expect_refusal(compare_methods(row_blocks(1:2, identity)), "`output` is in blocks")
})

test_that("a comparison plots, survives edits and checks its format", {
  result <- compare_methods(data$output, methods = c("DMD", "LY1"))
  expect_true(all(c("DMD", "LY1", "Against the last 12 times") %in% drawn_text(plot(result))))
  expect_output(print(result, digits = 7), format(result$rmse_forecast, digits = 7)[1], fixed = TRUE)
  expect_false(any(grepl("best first", capture.output(rbind(result, result)))))
  expect_refusal(plot(compare_methods(0 * data$output, methods = "DMD")), "no scores")
  for (method in c(print, plot, head)) {
    expect_refusal(method(structure(result, format_version = 99L)), "newer")
  }
})
