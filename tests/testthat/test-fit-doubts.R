truth <- draw(30, 200, 3)
noise <- truth$output - truth$mean_obs
persistent <- t(apply(noise, 1, stats::filter, filter = 0.6, method = "recursive"))

# The fit says it once and says nothing else, print() and summary() repeat it, and the paper's method stays silent.
expect_doubt <- function(model, pattern) {
  testthat::expect_match(testthat::capture_messages(fit <- fit.fmou(model)), pattern)
  for (shown in list(fit, summary(fit))) {
    testthat::expect_match(paste(utils::capture.output(shown), collapse = " "), pattern)
  }
  testthat::expect_silent(fit.fmou(model, M = 5, method = "paper"))
  invisible(fit)
}

test_that("stopping at M warns, unless that was asked for", {
  model <- fmou(truth$output, d = 3)
  expect_warning(fit.fmou(model, M = 2), "`M` = 2", class = "fmou_warning")
  expect_silent(fit.fmou(model, M = 2, threshold = 0))
  expect_silent(fit.fmou(model, M = 2, method = "paper"))
  expect_identical(fit.fmou(model, threshold = 0, method = "paper")$num_iterations, 50L)
  expect_identical(fit.fmou(model, threshold = 0)$num_iterations, 50L)
  slow <- expect_silent(fit.fmou(fmou(with_gaps(draw(60, 50, 5)$output, 0.3), d = 12)))
  expect_true(slow$converged && slow$num_iterations > 50)
})

test_that("levels are pointed out unless center is on", {
  for (share in c(0, 0.1)) {
    for (levels in list(10, -10, 20 * cos(1:30))) {
      output <- with_gaps(truth$output[, if (share > 0) 1:80 else 1:200], share) + levels
      expect_doubt(fmou(output), "levels.*`center = TRUE`")
      expect_silent(fit.fmou(fmou(output, center = TRUE)))
    }
  }
  expect_message(fit.fmou(fmou(airquality[1:4])), "levels", class = "fmou_message")
  outside <- qr.resid(qr(truth$U), cos(1:30))
  expect_match(capture_messages(fit.fmou(fmou(truth$output + outside, 3, U0 = truth$U))), "levels", all = FALSE)
})

test_that("unequal noise is pointed out, even where factors have soaked it up", {
  for (sd in list(rep(c(0.4, 1.2), 15), c(5, rep(1, 29)))) {
    output <- truth$mean_obs + sd * noise
    expect_doubt(fmou(output), "variances differ.*auto_fmou")
    expect_doubt(fmou(with_gaps(output, 0.1), d = 4), "variances differ.*auto_fmou")
    expect_silent(fit.fmou(fmou(output, d = 3, noise_var = sd^2)))
  }
})

test_that("persistent noise is pointed out, with about its correlation", {
  output <- truth$mean_obs + persistent
  expect_doubt(fmou(output), "persist.*auto_fmou")
  for (share in c(0, 0.1)) {
    fit <- expect_doubt(fmou(with_gaps(output, share), d = 3), "persist.*auto_fmou")
    expect_equal(fit$internal$doubts$persistence, 0.6, tolerance = 0.15)
  }
})

test_that("data from the model raise no doubt", {
  shapes <- list(c(1, 100, 1), c(2, 60, 1), c(4, 200, 2), c(8, 20, 2), c(20, 100, 5), c(300, 40, 3))
  for (shape in shapes) {
    for (rho in list(NULL, 0.995, 0, -0.9)) {
      drawn <- draw(shape[1], shape[2], shape[3], rho = rep(rho, shape[3]), seed = shape[2])
      bars <- withr::with_seed(1, array(exp(rnorm(length(drawn$output))), shape[1:2]))
      weighted <- drawn$mean_obs + sqrt(bars) * (drawn$output - drawn$mean_obs)
      expect_no_message(fit.fmou(fmou(drawn$output)))
      expect_no_message(fit.fmou(fmou(with_gaps(drawn$output, 0.2), d = shape[3], center = TRUE)))
      expect_no_message(fit.fmou(fmou(weighted, d = shape[3], noise_var = bars)))
    }
  }
})

test_that("callers whose users cannot follow the advice keep it to themselves", {
  expect_silent(compare_methods(truth$mean_obs + persistent + 10, methods = c("FMOU", "FMOU refined")))
})

test_that("intervals hold in gaps when the factors are many and faint", {
  covered <- vapply(1:6, function(seed) {
    drawn <- draw(200, 50, 10, seed = seed)
    output <- with_gaps(drawn$output, 0.3, seed)
    fit <- quiet_fit(fmou(output, d = 10), M = 100)
    mean((fit$mean_obs_95lb < drawn$mean_obs & drawn$mean_obs < fit$mean_obs_95ub)[is.na(output)])
  }, 0)
  expect_gt(mean(covered), 0.92)
  expect_lt(mean(covered), 0.97)
})

test_that("the factors' shares are of the readings that there are", {
  outage <- replace(with_gaps(truth$output, 0.2), col(noise) %in% 41:160, NA)
  strongest <- order(-rowMeans(truth$mean_obs^2))[1:10]
  patchy <- replace(truth$output, row(noise) %in% strongest & col(noise) > 20, NA)
  for (output in list(outage, patchy, truth$output)) {
    for (given in list(list(), list(center = TRUE), list(U0 = truth$U))) {
      model <- do.call(fmou, c(list(output, d = 3), given))
      fit <- quiet_fit(model, M = 20)
      seen <- !is.na(output)
      level <- if (is.null(fit$center)) 0 else fit$center
      parts <- vapply(1:3, function(l) sum(outer(fit$U[, l], fit$post_z_mean[l, ])[seen]^2), 0)
      held <- sum((fit$mean_obs - level)[seen]^2) / sum((output - level)[seen]^2)
      expect_equal(summary(fit)$factors$share, held * parts / sum(parts))
      expect_equal(summary(quiet_fit(model, M = 20, keep = FALSE))$factors, summary(fit)$factors)
    }
  }
})
