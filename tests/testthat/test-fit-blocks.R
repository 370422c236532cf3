skip_if_not_installed("future")

truth <- draw(90, 30, 3, sigma0_2 = 0.2)
complete <- `rownames<-`(truth$output, paste0("s", 1:90))

# Blocks of 7, 50 and 33 series in files that last as long as the calling test.
as_files <- function(output, frame = parent.frame()) {
  files <- file.path(withr::local_tempdir(.local_envir = frame), c("a%s.rds", "b.rds", "c.rds"))
  Map(function(rows, file) saveRDS(output[rows, ], file), list(1:7, 8:57, 58:90), files)
  files
}

expect_same_fit <- function(output, model = list(), settings = list()) {
  fit <- function(data) {
    suppressWarnings(do.call(quiet_fit, c(do.call(fmou, c(list(data), model)), settings, keep = FALSE)))
  }
  blocks <- fit(row_blocks(as_files(output), readRDS))
  whole <- fit(output)
  # The residuals of blocks are not checked.
  whole$internal["blocks"] <- blocks$internal["blocks"]
  whole$internal$doubts <- blocks$internal$doubts
  testthat::expect_equal(blocks, whole, tolerance = 1e-7)
}

test_that("blocks give the fit of the whole matrix", {
  expect_same_fit(complete)
  expect_same_fit(truth$mean_obs + 1e-6 * (complete - truth$mean_obs), list(d = 3), list(M = 2))
  expect_same_fit(complete, list(d = 6), list(method = "paper"))
  expect_same_fit(complete, list(d = 2, noise_var = setNames(1:90 / 200, paste0("s", 90:1))), list(M = 2))
  expect_same_fit(complete, list(sigma0_2 = 0.2, center = TRUE), list(d_ub = 8))
  expect_same_fit(complete, list(U0 = truth$U, d = 2, times = 30:1))
  expect_same_fit(complete, list(d = 3, times = (1:30)^1.1, noise_var = 1:90 / 200, scale = TRUE), list(M = 3))
  expect_same_fit(with_gaps(complete, 0.2), list(center = TRUE), list(M = 2, d_ub = 2))
  expect_same_fit(with_gaps(complete, 0.2), list(center = TRUE), list(M = 2, d_ub = 2, d_rule = "holdout"))
  expect_same_fit(with_gaps(complete, 0.2), list(U0 = truth$U, d = 3), list(M = 2))
  expect_same_fit(with_gaps(complete, 0.4) + 1:90, list(d = 3, center = TRUE), list(M = 8))
  expect_same_fit(replace(complete, row(complete) %in% c(1:7, 20), NA), list(d = 3))
})

test_that("complete data are read twice, and the denoised blocks are written back", {
  files <- as_files(complete)
  log <- withr::local_tempfile()
  read <- function(file) {
    cat(file, "\n", file = log, append = TRUE)
    readRDS(file)
  }
  fit <- fit.fmou(fmou(row_blocks(files, read)))
  expect_length(readLines(log), 6)
  write_blocks(fit, function(file, denoised) saveRDS(denoised, file))
  expect_equal(do.call(rbind, lapply(files, readRDS)), fitted(fit))
  upper <- write_blocks(fit, function(file, bands) bands$upper, interval = TRUE)
  expect_equal(do.call(rbind, upper), fit.fmou(fmou(complete))$mean_obs_95ub, tolerance = 1e-7)
})

test_that("blocks are written with the times as they were read", {
  named <- `colnames<-`(complete, paste0("t", 30:1))
  fit <- fit.fmou(fmou(row_blocks(as_files(named), readRDS), d = 3, times = 30:1))
  whole <- fit.fmou(fmou(named, d = 3, times = 30:1))
  expect_equal(do.call(rbind, write_blocks(fit, function(file, denoised) denoised)), fitted(whole), tolerance = 1e-7)
})

test_that("a tall record with gaps starts in slabs as it would in blocks", {
  output <- with_gaps(draw(17000, 12, 2, sigma0_2 = 1e-4)$output, 0.1)
  halves <- row_blocks(1:2, function(half) output[8500 * (half - 1) + 1:8500, ])
  expect_equal(quiet_fit(fmou(halves, d = 2), M = 1)$U, quiet_fit(fmou(output, d = 2), M = 1)$U, tolerance = 1e-7)
})

test_that("data with gaps are read once an iteration", {
  files <- as_files(with_gaps(complete, 0.2))
  reads <- function(iterations, ...) {
    log <- withr::local_tempfile()
    read <- function(file) {
      cat(file, "\n", file = log, append = TRUE)
      readRDS(file)
    }
    fit.fmou(fmou(row_blocks(files, read), d = 3, ...), M = iterations, threshold = 0)
    length(readLines(log)) / length(files)
  }
  expect_equal(reads(6) - reads(1), 5)
  expect_equal(reads(6, center = TRUE) - reads(1, center = TRUE), 5)
  expect_equal(reads(3, U0 = truth$U, center = TRUE) - reads(1, U0 = truth$U, center = TRUE), 2)
})

test_that("scattered gaps are filled in a few passes, and the fit ends where it does in memory", {
  output <- with_gaps(draw(300, 120, 8, sigma0_2 = 0.2)$output, 0.1)
  for (arguments in list(list(), list(d = 8, center = TRUE), list(d = 8, sigma0_2 = 0.2))) {
    log <- withr::local_tempfile()
    halves <- row_blocks(1:2, function(half) {
      cat(half, "\n", file = log, append = TRUE)
      output[150 * (half - 1) + 1:150, ]
    })
    fits <- lapply(list(halves, output), function(data) quiet_fit(do.call(fmou, c(list(data), arguments))))
    expect_identical(fits[[1]]$d, fits[[2]]$d)
    expect_lt(abs(c(logLik(fits[[1]])) - c(logLik(fits[[2]]))), 0.05)
    expect_lt(length(readLines(log)) / 2, if (is.null(arguments$d)) 45 else 26)
  }
})

test_that("separate processes give the same fit, and a killed one is named", {
  skip_on_cran()
  old <- future::plan("multisession", workers = 2)
  withr::defer(future::plan(old))
  expect_same_fit(complete)
  expect_same_fit(with_gaps(complete, 0.2), list(d = 3), list(M = 2))

  cluster <- parallel::makePSOCKcluster(2)
  withr::defer(for (node in seq_along(cluster)) try(parallel::stopCluster(cluster[node]), silent = TRUE))
  future::plan("cluster", workers = cluster)
  expect_same_fit(complete, list(d = 2))
  files <- as_files(complete)
  fatal <- function(file) if (basename(file) == "b.rds") quit("no") else readRDS(file)
  expect_refusal(fit.fmou(fmou(row_blocks(files, fatal))), "b.rds", "worker")
})

test_that("a bad block is named, in any pass", {
  files <- as_files(with_gaps(complete, 0.1))
  fit <- function(read) fit.fmou(fmou(row_blocks(files, read), d = 2))
  spoil <- function(change) function(file) if (basename(file) == "b.rds") change(readRDS(file)) else readRDS(file)
  expect_refusal(fit(function(file) stop("100% gone")), "a%s.rds", "100% gone")
  expect_refusal(fit(spoil(function(block) block[, -1])), "b.rds", "29 times")
  expect_refusal(fit(spoil(function(block) replace(block, 2, Inf))), "b.rds", "s9", "time 1")
  expect_refusal(fit(spoil(function(block) "text")), "b.rds", "`read`")
  expect_refusal(fit(spoil(as.data.frame)), "b.rds", "as.matrix")
  marks <- withr::local_tempdir()
  tire <- function(block) if (file.create(tempfile(tmpdir = marks)) && length(dir(marks)) > 6) stop("tired") else block
  expect_refusal(fit(spoil(tire)), "b.rds", "tired")
  expect_refusal(row_blocks(files, "readRDS"), "`read`")
  expect_refusal(row_blocks(files[c(1, 1)], readRDS), "`blocks`")
  expect_refusal(write_blocks(fit.fmou(fmou(complete)), identity), "`fit`")
})

test_that("blocks whose columns are other times, or in another order, are refused", {
  data <- draw(12, 20, 1)$output
  days <- as.Date("2020-01-01") + 0:19
  named <- function(...) row_blocks(1:3, function(i) `colnames<-`(data[4 * i - 3:0, ], list(...)[[i]]))
  for (fitter in list(function(x) quiet_fit(fmou(x, d = 1)), auto_fmou)) {
    expect_refusal(fitter(named(format(days), format(rev(days)), NULL)), "block \"2\"", "2020-01-20")
    expect_refusal(fitter(named(NULL, format(days), format(days + 1))), "block \"3\"", "column 1")
    expect_refusal(fitter(named(letters[1:20], NULL, letters[20:1])), "same order")
    expect_equal(nrow(fitter(named(format(days), format(days, "X%Y.%m.%d"), NULL))$U), 12)
  }
})
