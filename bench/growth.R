# What ten times the series or the times costs each model, in processor time and in peak memory. Linux only.
#   Rscript bench/growth.R [PATTERN]
# The pattern picks models by name. auto_fmou() is not among them.

source("bench/common.R")
library(fmou)

simulated <- function(k, n) simulate_fmou(k, n, d = 5)$output

with_gaps <- function(k, n) replace(simulated(k, n), stats::runif(k * n) < 0.2, NA)

# A slow slip event under k / 2 stations.
slow_slip <- function(k, n, cells = c(16, 8)) {
  slab <- planar_fault(-124, 47, depth = 15, strike = 0, dip = 12, length = 300, width = 150, cells = cells)
  stations <- data.frame(lon = stats::runif(k / 2, -124, -122), lat = stats::runif(k / 2, 46, 48))
  G <- greens_function(slab, stations, rake = 90)
  bump <- 0.03 * exp(-((slab$patches$lat - 47) / 0.5)^2 - ((slab$patches$depth - 30) / 10)^2)
  list(output = G %*% outer(bump, stats::plogis(1:n, n / 2, n / 12)) + stats::rnorm(k * n, sd = 0.001), G = G)
}

# Each has the `side` of its smallest records, how to `draw` one, and how to `fit` it.
model <- function(side, fit, draw = simulated) list(side = side, fit = fit, draw = draw)
models <- list(
  "fit.fmou(), d given" = model(200, function(y) fit.fmou(fmou(y, d = 5))),
  "fit.fmou(), d chosen" = model(200, function(y) fit.fmou(fmou(y))),
  "fit.fmou(), d by the criterion" = model(200, function(y) fit.fmou(fmou(y), d_rule = "criterion")),
  "fit.fmou(), gaps" = model(100, function(y) fit.fmou(fmou(y, d = 5)), with_gaps),
  "fit.fmou(), gaps, d chosen" = model(100, function(y) fit.fmou(fmou(y)), with_gaps),
  "fit.fmou(), Matern" = model(100, function(y) fit.fmou(fmou(y, d = 5, dynamics = "matern"))),
  "fit.fmou(), VAR" = model(100, function(y) fit.fmou(fmou(y, d = 5, dynamics = "var"))),
  "fit.gppca()" = model(200, function(y) fit.gppca(gppca(output = y, d = 5))),
  "fit.gppca(), distinct" = model(100, function(y) fit.gppca(gppca(output = y, d = 5, shared_params = FALSE))),
  "dmd(), rank given" = model(200, function(y) dmd(y, rank = 2)),
  "dmd(), all_values = FALSE" = model(200, function(y) dmd(y, rank = 2, all_values = FALSE)),
  "lam_yao()" = model(100, function(y) lam_yao(y, d = 5)),
  "em_var1()" = model(6, em_var1),
  "invert_slip(), FMOU" = model(60, function(event) invert_slip(event$output, event$G, d = 8), slow_slip),
  "invert_slip(), NIF" = model(60, function(event) invert_slip(event$output, event$G, "nif", d = 8), slow_slip),
  "invert_slip(), smooth" = model(20, function(event) invert_slip(event$output, event$G, "smooth"), slow_slip),
  "invert_slip(), modified NIF" = model(10, function(event) {
    invert_slip(event$output, event$G, "modified_nif", sigma0_2 = 1e-6)
  }, function(k, n) slow_slip(k, n, cells = c(4, 2)))
)

# The least processor seconds of a call on one thread.
least_seconds <- function(fit, data) {
  options(fmou.threads = 1)
  seconds <- function(calls) {
    sum(system.time(for (i in seq_len(calls)) suppressMessages(suppressWarnings(fit(data))))[1:2]) / calls
  }
  first <- seconds(1)
  if (first > 1) first else min(replicate(5, seconds(ceiling(0.05 / max(first, 0.002)))))
}

# The MB of the data and of a call's peak.
peak_megabytes <- function(fit, data) {
  run <- watch(suppressMessages(suppressWarnings(fit(data))))
  1e-6 * as.numeric(utils::object.size(data)) + run$peak - run$before
}

costs_of <- function(model, shape) {
  set.seed(1)
  data <- model$draw(model$side * shape[1], model$side * shape[2])
  seconds <- in_new_process(least_seconds, model$fit, data)
  # The C library would otherwise keep freed memory, in which a small call's peak would hide.
  Sys.setenv(MALLOC_MMAP_THRESHOLD_ = 16384, MALLOC_TRIM_THRESHOLD_ = 16384)
  on.exit(Sys.unsetenv(c("MALLOC_MMAP_THRESHOLD_", "MALLOC_TRIM_THRESHOLD_")))
  c(seconds = seconds, memory = in_new_process(peak_megabytes, model$fit, data))
}

# Ten times the shorter side is the harder test: a cost of k n min(k, n) then grows a hundredfold.
growth <- function(name, model) {
  shapes <- list(wide = c(1, 10), tall = c(10, 1), square = c(10, 10), wider = c(1, 100), taller = c(100, 1))
  costs <- sapply(shapes, costs_of, model = model)
  ratio <- function(from, to) toString(signif(costs[, to] / costs[, from], 2))
  data.frame(
    model = name, s = model$side, "ms at 10s x 10s" = 1000 * costs["seconds", "square"],
    "series, from 10s x s" = ratio("tall", "taller"), "times, from s x 10s" = ratio("wide", "wider"),
    "series, from s x 10s" = ratio("wide", "square"), "times, from 10s x s" = ratio("tall", "square"),
    check.names = FALSE
  )
}

models <- models[grep(c(commandArgs(trailingOnly = TRUE), "")[1], names(models))]
print_machine()
print_table(do.call(rbind, Map(growth, names(models), models)))
