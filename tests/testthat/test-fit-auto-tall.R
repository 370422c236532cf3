skip_if_not_installed("future")

cut_at <- function(output, ends) {
  row_blocks(Map(seq, c(1, ends + 1), c(ends, nrow(output))), function(rows) output[rows, , drop = FALSE])
}

# Fits `output` whole and in uneven blocks, and expects one answer. It gives both fits.
expect_same_in_blocks <- function(output, ..., future = NULL) {
  whole <- auto_fmou(output, ...)
  blocks <- auto_fmou(cut_at(output, c(1, 38, 100)), ..., keep = FALSE)
  testthat::expect_s3_class(whole, "fmou_tall")
  lacking <- setdiff(names(whole), names(blocks))
  testthat::expect_identical(lacking, c("output", "mean_obs", "mean_obs_95lb", "mean_obs_95ub"))
  fields <- setdiff(names(blocks), "internal")
  testthat::expect_equal(unclass(blocks)[fields], unclass(whole)[fields], tolerance = 1e-6)
  ahead <- function(fit) predict(fit, h = 3, interval = "prediction", xreg = future)
  testthat::expect_equal(ahead(blocks), ahead(whole), tolerance = 1e-6)
  written <- write_blocks(blocks, function(rows, bands) bands, interval = TRUE)
  for (part in c("mean", "lower", "upper")) {
    field <- c(mean = "mean_obs", lower = "mean_obs_95lb", upper = "mean_obs_95ub")[[part]]
    expected <- whole[[field]][, whole$internal$layout$columns]
    testthat::expect_equal(do.call(rbind, lapply(written, `[[`, part)), expected, tolerance = 1e-6)
  }
  invisible(list(whole = whole, blocks = blocks))
}

test_that("blocks give the whole matrix's answer, with gaps, shocks, regressors and times out of order", {
  local_sample_size(40)
  output <- with_gaps(draw_panel(170, 72, season = 1)$output, 0.1)
  rownames(output) <- paste0("s", 1:170)
  law <- rep(0:1, c(50, 22))
  output <- output + outer(1:170 / 100, law)
  output[3, 20] <- 80
  output[150, 31] <- -90
  output[77, 41:72] <- output[77, 41:72] + 40
  output[9, ] <- 2
  output[60, -(60:72)] <- NA
  output[-141, 11] <- NA
  output[141, 11] <- 0
  fits <- expect_same_in_blocks(output[, 72:1], times = 72:1, periods = 12, xreg = rev(law), future = c(1, 1, 1))
  fit <- fits$blocks
  expect_equal(fit$outliers[1:3], data.frame(series = c("s3", "s150"), time = c(20, 31), value = c(80, -90)))
  expect_equal(fit$shocks, data.frame(series = "s77", time = 41, lasts = TRUE))
  expect_equal(unname(fit$periods), 12)
  expect_gt(mean(fit$effects$conf.low < 1:170 / 100 & 1:170 / 100 < fit$effects$conf.high, na.rm = TRUE), 0.8)
  expect_equal(fitted(fit, series = c("s150", "s9", "s2")), fitted(fits$whole)[c(150, 9, 2), ], tolerance = 1e-6)
  expect_identical(capture.output(fit), capture.output(fits$whole))
})

test_that("so do counts, skewed series, wild spells and series that share nothing", {
  local_sample_size(40)
  withr::local_seed(1)
  truth <- draw_panel(170, 60)
  rates <- exp(0.5 * truth$mean_obs)
  counts <- expect_same_in_blocks(array(rpois(length(rates), rates), dim(rates)))$whole
  expect_equal(unique(counts$family), "count")
  expect_lt(rms(sqrt(counts$mean_obs) - sqrt(rates)), 0.5 * rms(sqrt(counts$output) - sqrt(rates)))

  skewed <- exp(truth$output)
  skewed[120, ] <- truth$output[120, ]
  expect_equal(expect_same_in_blocks(skewed)$blocks$lambda, replace(numeric(170), 120, 1))

  noise <- matrix(rnorm(170 * 120), 170) * rep(c(1, 4, 1), 170 * c(60, 30, 30))
  spells <- expect_same_in_blocks(noise, d = 0)$whole
  widths <- with(predict(spells, times = c(30, 75), interval = "prediction"), colMeans(upper - lower))
  expect_equal(widths, 2 * 1.96 * c(1, 4), tolerance = 0.3)
  # Factors that are forced on noise have loadings of zero.
  forced <- suppressWarnings(expect_same_in_blocks(noise[, 1:6], d = 3))$whole
  expect_true(all(is.finite(forced$mean_obs_95ub)))
})

test_that("so do cycles, uneven times and series with one reading or none", {
  local_sample_size(40)
  times <- withr::with_seed(1, sort(sample(130, 110)))
  wave <- outer(1 + 1:170 / 170, times, function(size, time) 3 * size * sin(time / 1.5 + 40 * size))
  output <- draw_panel(170, 130, own_sd = 0.2)$output[, times] + wave
  output[1, ] <- NA
  output[50, -7] <- NA
  output[, 30] <- NA
  fit <- suppressWarnings(expect_same_in_blocks(output, times = times))$whole
  expect_equal(fit$cycles, 3 * pi, tolerance = 0.02)
  expect_identical(which(is.na(fit$mean_obs[, 30])), 1L)
})

test_that("a tall matrix takes limits and places, and gives the same on any threads", {
  local_sample_size(40)
  truth <- draw_panel(170, 50)
  low <- truth$output < -1
  text <- replace(array(as.character(truth$output), dim(low)), low, "<-1")
  fits <- lapply(1:2, function(threads) {
    withr::with_options(list(fmou.threads = threads), suppressMessages(auto_fmou(text)))
  })
  expect_identical(fits[[1]]$mean_obs, fits[[2]]$mean_obs)
  expect_lt(rms((fits[[1]]$mean_obs - truth$mean_obs)[low]), 0.5 * rms(-1 - truth$mean_obs[low]))
  expect_s3_class(update(fits[[1]], d = 1), "fmou_tall")
  expect_false(inherits(auto_fmou(truth$output, sites = data.frame(x = 1:170)), "fmou_tall"))
})

test_that("a sample costs little beside the joint fit, even for a factor that few series have", {
  truth <- draw_panel(1000, 105)
  few <- seq(7, 1000, by = 25)
  extra <- withr::with_seed(2, outer(rnorm(40, sd = 2), rnorm(105)))
  truth[1:2] <- lapply(truth[1:2], function(x) `[<-`(x, few, , x[few, ] + extra))
  output <- with_gaps(truth$output[, 1:100], 0.1)
  joint <- auto_fmou(output)
  local_sample_size(240)
  tall <- auto_fmou(output)
  expect_equal(tall$d, 3)
  errors <- function(fit) {
    misses <- fit$mean_obs - truth$mean_obs[, 1:100]
    c(rms(misses), rms(misses[few, ]), rms(predict(fit, h = 5)$mean - truth$output[, 101:105]))
  }
  expect_lt(max(errors(tall) / errors(joint)), 1.03)
  covered <- tall$mean_obs_95lb < truth$mean_obs[, 1:100] & truth$mean_obs[, 1:100] < tall$mean_obs_95ub
  expect_equal(mean(covered), 0.95, tolerance = 0.03)

  # New data meet the joint smoother of the same model.
  given <- predict(tall, times = c(50, 100, 101, 110))
  exact <- predict(tall, newdata = output, times = c(50, 100, 101, 110))
  expect_lt(rms((given$mean - exact$mean) / (exact$upper - exact$mean)), 0.03)
  expect_equal(colMeans(given$upper - given$lower), colMeans(exact$upper - exact$lower), tolerance = 0.02)
})

test_that("the sample meets every kind of series and every time, and skips constant series", {
  output <- matrix(as.double(1:9000), 3000)
  output[1:600, ] <- 1
  output[-2999, 2] <- NA
  rows <- sample_rows(series_coverage(output), 200)
  expect_equal(rows[rows <= 600 | rows == 2999], c(1, 2999))
  expect_equal(as.vector(table(rows %% 3)), rep(67, 3), tolerance = 0.1)
  expect_equal(vapply(list(c(8000, 20), c(8001, 20), c(1000, 1e6), c(1001, 2000)), is_tall, NA), 1:4 %% 2 == 0)
})

test_that("blocks that fit in memory give a fit with everything, and others say what they lack", {
  local_sample_size(40)
  output <- draw_panel(170, 40)$output
  whole <- auto_fmou(output)
  kept <- auto_fmou(cut_at(output, 90))
  expect_equal(write_blocks(kept, function(rows, mean) mean)[[2]], whole$mean_obs[91:170, ])
  kept$internal$blocks <- NULL
  expect_identical(kept, whole)
  expect_equal(dim(residuals(kept, "standardised")), c(170, 40))
  expect_equal(auto_fmou(cut_at(output[1:20, ], 9), keep = FALSE)$mean_obs, auto_fmou(output[1:20, ])$mean_obs)

  fit <- withr::with_options(list(fmou.memory = 2e6), auto_fmou(cut_at(output, 90), d = 2))
  expect_null(fit$output)
  expect_equal(predict(fit, type = "factors"), predict(auto_fmou(output, d = 2), type = "factors"), tolerance = 1e-6)
  expect_output(print(summary(fit)), "Own parts")
  expect_equal(is.na(tidy(fit)$std.error), rep(c(FALSE, TRUE), c(4, 510)))
  expect_equal(glance(fit)[c("nobs", "logLik")], data.frame(nobs = 6800, logLik = NA_real_))
  withr::local_pdf(NULL)
  expect_silent(plot(fit, which = 100))
  for (method in list(residuals, simulate, update, vcov, augment, function(fit) plot(fit, "parts"))) {
    expect_error(method(fit), "keep = TRUE`(\\.|, or fit)", class = "fmou_error")
  }
  expect_refusal(predict(fit, newdata = output), "`newdata`", "keep = TRUE")
  expect_refusal(withr::with_options(list(fmou.memory = 1e5), fitted(fit)), "write_blocks()")
  expect_refusal(auto_fmou(output, keep = FALSE), "`keep`")
  in_blocks <- function(...) auto_fmou(cut_at(output, 90), ..., keep = FALSE)
  expect_refusal(in_blocks(aggregation = "sum"), "`aggregation`")
  expect_refusal(in_blocks(lambda = 0), "`lambda`", "cannot transform")
  expect_refusal(in_blocks(family = "count"), "`family`")
})

test_that("a lost worker or a changed block gives a clear error, and no file is harmed", {
  skip_on_cran()
  local_sample_size(40)
  output <- draw_panel(170, 40)$output
  folder <- withr::local_tempdir()
  files <- file.path(folder, c("a.rds", "b.rds"))
  Map(saveRDS, list(output[1:90, ], output[91:170, ]), files)
  before <- tools::md5sum(files)
  old <- future::plan("sequential")
  withr::defer(future::plan(old))
  new_worker <- function(frame = parent.frame()) {
    cluster <- parallel::makePSOCKcluster(1)
    withr::defer(try(parallel::stopCluster(cluster), silent = TRUE), frame)
    future::plan("cluster", workers = cluster)
  }
  new_worker()
  # The third reading of a block is the one that learns its series.
  tally <- withr::local_tempfile()
  fatal <- function(file) {
    cat(file, "\n", file = tally, append = TRUE)
    if (length(readLines(tally)) == 6) quit("no") else readRDS(file)
  }
  expect_refusal(auto_fmou(row_blocks(files, fatal), keep = FALSE), "b.rds", "worker died")
  expect_identical(tools::md5sum(dir(folder, full.names = TRUE)), before)

  new_worker()
  fit <- auto_fmou(row_blocks(files, fatal), keep = FALSE)
  write_blocks(fit, function(file, mean) saveRDS(mean, paste0(file, ".out")))
  expect_equal(readRDS(paste0(files[2], ".out")), auto_fmou(output)$mean_obs[91:170, ], tolerance = 1e-6)
  saveRDS(output[91:170, ] + 1, files[2])
  expect_equal(dim(predict(fit, series = 1:90)$mean), c(90, 1))
  expect_refusal(predict(fit), "b.rds", "not those that were fitted")
})
