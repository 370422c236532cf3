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
  lines <- capture.output(print(result))
  first <- grep("^  FMOU  ", lines)[1]
  numbers <- function(line) as.numeric(regmatches(line, gregexpr("[0-9.]+", line))[[1]])
  expect_equal(numbers(lines[first]), c(rbind(signif(cells$value[1:3], 3), signif(cells$se[1:3], 2))))
  expect_match(lines[first + 1], "^ +paper +0.38 +0.35 +0.33$")
  expect_output(print(result, metric = "angle"), "Largest angle, radians")
  expect_output(print(result, digits = 4), "FMOU +0.5\\d{3} [^\n]+\n +paper +0.50 ")
  expect_refusal(plot(result, metric = "d"), "`metric`")
  for (method in c(print, plot, head)) {
    expect_refusal(method(structure(result, format_version = 99L)), "newer")
  }
  expect_output(print(head(result)), "method +setting")
  expect_true(all(c("LY5", "400", "noise variance 2") %in% trimws(drawn_text(plot(result)))))
  expect_boxes(drawn_calls(plot(result)), result, "angle")
})

test_that("Table 3's FMOU cells are within 10% of the paper", {
  result <- reproduce("table3", 1, methods = c("FMOU", "DMD", "LY1", "LY5"))
  expect_identical(sum(is.finite(result$value + result$paper)), 24L)
  cells <- printed_cells(result, "FMOU")
  expect_lt(max(abs(cells$value / cells$paper - 1)), 0.1)
  expect_printed(result, "misprint", "solved exactly in time")
  expect_true(all(c("True diffusion", "True Branin", "DMD", "concentration") %in% drawn_text(plot(result))))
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
  drawn <- drawn_figure("figure1", 1)
  result <- drawn$value
  expect_boxes(drawn$calls, result, c("angle", "rmse_mean", "seconds"))
  errors <- split(result$value[result$metric == "rmse_mean"], result$method[result$metric == "rmse_mean"])
  expect_close(errors$GPPCA, errors$FMOU, 0.02)
  expect_true(all(is.na(result$paper), is.na(result$se)))
  expect_true(all(c("GPPCA", "Seconds", "k = 40, d = 10") %in% trimws(drawn_text(plot(result)))))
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

test_that("the paper's numbers are taken as people type them", {
  typed <- c(
    "experiment2" = "table2", "Experiment 2" = "table2", "Table 2" = "table2", "exp. 3" = "table3",
    "Experiment 4" = "experiment4", "TABLE_4" = "table4", "experiment-5" = "table4", "Fig. 3" = "figure3",
    "tab1" = "table1", "Cascadia 2011" = "cascadia", "casc" = "cascadia"
  )
  expect_identical(vapply(names(typed), check_what, ""), typed)
  run <- function(what) untimed(reproduce(what, 1, methods = "DMD"))
  expect_identical(run("Experiment 2"), run("table2"))
})

test_that("with no argument it lists every experiment, table and figure, and each states its departures", {
  expect_output(items <- reproduce(), "experiment5 or table4 +[0-9.]+ +a growing ellipse of slip [*].*AMD EPYC")
  numbered <- c(paste0("experiment", 1:5), paste0("table", 1:4), paste0("figure", 1:9))
  expect_setequal(c(items$what, items$also), c(numbered, "cascadia", ""))
  expect_identical(items$what[items$needs_dir], c("experiment5", "cascadia", paste0("figure", 6:9)))
  expect_setequal(vapply(items$what, check_what, ""), c(names(experiments()), names(figures())))
  for (key in c(names(experiments()), names(Filter(function(figure) !is.null(figure$draw), figures())))) {
    expect_gt(length(departures(key)), 0, label = key)
  }
})

test_that("Table 1 has a time for each method and size", {
  result <- reproduce("Table 1", 1, methods = c("FMOU", "DMD", "GPPCA", "NIF"))
  expect_identical(dim(table(result$method, result$setting)), c(4L, 4L))
  expect_boxes(drawn_calls(plot(result)), result, "seconds")
  expect_printed(result, "k^3 n", "measures nothing")
})

test_that("bad arguments are refused by name", {
  expect_refusal(reproduce(replicates = 2), "`what`", "reproduce()")
  for (what in list("table9", "figure10", "Experiment 6", "table", "", NA_character_, 2, c("table2", "table3"))) {
    expect_refusal(reproduce(what), "`what`", "\"figure9\"")
  }
  expect_refusal(reproduce("figure3", 5), "`replicates`", "one data set")
  expect_refusal(reproduce("figure6"), "`dir`", "\"figure6\"")
  expect_refusal(reproduce("figure7", methods = c("FMOU", "NIF"), dir = "."), "`methods`", "Choose one")
  expect_refusal(reproduce("figure7", methods = "published FMOU", dir = "."), "`methods`")
  expect_refusal(reproduce("table2", 0), "`replicates`")
  expect_refusal(reproduce("table2", seed = NA), "`seed`")
  expect_refusal(reproduce("table2", methods = c("DMD", "GPPCA")), "`methods`", "not \"GPPCA\"")
  expect_refusal(reproduce("table2", dir = "."), "`dir`", "reads no files")
})
