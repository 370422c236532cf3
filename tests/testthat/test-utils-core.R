threaded <- fmou(draw(400, 300, 20)$output, d = 20)
endless <- function() fit.fmou(threaded, M = 1e9, threshold = 0)

test_that("the number of threads changes no bit", {
  on <- function(threads) withr::with_options(list(fmou.threads = threads), fit.fmou(threaded, M = 5))
  expect_identical(on(1), on(2))
  expect_refusal(on(0), "fmou.threads")
})

test_that("a fit works in forked children after one in the parent", {
  skip_on_os("windows")
  withr::local_options(fmou.threads = 2)
  parent <- fit.fmou(threaded, M = 5)
  expect_identical(parallel::mclapply(1:2, function(job) fit.fmou(threaded, M = 5), mc.cores = 2), list(parent, parent))
})

test_that("Ctrl-C ends an endless fit as an interrupt, and R carries on", {
  skip_on_os("windows")
  job <- parallel::mcparallel({
    system(paste("(sleep 0.5; kill -INT", Sys.getpid(), ")"), wait = FALSE)
    list(tryCatch(endless(), interrupt = function(condition) "interrupted"), fit.fmou(threaded, M = 1)$d)
  })
  withr::defer(tools::pskill(job$pid, tools::SIGKILL))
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
