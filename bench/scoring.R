# How a method is scored on a real panel: which readings are hidden, and what its answers for them are worth.
#
# A panel is a data frame of a `time` and then the series. A method is a function of the panel that is `seen` and of a
# number of times `ahead`. It returns a matrix `mean`, and perhaps 95% bounds `lower` and `upper`, with a column for
# each series and a row for each time, those ahead included.

tasks <- c("scattered", "outages", "forecast")

# A forecast task is its `horizon`, and the last time that each of its trials sees.
short_forecasts <- function(n) list(horizon = 6, origins = round(n * seq(0.7, 0.93, length.out = 8)))

long_forecasts <- function(n, horizon) {
  list(horizon = horizon, origins = round(seq(0.7 * n, n - horizon, length.out = 6)))
}

# The trials of a task. Each has the `seen` panel, the times `ahead`, and the row and column of every `hidden` cell.
# Stored scores of peers hold only while the same cells are drawn.
task_trials <- function(panel, task) {
  n <- nrow(panel)
  k <- ncol(panel) - 1
  if (task == "forecast") {
    plan <- attr(panel, "forecasts")
    return(lapply(plan$origins, function(origin) {
      hidden <- as.matrix(expand.grid(origin + seq_len(plan$horizon), seq_len(k)))
      list(seen = panel[seq_len(origin), ], ahead = plan$horizon, hidden = hidden)
    }))
  }
  set.seed(1, "Mersenne-Twister", sample.kind = "Rejection")
  mask <- if (task == "scattered") matrix(stats::runif(n * k) < 0.1, n) else replicate(k, outages(n))
  panel[-1][mask] <- NA
  list(list(seen = panel, ahead = 0, hidden = which(mask, arr.ind = TRUE)))
}

# Runs that cover about a tenth of one series' n times.
outages <- function(n) {
  span <- min(24, ceiling(n / 20))
  starts <- sample.int(n - span, round(0.1 * n / span))
  replace(logical(n), sequence(rep(span, length(starts)), starts), TRUE)
}

# Errors count in each series' standard deviation. The interval score is the width plus 40 times any miss.
task_scores <- function(panel, task, method) {
  values <- as.matrix(panel[-1])
  deviations <- apply(values, 2, stats::sd, na.rm = TRUE)
  errors <- do.call(rbind, lapply(task_trials(panel, task), function(trial) {
    answer <- method(trial$seen, trial$ahead)
    cells <- trial$hidden[!is.na(values[trial$hidden]), , drop = FALSE]
    error <- function(part) (if (is.null(part)) NA else part[cells] - values[cells]) / deviations[cells[, 2]]
    data.frame(mean = error(answer$mean), lower = error(answer$lower), upper = error(answer$upper), row.names = NULL)
  }))
  misses <- pmax(errors$lower, -errors$upper, 0)
  data.frame(
    rmse = sqrt(mean(errors$mean^2)), interval = mean(errors$upper - errors$lower + 40 * misses),
    coverage = mean(misses == 0)
  )
}

# A row for each of the named `panels` and each of the tasks `wanted`.
panel_scores <- function(panels, method, wanted = tasks) {
  rows <- expand.grid(task = wanted, panel = names(panels), stringsAsFactors = FALSE)[2:1]
  scores <- Map(function(panel, task) task_scores(panels[[panel]], task, method), rows$panel, rows$task)
  cbind(rows, do.call(rbind, unname(scores)))
}

# auto_fmou() with no setting, as a method.
automatic <- function(seen, ahead) {
  fit <- suppressMessages(fmou::auto_fmou(seen, times = "time"))
  within <- stats::predict(fit, times = seen$time, interval = "prediction")
  beyond <- if (ahead > 0) stats::predict(fit, h = ahead, interval = "prediction")
  sapply(c("mean", "lower", "upper"), simplify = FALSE, function(part) {
    as.matrix(rbind(within[[part]], beyond[[part]])[names(seen)[-1]])
  })
}

# Each of `ours` in a column `score`, over the least that the `peers` have for its panel and task.
over_best <- function(ours, peers, score) {
  peers <- peers[!is.na(peers[[score]]), ]
  best <- tapply(peers[[score]], paste(peers$panel, peers$task), min)
  ours[[score]] / as.numeric(best)[match(paste(ours$panel, ours$task), names(best))]
}
