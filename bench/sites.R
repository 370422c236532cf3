# Places: what they gain and cost as the sites grow in number, and what meaningless ones lose.
#   Rscript bench/sites.R [scattered] [grid] [shuffled] [automatic] [networks]

source("bench/common.R")
library(fmou)
options(fmou.threads = 1)

rmse <- function(errors) sqrt(mean(errors^2))
quiet_fit <- function(..., keep = TRUE) suppressMessages(fit.fmou(fmou(...), keep = keep))

scored <- seq(5, 200, by = 10)

# Three smooth patterns on the unit square under noise of variance one, which is added in place.
draw_fields <- function(sites, n) {
  patterns <- cbind(sin(5 * sites$x + 2 * sites$y), cos(9 * sites$y) * sites$x, exp(-30 * rowSums((sites - 0.4)^2)))
  factors <- t(replicate(3, stats::arima.sim(list(ar = 0.9), n)))
  output <- patterns %*% factors
  for (t in seq_len(n)) {
    output[, t] <- output[, t] + stats::rnorm(nrow(output))
  }
  list(output = output, truth = patterns %*% factors[, scored])
}

scale_row <- function(sites, side = NULL) {
  data <- draw_fields(sites, 200)
  plain <- rmse(fitted(quiet_fit(data$output, keep = FALSE), times = scored) - data$truth)
  if (!is.null(side)) {
    dim(data$output) <- c(side, side, 200)
  }
  run <- watch(seconds <- system.time(fit <- quiet_fit(data$output, sites = if (is.null(side)) sites)))
  data.frame(
    sites = nrow(sites), "processor, s" = sum(seconds[1:2]), "peak, MB" = run$peak,
    RMSE = rmse(fit$mean_obs[, scored] - data$truth), "without places" = plain,
    coverage = mean(fit$mean_obs_95lb[, scored] < data$truth & data$truth < fit$mean_obs_95ub[, scored]),
    check.names = FALSE
  )
}

scattered <- function() {
  row <- function(k) scale_row(data.frame(x = stats::runif(k), y = stats::runif(k)))
  do.call(rbind, lapply(c(200, 2000, 20000), row))
}

grid <- function() {
  row <- function(side) scale_row(expand.grid(x = 1:side / side, y = 1:side / side), side)
  do.call(rbind, lapply(c(316, 1000), row))
}

shuffled <- function() {
  do.call(rbind, Map(k = c(20, 100, 300), n = c(200, 100, 50), d = c(5, 5, 3), function(k, n, d) {
    ratios <- replicate(10, {
      truth <- simulate_fmou(k, n, d)
      error <- function(...) rmse(quiet_fit(truth$output, ...)$mean_obs - truth$mean_obs)
      error(sites = data.frame(x = stats::runif(k), y = stats::runif(k))) / error()
    })
    data.frame(k, n, d, "RMSE over that without places" = mean(ratios), worst = max(ratios), check.names = FALSE)
  }))
}

# auto_fmou() with the true places, with shuffled ones and without.
automatic <- function() {
  do.call(rbind, lapply(c(200, 2000, 20000), function(k) {
    sites <- data.frame(x = stats::runif(k), y = stats::runif(k))
    data <- draw_fields(sites, 200)
    runs <- vapply(list(sites, sites[sample(k), ], NULL), FUN.VALUE = numeric(3), function(sites) {
      seconds <- sum(system.time(fit <- auto_fmou(data$output, sites = sites))[1:2])
      inside <- fit$mean_obs_95lb[, scored] < data$truth & data$truth < fit$mean_obs_95ub[, scored]
      c(seconds, rmse(fit$mean_obs[, scored] - data$truth), mean(inside))
    })
    data.frame(
      sites = k, "processor, s" = runs[1, 1], "without places, s" = runs[1, 3], RMSE = runs[2, 1],
      shuffled = runs[2, 2], "without places" = runs[2, 3], coverage = runs[3, 1], check.names = FALSE
    )
  }))
}

# Real networks, in which every fifth series is hidden whole, in five trials. README.md says where the files go.
networks <- function() {
  peers <- utils::read.csv(data_file("league", "panels", "peers.csv"))
  fits <- list("auto_fmou()" = auto_fmou, "fit.fmou()" = function(...) quiet_fit(..., center = TRUE))
  names <- rep(c("beijing", "ozone", "sst_pacific", "weather_brittany"), each = 2)
  do.call(rbind, Map(names, names(fits), USE.NAMES = FALSE, f = function(name, method) {
    panel <- utils::read.csv(data_file("league", "panels", paste0(name, ".csv.gz")))
    sites <- utils::read.csv(data_file("league", "panels", paste0(name, ".sites.csv")))
    values <- as.matrix(panel[-1])
    scores <- do.call(cbind, lapply(0:4, function(fold) {
      hidden <- which(seq_len(ncol(values)) %% 5 == fold)
      panel[1 + hidden] <- NA_real_
      fit <- suppressMessages(fits[[method]](panel, times = "time", sites = sites))
      bands <- predict(fit, times = fit$times, series = hidden, interval = "prediction")
      errors <- lapply(bands, function(band) t(as.matrix(band[-1]) - values[, hidden]))
      units <- apply(values[, hidden], 2, stats::sd, na.rm = TRUE)
      rbind(c(errors$mean / units)^2, c(errors$lower <= 0 & errors$upper >= 0))
    }))
    means <- rowMeans(scores, na.rm = TRUE)
    best <- min(peers$rmse[peers$panel == name & peers$task == "sites"])
    data.frame(network = name, method, RMSE = sqrt(means[1]), ratio = sqrt(means[1]) / best, coverage = means[2])
  }))
}

print_machine()
tables <- list(scattered = scattered, grid = grid, shuffled = shuffled, automatic = automatic, networks = networks)
for (name in if (length(commandArgs(TRUE)) > 0) commandArgs(TRUE) else names(tables)) {
  set.seed(1)
  print_table(tables[[name]]())
  cat("\n")
}
