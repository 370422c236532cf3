# Slip on the Cascadia data: the Green's matrix, FMOU beside the same steps through FastGaSP, and the other models.
#   Rscript bench/slip.R FOLDER [--coarse] [--large]
# FOLDER is the authors' Cascadia_data. The flags time the smooth model beside modified NIF, on 691 and on
# 1,978 patches, which takes minutes.

source("bench/common.R")
library(fmou)

arguments <- commandArgs(trailingOnly = TRUE)
folder <- grep("^--", arguments, value = TRUE, invert = TRUE)
data <- read_cascadia(folder)
days <- as.numeric(data$times)
inputs <- list(
  filled = unname(t(apply(data$output, 1, function(series) stats::approx(days, series, days, rule = 2)$y))),
  G = data$G[, ], sigma0_2 = data$sigma0_2
)
invert <- function(output, ...) {
  invert_slip(output, data$G, sigma0_2 = data$sigma0_2, frame = data$frame, M = 100, threshold = 1e-6, ...)
}
filled <- function() invert(inputs$filled, d_ub = 100, method = "paper")

# The slip and its interval, by the quickest decomposition that R has.
through_peer <- function(inputs) {
  G <- cbind(inputs$G, c(1, 0), c(0, 1))
  modes <- eigen(tcrossprod(G), symmetric = TRUE)
  model <- fmou(
    inputs$filled,
    est_d = TRUE, est_U0 = FALSE, U0 = modes$vectors[, 1:100], est_sigma0_2 = FALSE, sigma0_2 = inputs$sigma0_2
  )
  fit <- fit.fmou(model, M = 100, threshold = 1e-6, d_ub = 100)
  kept <- seq_len(fit$d)
  patterns <- crossprod(inputs$G, sweep(modes$vectors[, kept], 2, modes$values[kept], "/"))
  slip <- patterns %*% fit$post_z_mean
  half_width <- 1.96 * sqrt(patterns^2 %*% fit$post_z_var)
  list(d = fit$d, slip = slip, lower = slip - half_width, upper = slip + half_width)
}

timers <- list(
  "Green's matrix, 200 x 1,978" = timer(function() greens_function(data$mesh, data$stations, azimuth = 232)),
  "FMOU, gaps filled, d chosen" = timer(filled),
  "FMOU, gaps left in, d = 33" = timer(function() invert(data$output, d = 33, times = data$times, method = "paper")),
  "the same, refined" = timer(function() invert(data$output, d = 33, times = data$times)),
  "NIF, gaps filled, d = 33" = timer(function() invert(inputs$filled, "nif", d = 33, times = data$times)),
  "NIF, gaps left in, d = 33" = timer(function() invert(data$output, "nif", d = 33, times = data$times))
)
peer <- start_peer()
if (!is.null(peer)) {
  parallel::clusterExport(peer, c("inputs", "through_peer"))
  theirs <- parallel::clusterEvalQ(peer, through_peer(inputs))[[1]]
  ours <- filled()
  # A ratio means nothing unless both did the same work.
  stopifnot(ours$d == theirs$d, all.equal(ours$slip_95ub, theirs$upper, tolerance = 1e-6))
  timers[["FastGaSP, gaps filled, d chosen"]] <- function() {
    parallel::clusterEvalQ(peer, time_calls(function() through_peer(inputs)))[[1]]
  }
}
seconds <- race(timers)
print_machine()
print_table(data.frame(task = names(seconds), ms = 1000 * seconds))
if (!is.null(peer)) {
  parallel::stopCluster(peer)
  ratio <- seconds[["FastGaSP, gaps filled, d chosen"]] / seconds[["FMOU, gaps filled, d chosen"]]
  cat("\nBoth choose d = ", ours$d, "; fmou is ", format(ratio, digits = 3), " times faster\n", sep = "")
}

for (mesh in intersect(c("coarse", "large"), sub("^--", "", arguments))) {
  full <- read_cascadia(folder, mesh, c("east", "north", "up"))
  calls <- list(
    "smooth" = list(model = "smooth"), "smooth, non-negative" = list(model = "smooth", nonnegative = TRUE),
    "modified NIF" = list(model = "modified_nif", frame = TRUE)
  )
  costs <- t(sapply(calls, function(call) {
    run <- watch(system.time(do.call(invert_slip, c(list(full, progress = FALSE), call))))
    c(seconds = run$seconds, "CPU seconds" = sum(run$value[1:2]), "peak MB" = run$peak)
  }))
  cat("\n", nrow(full$G), " series and ", ncol(full$G), " patches\n", sep = "")
  print_table(data.frame(model = names(calls), costs, "times faster" = costs[3, 1] / costs[, 1], check.names = FALSE))
}
