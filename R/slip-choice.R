# The number of modes, where neither it nor the noise is given.
#
# A rule that asks how well the readings are predicted takes nearly every mode, because each station's own wander can be
# predicted. But wander spreads evenly over all directions, while slip fades from one mode of G to the next.

choose_prominent_modes <- function(problem, modes) {
  axis <- time_axis(problem$times)
  filled <- apply(problem$output, 1, function(series) {
    seen <- !is.na(series)
    if (sum(seen) > 1) stats::approx(axis[seen], series[seen], axis, rule = 2)$y else replace(series, !seen, 0)
  })
  d <- seq_len(max(min(ncol(modes$U), ncol(filled) - 1), 1))
  power <- colSums((filled %*% modes$U[, d, drop = FALSE])^2)
  floor <- 1e-12 * sum(filled^2)
  prominence <- pmax(power, floor) / pmax((sum(filled^2) - cumsum(power)) / pmax(ncol(filled) - d, 1), floor)
  # A quiet mode looks fainter than noise if a strong one is still to come, and must not hide that one.
  best <- which.max(cumsum(log(pmax(prominence, 0.5) / least_prominence)))
  new_choice(list(d = d, value = prominence), "prominence", best)
}
