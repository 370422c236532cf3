# auto_fmou() on real panels, beside its peers: Rscript bench/league.R [league] [others] [speed] [model] [growth].
# Without an argument it runs "league" and "model". "others" and "speed" run the peers: see bench/peers.R.
# FMOU_SHARED names the folder of reference files.

library(fmou)
source("bench/common.R")
league <- new.env()
source(file.path(Sys.getenv("FMOU_SHARED", "../shared"), "league", "league.R"), league)
source("bench/panels.R", league)
source("bench/peers.R", league)
options(cli.progress_show_after = Inf)

automatic <- league$as_method(function(seen) auto_fmou(seen, times = "time"))

geometric_mean <- function(x) exp(mean(log(x)))

# A row for each panel, with the RMSE over the best peer's and the coverage of each task.
print_scores <- function(table) {
  cells <- tapply(sprintf("%.2f (%.0f%%)", table$ratio, 100 * table$coverage), table[c("panel", "task")], c)
  print_table(data.frame(panel = rownames(cells), cells[, c("scattered", "outages", "forecast")]))
  ahead <- table$task == "forecast"
  span <- function(x) sprintf("%.1f-%.1f%%", 100 * min(x), 100 * max(x))
  cat(sprintf(
    "\nGaps %.3f, forecasts %.3f, worst %.3f. Coverage %s in gaps and %s in forecasts.\n\n",
    geometric_mean(table$ratio[!ahead]), geometric_mean(table$ratio[ahead]), max(table$ratio),
    span(table$coverage[!ahead]), span(table$coverage[ahead])
  ))
}

run_league <- function() {
  print_scores(league$league_table(league$panels, automatic))
  cat(sprintf("AQI-36: mean absolute error %.2f.\n\n", league$aqi36_error(automatic)))
}

run_others <- function() {
  peers <- league$score_peers(league$other_panels, league$score)
  print_scores(league$league_table(league$other_panels, automatic, peers))
}

# The fit and its predictions for the first trial of each task. The peer's time leaves out starting Python.
run_speed <- function() {
  table <- do.call(rbind, lapply(names(league$panels), function(name) {
    seconds <- sapply(c("scattered", "outages", "forecast"), function(task) {
      seen <- league$trials(league$panels[[name]](), task)[[1]]$seen
      ahead <- if (task == "forecast") 6 else 0
      ours <- stats::median(time_calls(function() automatic(seen, ahead), 1))
      c(ours, league$peer_methods$dfmq(seen, ahead)$seconds)
    })
    means <- apply(seconds, 1, geometric_mean)
    data.frame(panel = name, "auto_fmou(), s" = means[1], "dfmq, s" = means[2], ratio = means[2] / means[1],
               check.names = FALSE)
  }))
  print_table(table)
  cat(sprintf("\nThe geometric mean is %.0f times faster.\n\n", geometric_mean(table$ratio)))
}

# On the paper's own model, beside its fit with the true d.
run_model <- function() {
  settings <- data.frame(
    k = c(4, 20, 20, 20, 40, 20, 300, 2000), n = c(200, 100, 100, 400, 200, 200, 300, 100),
    d = c(2, 5, 5, 5, 10, 5, 20, 5), noise = c(1, 1, 2, 1, 1, 10, 1, 1)
  )
  scores <- t(apply(settings, 1, function(setting) {
    set.seed(1)
    rowMeans(replicate(10, {
      truth <- do.call(simulate_fmou, unname(as.list(setting)))
      error <- function(fit) sqrt(mean((fit$mean_obs - truth$mean_obs)^2))
      fit <- auto_fmou(truth$output)
      inside <- fit$mean_obs_95lb < truth$mean_obs & truth$mean_obs < fit$mean_obs_95ub
      given <- suppressMessages(suppressWarnings(fit.fmou(fmou(truth$output, setting[["d"]]))))
      c(ratio = error(fit) / error(given), found = fit$d, coverage = mean(inside))
    }))
  }))
  print_table(cbind(settings, scores))
  cat("\n")
}

# Five factors, a noise that persists, and a twentieth missing. Each size runs in a new process.
run_growth <- function() {
  shapes <- list(c(10000, 200), c(100000, 200), c(50, 10000), c(50, 100000))
  table <- do.call(rbind, lapply(shapes, function(shape) {
    in_new_process(shape, job = function(shape) {
      set.seed(1)
      paths <- function(count, rho) t(stats::filter(matrix(stats::rnorm(count * shape[2]), shape[2]), rho, "recursive"))
      output <- matrix(stats::rnorm(5 * shape[1], sd = 0.3), shape[1]) %*% paths(5, 0.95) + paths(shape[1], 0.5)
      output[sample(length(output), length(output) / 20)] <- NA
      run <- watch(auto_fmou(output))
      data.frame(k = shape[1], n = shape[2], d = run$value$d, seconds = run$seconds, MB = run$peak - run$before)
    })
  }))
  print_table(table)
  cat("\n")
}

print_machine()
runs <- list(league = run_league, others = run_others, speed = run_speed, model = run_model, growth = run_growth)
chosen <- commandArgs(TRUE)
for (name in if (length(chosen) > 0) match.arg(chosen, names(runs), several.ok = TRUE) else c("league", "model")) {
  runs[[name]]()
}
