# Jumps that do not last, as when snow gathers on an antenna and slides off. `fits` has a fit_component() for each
# component of one station, and `dates` are its steps.

# Does each step stand out, and stay? Across a gap the seasons and afterslip, now fitted, may have made the jump.
steps_last <- function(fits) {
  total <- function(term) Reduce(`+`, lapply(fits, function(fit) fit[[term]] * fit$sizes / fit$scatter^2))
  least <- ifelse(Reduce(pmin, lapply(fits, `[[`, "missed")) > 7, 10, 3)
  total("sizes") > least^2 & total("lasting") > total("sizes") / 3
}

# Runs of `found` steps within half a year, after which the station is back where it was. Where it stood still between
# them, as under a borrowed antenna, the readings are good and the steps stay.
excursions <- function(fits, dates, found) {
  runs <- list()
  while (length(found) > 1) {
    close <- found[found <= found[1] + 183]
    rows <- match(close, dates)
    size <- function(of) sqrt(Reduce(`+`, lapply(fits, function(fit) (of(fit) / fit$scatter[rows[1]])^2)))
    away <- size(function(fit) cumsum(fit$lasting[rows]))
    last <- max(which(away < cummax(away) / 3), 1)
    drift <- size(function(fit) fit$sizes[rows] - fit$lasting[rows])[seq_len(last)]
    runs <- c(runs, if (last > 1 && max(drift) > 3) list(close[seq_len(last)]))
    found <- found[-seq_len(last)]
  }
  runs
}

mark_away <- function(part, runs) {
  for (run in runs) {
    away <- part$away | (part$days >= min(run) & part$days < max(run))
    part$away <- if (sum(!away) >= fewest_to_clean) away else part$away
  }
  part
}
