untimed <- function(result) result[result$metric != "seconds", ]

printed_cells <- function(result, methods) result[!is.na(result$paper) & result$method %in% methods, ]

test_that("Table 2 has every cell, and FMOU and DMD are within 6% of the paper", {
  result <- reproduce("table2")
  expect_named(result, c("method", "setting", "metric", "value", "se", "paper"))
  expect_true(all(is.finite(result$value), is.finite(result$se)))
  expect_identical(sum(!is.na(result$paper)), 24L)
  cells <- printed_cells(result, c("FMOU", "FMOU refined", "DMD"))
  expect_identical(nrow(cells), 12L)
  expect_lt(max(abs(cells$value / cells$paper - 1)), 0.06)
  draws <- merge(cells[5, 1:3], attr(result, "draws"))$value
  expect_equal(c(cells$value[5], cells$se[5]), c(mean(draws), sd(draws) / sqrt(20)))
  expect_output(print(result), "FMOU +0.3\\d\\d \\[0.38\\] +0.3\\d\\d \\[0.35\\]")
  expect_output(print(result, metric = "angle"), "Largest principal angle")
  expect_output(print(result, digits = 4), "FMOU +0.5\\d{3} \\[0.50\\]")
  expect_refusal(plot(result, metric = "d"), "`metric`")
  for (method in c(print, plot, head)) {
    expect_refusal(method(structure(result, format_version = 99L)), "newer")
  }
  expect_output(print(head(result)), "method +setting")
  expect_true(all(c("LY5", "n = 400", "sigma0_2 = 2") %in% drawn_text(plot(result))))
})

test_that("Table 3's FMOU cells are within 10% of the paper", {
  result <- reproduce("table3", 2, methods = c("FMOU", "DMD", "LY1", "LY5"))
  expect_identical(sum(is.finite(result$value + result$paper)), 24L)
  cells <- printed_cells(result, "FMOU")
  expect_lt(max(abs(cells$value / cells$paper - 1)), 0.1)
  expect_true(all(c("True diffusion", "True Branin", "DMD") %in% drawn_text(plot(result))))
})

test_that("a slow method gets fewer replicates unless it is named, and the table says so", {
  expect_identical(replicate_counts(experiment_table_3(), 20, NULL)[c(1, 6)], c(FMOU = 20, "EM-VAR(1)" = 2))
  expect_identical(replicate_counts(experiment_table_3(), 20, "EM-VAR(1)"), c("EM-VAR(1)" = 20))
  draws <- run_replicates("table2", 1, c(FMOU = 3, DMD = 1), 1, NULL)
  expect_identical(c(table(draws$method[draws$metric == "d"])), c(DMD = 1L, FMOU = 3L))
  result <- reproduce("table2", 1, methods = "DMD")
  expect_output(print(structure(result, replicates = c(FMOU = 3, DMD = 1))), "3 replicates (DMD: 1)", fixed = TRUE)
})

test_that("Experiment 1 scores GPPCA beside FMOU", {
  result <- reproduce("experiment1", 1)
  errors <- split(result$value[result$metric == "rmse_mean"], result$method[result$metric == "rmse_mean"])
  expect_close(errors$GPPCA, errors$FMOU, 0.02)
  expect_true(all(is.na(result$paper), is.na(result$se)))
  expect_true(all(c("GPPCA", "Seconds", "k = 40, d = 10") %in% drawn_text(plot(result))))
})

test_that("one seed gives one result, whatever the threads, methods, generator or plan", {
  run <- function(...) untimed(reproduce("table2", 2, methods = c("DMD", "LY1"), ...))
  expected <- run()
  expect_false(any(run(seed = 2)$value[1:12] == expected$value[1:12]))
  expect_identical(withr::with_options(list(fmou.threads = 1), run()), expected)
  expect_identical(withr::with_seed(3, run(), .rng_kind = "L'Ecuyer-CMRG"), expected)
  expect_identical(untimed(reproduce("table2", 2, methods = "LY1"))$value, expected$value[expected$method == "LY1"])
  skip_if_not_installed("future")
  old <- future::plan("multisession", workers = 2)
  withr::defer(future::plan(old))
  expect_identical(run(), expected)
  future::plan("sequential")
  cluster <- parallel::makePSOCKcluster(2)
  withr::defer(parallel::stopCluster(cluster), priority = "last")
  future::plan("cluster", workers = cluster)
  expect_identical(run(), expected)
})

test_that("the caller's random stream is left alone, even if there is none", {
  withr::local_seed(1)
  stream <- .Random.seed
  reproduce("table2", 1, methods = "DMD")
  expect_identical(.Random.seed, stream)
  rm(".Random.seed", envir = globalenv())
  reproduce("table2", 1, methods = "DMD")
  expect_false(exists(".Random.seed", globalenv()))
})

test_that("bad arguments are refused by name", {
  expect_refusal(reproduce(), "`what`", "\"table2\"")
  expect_refusal(reproduce("table9"), "`what`")
  expect_refusal(reproduce("table2", 0), "`replicates`")
  expect_refusal(reproduce("table2", seed = NA), "`seed`")
  expect_refusal(reproduce("table2", methods = c("DMD", "GPPCA")), "`methods`", "not \"GPPCA\"")
  expect_refusal(reproduce("table2", dir = "."), "`dir`", "reads no files")
})
