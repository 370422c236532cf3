# Runs every routine of the bridge with a garbage collection at each allocation, and expects the same answers.
# With any argument it only runs them, for valgrind.
library(fmou)
source("tests/testthat/helper-auto.R")
source("tests/testthat/helper-released.R")

exercise <- function() {
  objects <- one_of_each()
  output <- objects$fit$output
  gappy <- replace(output, c(2, 9), NA)
  in_blocks <- function(data) fmou(row_blocks(list(1:2, 3:5), function(rows) data[rows, ]), d = 2, center = TRUE)
  stopifnot(inherits(try(predict(`[[<-`(objects$fit, "rho", "%s%n")), silent = TRUE), "try-error"))
  extended <- lapply(c("matern", "var"), function(dynamics) fit.fmou(fmou(gappy, 2, dynamics = dynamics), M = 2))
  placed <- fit.fmou(fmou(gappy, 1, sites = data.frame(x = seq_len(nrow(gappy)))))
  sampled <- readRDS("tests/testthat/released/format-1-smooth.rds")$objects$sampled
  offsets <- data.frame(objects$slip$stations, value = 1:5 / 100, sd = 0.001, east = 1, north = 0, up = 0, set = "a")
  tall <- auto_fmou(outer(sin(1:8001), cos(1:8)) + sin(1:64008)^3, d = 1)
  list(
    predict(tall), predict(placed, sites = data.frame(x = 0.5)),
    lapply(extended, function(fit) list(augment(fit), vcov(fit), simulate(fit, seed = 1), autocovariance(fit))),
    residuals(objects$automatic, "deletion"), summary(objects$automatic), simulate(objects$automatic, seed = 1),
    update(objects$automatic)$U,
    answers_from(sampled), invert_offsets(offsets, objects$mesh, rake = 90)$slip,
    lapply(objects[c("dated_fit", "automatic")], function(fit) list(augment(fit), vcov(fit), tidy(fit, "loadings"))),
    confint(objects$automatic), tidy(objects$fit, "loadings"), objects$smooth$mean_obs_95lb,
    lapply(objects, answers_from), predict(objects$fit, newdata = gappy), fit.fmou(fmou(output, 2, U0 = diag(5))),
    fit.fmou(in_blocks(output))$U, fit.fmou(in_blocks(gappy), M = 1)$U,
    fit.fmou(fmou(gappy, 5, U0 = diag(5), times = sqrt(seq_len(ncol(gappy)))), M = 1)
  )
}

expected <- exercise()
if (length(commandArgs(trailingOnly = TRUE)) > 0) {
  quit()
}

# Only the bridge is tortured, and each routine a few times: all of R would take hours.
plain <- fmou:::call_core
calls <- character()
spared <- function(callback) {
  function(...) {
    was_on <- gctorture(FALSE)
    on.exit(gctorture(was_on))
    callback(...)
  }
}
utils::assignInNamespace("call_core", ns = "fmou", function(.routine, ..., threads = 2) {
  arguments <- lapply(list(.routine, ..., threads = threads), function(x) if (is.function(x)) spared(x) else x)
  calls <<- c(calls, .routine)
  on.exit(gctorture(FALSE))
  gctorture(sum(calls == .routine) <= 6 || !is.null(arguments$ask_blocks))
  do.call(plain, arguments)
})
stopifnot(identical(exercise(), expected))

dispatch <- grep("^ +\"[a-z_0-9]+\" => ", readLines("src/rust/src/lib.rs"), value = TRUE)
stopifnot(identical(setdiff(sub("^ +\"(.*)\" => .*", "\\1", dispatch), calls), "cores"))
cat(length(unique(calls)), "routines gave the same answers under gctorture().\n")
