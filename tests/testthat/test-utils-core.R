threaded <- fmou(draw(400, 300, 20)$output, d = 20)
endless <- function() fit.fmou(threaded, M = 1e9, threshold = 0)

test_that("the number of threads changes no bit", {
  on <- function(threads) withr::with_options(list(fmou.threads = threads), quiet_fit(threaded, M = 5))
  expect_identical(on(1), on(2))
  expect_refusal(on(0), "fmou.threads")
})

test_that("a fit works in forked children after one in the parent", {
  skip_on_os("windows")
  withr::local_options(fmou.threads = 2)
  parent <- quiet_fit(threaded, M = 5)
  children <- parallel::mclapply(1:2, function(job) quiet_fit(threaded, M = 5), mc.cores = 2)
  expect_identical(children, list(parent, parent))
})

test_that("Ctrl-C ends an endless fit as an interrupt, and R carries on", {
  skip_on_os("windows")
  heard <- tryCatch(interrupt = function(condition) TRUE, {
    tools::pskill(Sys.getpid(), tools::SIGINT)
    Sys.sleep(2)
    FALSE
  })
  skip_if_not(heard, "R ignores Ctrl-C, as R 4.6 does when a script starts it in the background")
  ready <- withr::local_tempfile()
  job <- parallel::mcparallel({
    outcome <- tryCatch(interrupt = function(condition) "interrupted", {
      file.create(ready)
      endless()
    })
    list(outcome, quiet_fit(threaded, M = 1)$d)
  })
  withr::defer(tools::pskill(job$pid, tools::SIGKILL))
  deadline <- Sys.time() + 60
  while (!file.exists(ready) && Sys.time() < deadline) Sys.sleep(0.01)
  # The handler is now in place, so any moment would pass. The pause lets the signal find the fit in Rust.
  Sys.sleep(0.4)
  tools::pskill(job$pid, tools::SIGINT)
  expect_identical(parallel::mccollect(job, wait = FALSE, timeout = 60)[[1]], list("interrupted", 20L))
})

test_that("a time limit ends a fit with R's own error", {
  withr::defer(setTimeLimit())
  expect_error({
    setTimeLimit(elapsed = 0.3, transient = TRUE)
    endless()
  }, "time limit")
})

test_that("a damaged fit gets an error, not a crash", {
  fit <- fit.fmou(fmou(draw(5, 30, 2)$output, d = 2))
  damage <- list(U = fit$U[, 1], U = fit$U[, 1, drop = FALSE], rho = "%s%n", sigma2 = 1, post_z_var = matrix(1, 1, 30))
  for (index in seq_along(damage)) {
    expect_refusal(predict(modifyList(fit, damage[index])), "edited by hand")
  }
})

test_that("a key that a routine does not know is refused before the work starts", {
  endless <- list(output = threaded@output, d = 20, refined = TRUE, M = 1e9, threshold = 0, track = FALSE)
  endless <- c(endless, k = nrow(threaded@output), complete = TRUE, in_blocks = FALSE, stationary = TRUE)
  fit_with <- function(...) do.call(core_fit, c(endless, list(...)))
  withr::defer(setTimeLimit())
  setTimeLimit(elapsed = 60)
  expect_refusal(fit_with(sigma_2 = 1), "`sigma_2` is unknown")
  expect_refusal(fit_with(sigma_2 = NULL), "`sigma_2` is unknown")
  expect_refusal(fit_with(d = 2), "`d` is unknown or repeated")
  expect_refusal(fit_with(ask_blocks = identity, sigma_2 = 1), "`sigma_2` is unknown")
  expect_refusal(call_core("sum_of_squares", x = diag(2), y = 1), "`y` is unknown")
  expect_refusal(call_core("sum_of_cubes", x = diag(2)), "no routine `sum_of_cubes`")
})

test_that("a matrix that wraps a shared vector is read without a copy", {
  numbers <- rep(0.5, 1e6)
  wrapper <- structure(numbers, dim = c(1000L, 1000L))
  expect_output(.Internal(inspect(wrapper, 0)), "wrapper")
  doubles_in_use <- function() gc()["Vcells", "used"]
  before <- doubles_in_use()
  expect_identical(sum_of_squares(wrapper), 250000)
  expect_identical(scan_readings(wrapper)$squares, 250000)
  expect_lt(doubles_in_use() - before, length(numbers) / 4)
})

test_that("each kind of failure has its own cure", {
  huge <- list(output = matrix(c(NA, 2:12) * 1e300, 3), k = 3, d = 1, complete = FALSE, in_blocks = FALSE)
  settings <- list(stationary = TRUE, refined = TRUE, M = 1, threshold = 0, track = FALSE)
  expect_refusal(do.call(core_fit, c(huge, settings)), "stopped being finite", "Rescale the data")
  expect_refusal(sum_of_squares("a"), "`x` has the wrong type", "edited by hand")
  expect_refusal(core_draw_series(U = diag(1), rho = 0, sigma2 = 1, sigma0_2 = 1, n = 1e18), "memory ran out", "rm()")
})
