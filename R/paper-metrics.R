# The names of the experiments' metrics, and their published values.

metric_titles <- c(
  rmse_mean = "RMSE of the mean", rmse_mean_own_d = "RMSE with own d", angle = "Largest angle, radians",
  d = "Chosen d", coverage = "Coverage of the 95% interval", interval_length = "Length of the 95% interval",
  seconds = "Seconds", rmse_slip = "RMSE of the slip", correlation = "Correlation with the authors' slip",
  detected_0.0125 = "Share of tremor cells flagged at 0.0125", flagged_0.0125 = "Cells flagged at 0.0125"
)

metric_title <- function(metric) if (metric %in% names(metric_titles)) metric_titles[[metric]] else metric

# The published figures of one metric. Each of `...` is named for a method, and has a figure for each of `settings`.
paper_cells <- function(metric, settings, ...) {
  figures <- list(...)
  data.frame(
    method = rep(names(figures), each = length(settings)), setting = settings, metric = metric,
    paper = unlist(figures, use.names = FALSE)
  )
}
