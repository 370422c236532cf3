# The peers of bench/league.R, as the methods of bench/scoring.R.
# FMOU_PYTHON names a Python with statsmodels and scikit-learn.

python_peer <- function(name) {
  function(seen, ahead) {
    files <- c(tempfile(fileext = ".csv"), tempfile(fileext = ".csv"))
    on.exit(unlink(files))
    utils::write.csv(seen[-1], files[1], row.names = FALSE)
    python <- Sys.getenv("FMOU_PYTHON", "python3")
    seconds <- system2(python, c("bench/league_peers.py", name, files, ahead), stdout = TRUE)
    list(mean = as.matrix(utils::read.csv(files[2])), seconds = as.numeric(seconds))
  }
}

interpolated <- function(x, ahead = 0) stats::approx(x, xout = seq_len(length(x) + ahead), rule = 2)$y

# A panel's period is its own, or else a year of months or quarters, or a week of days.
seasonal_series <- function(seen) {
  spacing <- if (is.numeric(seen$time)) 0 else stats::median(as.numeric(diff(seen$time), units = "days"))
  usual <- if (spacing > 27) round(365.25 / spacing) else if (spacing == 1) 7 else if (spacing == 1 / 24) 24 else 1
  lapply(seen[-1], stats::ts, frequency = c(attr(seen, "period"), usual)[1])
}

# A method from `model(x, ahead)`, which gives the forecast package's forecast of one series without gaps.
each_series <- function(model) {
  function(seen, ahead) {
    forecasts <- lapply(seasonal_series(seen), function(x) model(replace(x, TRUE, interpolated(as.numeric(x))), ahead))
    sapply(c("mean", "lower", "upper"), simplify = FALSE, function(part) {
      vapply(forecasts, function(one) c(rep(NA, nrow(seen)), one[[part]]), numeric(nrow(seen) + ahead))
    })
  }
}

smoothing <- function(x, ahead) {
  if (stats::frequency(x) > 12) {
    return(forecast::stlf(x, ahead, level = 95))
  }
  forecast::forecast(forecast::ets(x, additive.only = TRUE), ahead, level = 95)
}

burg <- function(x, ahead) {
  path <- stats::predict(stats::ar(x, order.max = 30, method = "burg"), x, n.ahead = ahead)
  list(mean = path$pred, lower = path$pred - 1.96 * path$se, upper = path$pred + 1.96 * path$se)
}

# It does not go on beyond the first and last readings.
natural_spline <- function(x) {
  ends <- range(which(!is.na(x)))
  stats::spline(x, xout = pmin(pmax(seq_along(x), ends[1]), ends[2]), method = "natural")$y
}

peer_methods <- list(
  interpolation = function(seen, ahead) list(mean = sapply(seen[-1], interpolated, ahead)),
  mice = python_peer("mice"), dfmq = python_peer("dfmq"), ets = each_series(smoothing), ar = each_series(burg),
  spline = function(seen, ahead) list(mean = sapply(seen[-1], natural_spline)),
  seasonal = function(seen, ahead) list(mean = sapply(seasonal_series(seen), forecast::na.interp))
)

peer_tasks <- function(peer) {
  switch(peer, ets = , ar = "forecast", mice = , spline = , seasonal = c("scattered", "outages"), tasks)
}

# The scores of the `peers`, with a row for each panel, task and peer.
run_peers <- function(panels, peers) {
  if (!nzchar(Sys.getenv("FMOU_PYTHON"))) {
    message("FMOU_PYTHON is not set, so the peers from statsmodels and scikit-learn are left out.")
    peers <- setdiff(peers, c("dfmq", "mice"))
  }
  scores <- function(peer) cbind(peer, panel_scores(panels, peer_methods[[peer]], peer_tasks(peer)))
  do.call(rbind, lapply(peers, scores))
}

# The same from a file that has such rows, or a column of errors for each peer. NULL if there is no such file.
stored_peers <- function(path, peers) {
  table <- if (file.exists(path)) utils::read.csv(path)
  if (is.null(table) || "peer" %in% names(table)) {
    return(table)
  }
  do.call(rbind, lapply(peers, function(peer) data.frame(peer, table[c("panel", "task")], rmse = table[[peer]])))
}
