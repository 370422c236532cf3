# The league's peers as `method(seen, ahead)`, for panels that have no stored scores and for timing.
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

ets_forecast <- function(seen, ahead) {
  spacing <- stats::median(as.numeric(diff(seen$time), units = "days"))
  frequency <- if (spacing > 27) round(365.25 / spacing) else if (spacing == 1) 7 else 1
  one <- function(x) {
    filled <- stats::ts(interpolated(x), frequency = frequency)
    c(filled, forecast::forecast(forecast::ets(filled, additive.only = TRUE), ahead)$mean)
  }
  list(mean = sapply(seen[-1], one))
}

peer_methods <- list(
  interpolation = function(seen, ahead) list(mean = sapply(seen[-1], interpolated, ahead)),
  mice = python_peer("mice"), dfmq = python_peer("dfmq"), ets = ets_forecast
)

# The peers' scores on `panels`, in the form of the league's peers.csv. `score` is the league's.
score_peers <- function(panels, score) {
  table <- expand.grid(task = c("forecast", "outages", "scattered"), panel = names(panels), stringsAsFactors = FALSE)
  for (peer in names(peer_methods)) {
    table[[peer]] <- mapply(table$panel, table$task, FUN = function(panel, task) {
      idle <- if (task == "forecast") "mice" else "ets"
      if (peer == idle) NA else score(panels[[panel]](), task, peer_methods[[peer]])[["rmse"]]
    })
  }
  table
}
