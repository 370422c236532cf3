# em_var1() on Table 3's data, beside the textbook recursion in plain R. The memory figure needs Linux.
#   Rscript bench/em-var1.R

source("bench/common.R")
library(fmou)

# Shumway and Stoffer's filter and smoother. Column t + 1 holds time t.
plain_smoother <- function(output, model) {
  n <- ncol(output)
  state <- cbind(model$mean, 0 * output)
  filtered <- c(list(model$initial), vector("list", n))
  moved <- predicted <- vector("list", n)
  for (t in seq_len(n)) {
    moved[[t]] <- model$transition %*% filtered[[t]]
    predicted[[t]] <- tcrossprod(moved[[t]], model$transition) + model$innovation
    gain <- predicted[[t]] %*% chol2inv(chol(predicted[[t]] + diag(model$noise)))
    ahead <- model$transition %*% state[, t]
    state[, t + 1] <- ahead + gain %*% (output[, t] - ahead)
    covariance <- gain * rep(model$noise, each = nrow(output))
    filtered[[t + 1]] <- (covariance + t(covariance)) / 2
  }
  covariance <- filtered[[n + 1]]
  later <- lagged <- 0
  for (t in rev(seq_len(n))) {
    back <- chol2inv(chol(predicted[[t]])) %*% moved[[t]]
    state[, t] <- state[, t] + crossprod(back, state[, t + 1] - model$transition %*% state[, t])
    cross <- covariance %*% back
    later <- later + covariance
    lagged <- lagged + cross
    covariance <- filtered[[t]] + crossprod(back, cross - moved[[t]])
  }
  earlier <- later + covariance - filtered[[n + 1]]
  list(state = state, later = later, lagged = lagged, earlier = earlier, first = covariance)
}

plain_em <- function(output, iterations) {
  k <- nrow(output)
  n <- ncol(output)
  start <- diag(0.001, k)
  model <- list(transition = diag(k), innovation = start, noise = diag(start), mean = numeric(k), initial = start)
  for (iteration in seq_len(iterations)) {
    sums <- plain_smoother(output, model)
    later <- sums$state[, -1]
    earlier <- sums$state[, -(n + 1)]
    lagged <- sums$lagged + tcrossprod(later, earlier)
    transition <- t(solve(sums$earlier + tcrossprod(earlier), t(lagged)))
    innovation <- (sums$later + tcrossprod(later) - tcrossprod(transition, lagged)) / n
    model <- list(
      transition = transition, innovation = (innovation + t(innovation)) / 2, mean = sums$state[, 1],
      noise = rowMeans((output - later)^2) + diag(sums$later) / n, initial = sums$first
    )
  }
  plain_smoother(output, model)$state[, -1]
}

# In a fresh process, whose whole peak is counted.
run_ours <- function(output, iterations) {
  process <- parallel::makePSOCKcluster(1)
  on.exit(parallel::stopCluster(process))
  measure <- function(output, iterations) {
    seconds <- system.time(fit <- fmou::em_var1(output, iterations))[["elapsed"]]
    peak <- as.numeric(gsub("\\D", "", grep("VmHWM", readLines("/proc/self/status"), value = TRUE))) / 1024
    list(mean = fit$mean_obs, seconds = seconds, peak = peak)
  }
  parallel::clusterCall(process, measure, output, iterations)[[1]]
}

compare <- function(name, data, iterations) {
  ours <- run_ours(data$output, iterations)
  seconds <- system.time(mean <- plain_em(data$output, iterations))[["elapsed"]]
  # A ratio means nothing unless both did the same work.
  stopifnot(max(abs(mean - ours$mean)) < 1e-3 * sqrt(data$sigma0_2))
  data.frame(
    data = name, iterations = iterations, "em_var1(), s" = ours$seconds, "plain R, s" = seconds,
    "times faster" = seconds / ours$seconds, "peak memory, MB" = ours$peak, check.names = FALSE
  )
}

set.seed(1)
print_machine()
print_table(rbind(compare("diffusion", simulate_diffusion(), 8), compare("Branin", simulate_branin(), 10)))
