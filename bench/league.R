# auto_fmou() beside its peers: Rscript bench/league.R [RUN ...] [PANEL ...]. The runs are listed at the end of this
# file, and names of panels limit them to those. "model", the default, "growth" and "long" are simulated.
# bench/README.md says what the others need.

library(fmou)
for (file in c("common", "scoring", "panels", "peers")) source(file.path("bench", paste0(file, ".R")))
options(cli.progress_show_after = Inf)
arguments <- commandArgs(TRUE)
panel_names <- names(c(main_panels, other_panels, wider_panels))
first_peers <- c("interpolation", "mice", "dfmq", "ets")

load_panels <- function(loaders) {
  named <- intersect(names(loaders), arguments)
  lapply(if (length(named) > 0) loaders[named] else loaders, function(load) load())
}

# A row for each panel, with the RMSE over the best peer's and the coverage of each task.
print_scores <- function(ours, peers) {
  ratios <- over_best(ours, peers, "rmse")
  cells <- tapply(sprintf("%.2f (%.0f%%)", ratios, 100 * ours$coverage), ours[c("panel", "task")], c)
  print_table(data.frame(panel = rownames(cells), cells[, tasks, drop = FALSE]))
  ahead <- ours$task == "forecast"
  span <- function(x) sprintf("%.1f-%.1f%%", 100 * min(x), 100 * max(x))
  cat(sprintf(
    "\nGaps %.3f, forecasts %.3f, worst %.3f. Coverage %s in gaps and %s in forecasts.\n\n",
    geometric_mean(ratios[!ahead]), geometric_mean(ratios[ahead]), max(ratios),
    span(ours$coverage[!ahead]), span(ours$coverage[ahead])
  ))
}

# Peers take far longer than auto_fmou(), so any scores that are `stored` among the data are used.
peer_scores <- function(panels, peers, stored) {
  scores <- stored_peers(file.path(data_folder(), "league", stored), peers)
  if (is.null(scores)) run_peers(panels, peers) else scores
}

run_league <- function() {
  panels <- load_panels(main_panels)
  print_scores(panel_scores(panels, automatic), peer_scores(panels, first_peers, "peers.csv"))
  if ("beijing" %in% names(panels)) {
    # The published task AQI-36 scores the last month of each quarter.
    seen <- beijing_year("missing")
    errors <- automatic(seen, 0)$mean - as.matrix(beijing_year("ground")[-1])
    scored <- is.na(seen[-1]) & as.POSIXlt(seen$time)$mon %% 3 == 2
    cat(sprintf("AQI-36: mean absolute error %.2f.\n\n", mean(abs(errors[scored]), na.rm = TRUE)))
  }
}

run_others <- function() {
  panels <- load_panels(other_panels)
  print_scores(panel_scores(panels, automatic), run_peers(panels, first_peers))
}

run_wider <- function() {
  panels <- load_panels(wider_panels)
  ours <- panel_scores(panels, automatic)
  peers <- peer_scores(panels, names(peer_methods), "panels/peers.csv")
  rivals <- split(peers, ifelse(peers$peer == "chronos2", "Chronos-2", "the best classical peer"))
  print_scores(ours, rivals[["the best classical peer"]])
  print_table(do.call(rbind, lapply(names(rivals), function(rival) {
    means <- sapply(c(RMSE = "rmse", "interval score" = "interval"), function(score) {
      ratios <- over_best(ours, rivals[[rival]], score)
      tapply(ratios, factor(ours$task, tasks), function(x) if (all(is.na(x))) NA else geometric_mean(stats::na.omit(x)))
    })
    data.frame(over = rival, task = tasks, means, check.names = FALSE)[!is.na(means[, 1]), ]
  })))
  cat("\n")
}

# The fit and its predictions for the first trial of each task. The peer's time leaves out starting Python.
run_speed <- function() {
  panels <- load_panels(main_panels)
  table <- do.call(rbind, lapply(names(panels), function(name) {
    seconds <- sapply(tasks, function(task) {
      trial <- task_trials(panels[[name]], task)[[1]]
      ours <- stats::median(time_calls(function() automatic(trial$seen, trial$ahead), 1))
      c(ours, peer_methods$dfmq(trial$seen, trial$ahead)$seconds)
    })
    means <- apply(seconds, 1, geometric_mean)
    data.frame(panel = name, "auto_fmou(), s" = means[1], "dfmq, s" = means[2], ratio = means[2] / means[1],
               check.names = FALSE)
  }))
  print_table(table)
  cat(sprintf("\nThe geometric mean is %.0f times faster.\n\n", geometric_mean(table$ratio)))
}

# A fit of each whole panel and its forecast, beside exponential smoothing of each series, which has one thread.
run_smoothing <- function() {
  panels <- load_panels(wider_panels)
  loadNamespace("forecast")
  table <- do.call(rbind, lapply(names(panels), function(name) {
    ahead <- task_trials(panels[[name]], "forecast")[[1]]$ahead
    ours <- function(threads) {
      old <- options(fmou.threads = threads)
      on.exit(options(old))
      fit <- function() suppressMessages(auto_fmou(panels[[name]], times = "time"))
      time_calls(function() stats::predict(fit(), h = ahead, interval = "prediction"))
    }
    theirs <- timer(function() peer_methods$ets(panels[[name]], ahead))
    seconds <- race(list(usual = function() ours(NULL), single = function() ours(1), ets = theirs), rounds = 3)
    data.frame(
      panel = name, "auto_fmou(), ms" = 1000 * seconds[[1]], "ets, ms" = 1000 * seconds[[3]],
      ratio = seconds[[3]] / seconds[[1]], "on one thread" = seconds[[3]] / seconds[[2]], check.names = FALSE
    )
  }))
  print_table(table)
  means <- vapply(table[4:5], geometric_mean, 0)
  cat(sprintf("\nThe geometric mean is %.1f times faster, and %.1f on one thread.\n\n", means[1], means[2]))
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
  shapes <- list(c(1000, 200), c(10000, 200), c(50, 1000), c(50, 10000))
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

# Office hours in a week, a daily and a yearly wave, a slow factor, and noise. Each size runs in a new process.
run_long <- function() {
  shapes <- list(c(1, 5000, 3600), c(1, 50000, 3600), c(10, 52560, 60), c(10, 525600, 60))
  print_table(do.call(rbind, lapply(shapes, function(shape) {
    in_new_process(shape, job = function(shape) {
      set.seed(1)
      seconds <- seq_len(shape[2]) * shape[3]
      path <- function(rho) c(stats::filter(stats::rnorm(shape[2], sd = sqrt(1 - rho^2)), rho, "recursive"))
      shared <- path(0.999)
      open <- abs(seconds %% 86400 - 46800) < 21600 & seconds %% 604800 < 432000
      readings <- vapply(seq_len(shape[1]), function(i) {
        waves <- sin(2 * pi * seconds / 86400 + i) + cos(2 * pi * seconds / 31557600)
        open + waves + stats::rnorm(1) * shared + 0.5 * path(1 - 0.1 / i) + stats::rnorm(shape[2], sd = 0.3)
      }, seconds)
      frame <- data.frame(time = as.POSIXct("2015-01-01", tz = "UTC") + seconds, readings)
      run <- watch(auto_fmou(frame))
      data.frame(k = shape[1], n = shape[2], d = run$value$d, seconds = run$seconds, MB = run$peak - run$before)
    })
  })))
  cat("\n")
}

print_machine()
runs <- list(
  league = run_league, others = run_others, wider = run_wider, speed = run_speed, smoothing = run_smoothing,
  model = run_model, growth = run_growth, long = run_long
)
chosen <- setdiff(arguments, panel_names)
for (name in if (length(chosen) > 0) match.arg(chosen, names(runs), several.ok = TRUE) else "model") {
  runs[[name]]()
}
