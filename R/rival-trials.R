# What compare_methods() shows the methods, and what it asks of them. A trial is a list of
#   output    the k x n readings to fit, and their `times` if those are uneven
#   wanted    the values to be estimated, with NA where there is nothing to score, and `at`, the times of their columns
#   estimate  a function from a fit to its `mean` there, with any `lower` and `upper` bounds
#   metric    the name of the error, and `target`, its subject in words

new_trial <- function(record, truth, task, holdout, seed) {
  seed <- check_count(seed, "seed", least = -.Machine$integer.max)
  times <- if (!is_even(record$layout)) record$layout$positions
  at <- if (is.null(times)) seq_len(ncol(record$output)) else times
  if (!is.null(truth) && task != "forecast") {
    abort("`task` has no use when `truth` is given. Leave out one of them.")
  }
  trial <- if (!is.null(truth)) {
    truth_trial(record, truth, holdout)
  } else if (task == "forecast") {
    forecast_trial(record$output, at, holdout)
  } else {
    with_own_seed(seed, gap_trial(record$output, at, task, holdout))
  }
  c(trial, list(times = times[seq_len(ncol(trial$output))], at = utils::tail(at, ncol(trial$wanted))))
}

truth_trial <- function(record, truth, holdout) {
  if (!is.null(holdout)) {
    abort("`holdout` has no use when `truth` is given. Leave out one of them.")
  }
  if (!identical(dim(truth$output), dim(record$output))) {
    abort(
      "`truth` has ", shape_text(dim(truth$output)), ", but `output` has ", shape_text(dim(record$output)),
      ". Give both in the same shape."
    )
  }
  differ <- function(field) {
    pair <- lapply(list(record, truth), function(each) as.vector(each$layout[[field]]))
    all(lengths(pair) > 0) && !isTRUE(all.equal(pair[[1]], pair[[2]], tolerance = 1e-12))
  }
  if (differ("names") || differ("times")) {
    abort("`truth` has other series names or times than `output`. Give the same ones, in the same order.")
  }
  list(
    output = record$output, wanted = truth$output, metric = "rmse_mean", target = "the true mean",
    estimate = function(fit) list(mean = fit$mean_obs, lower = fit$mean_obs_95lb, upper = fit$mean_obs_95ub)
  )
}

forecast_trial <- function(output, at, holdout) {
  n <- ncol(output)
  holdout <- if (is.null(holdout)) min(20, ceiling(n / 10)) else check_count(holdout, "holdout", most = n - 2)
  past <- seq_len(n - holdout)
  future <- output[, -past, drop = FALSE]
  if (all(is.na(future))) {
    abort("`output` has no readings in its last ", count_of(holdout, "time"), ". Raise `holdout`, or drop those times.")
  }
  ahead <- at[-past] - at[max(past)]
  estimate <- function(fit) {
    if (!inherits(fit, c("fmou_model_fit", "fmou_gppca")) && !all(is_multiple(ahead, fit_spacing(fit)))) {
      abort("The held-out times of `output` are uneven, but this method needs equal steps. Resample it.")
    }
    predict(fit, ahead, interval = if (has_intervals(fit)) "prediction" else "none")
  }
  list(
    output = output[, past, drop = FALSE], wanted = future, estimate = estimate, metric = "rmse_forecast",
    target = paste("the last", count_of(holdout, "time"))
  )
}

gap_trial <- function(output, at, task, holdout) {
  run <- gap_length(task, holdout, ncol(output))
  hidden <- t(apply(!is.na(output), 1, hidden_runs, run))
  if (!any(hidden)) {
    abort("`output` has too few readings to hide any. Give longer series", if (run > 1) ", or lower `holdout`", ".")
  }
  where <- if (task == "scattered") "at random" else paste("in runs of", count_of(run, "time"))
  list(
    output = replace(output, hidden, NA), wanted = replace(output, !hidden, NA), metric = "rmse_gaps",
    estimate = function(fit) predict(fit, times = at, interval = "prediction"),
    target = paste(count_of(sum(hidden), "reading"), "hidden", where)
  )
}

gap_length <- function(task, holdout, n) {
  if (task == "scattered" && !is.null(holdout)) {
    abort("`holdout` has no use when `task` is \"scattered\". Leave it out, or use \"outages\".")
  }
  if (task == "scattered") {
    return(1)
  }
  if (is.null(holdout)) min(24, ceiling(n / 20)) else check_count(holdout, "holdout", most = n %/% 2, why = "n / 2")
}

# Which of one series' times to hide: stretches of `run` times that hold about a tenth of the readings that are
# `present`. Each series has its own grid of stretches, so that their outages do not line up.
hidden_runs <- function(present, run) {
  stretches <- (seq_along(present) + sample.int(run, 1)) %/% run
  choices <- unique(stretches[present])
  count <- min(max(1, round(length(choices) / 10)), length(choices))
  hidden <- present & stretches %in% choices[sample.int(length(choices), count)]
  hidden & sum(present & !hidden) >= 2
}

# Straight lines between each series' readings, and no change beyond them.
interpolated_readings <- function(trial) {
  times <- if (is.null(trial$times)) seq_len(ncol(trial$output)) else trial$times
  lines <- apply(trial$output, 1, function(x) {
    known <- x[!is.na(x)]
    if (length(known) < 2) rep(known[1], length(trial$at)) else stats::approx(times, x, trial$at, rule = 2)$y
  })
  matrix(lines, nrow(trial$output), byrow = TRUE)
}
