# Chooses the logarithms that follow large steps. `days` and `dates` are numbers.

# Metres, over all components.
least_step_with_afterslip <- 0.01
great_step <- 0.1

# Days. One of these serves most earthquakes. A great one needs several, as the mantle relaxes too.
afterslip_times <- c(1, 3, 10, 30, 100, 300, 1000)
several_afterslip_times <- c(1, 10, 100, 1000)

afterslip_terms <- function(days, date, times) log1p(outer(pmax(days - date, 0), as.numeric(times), "/"))

# The `day` of each step that may have afterslip, smallest first, and whether it is `great`. The terms of more than a
# few could mimic any motion.
large_steps <- function(parts, dates) {
  sizes <- sqrt(Reduce(`+`, lapply(parts, function(part) rough_jumps(part$level, part$days, dates)^2)))
  chosen <- rev(utils::head(strongest_first(sizes, sizes >= least_step_with_afterslip), 6))
  list(day = dates[chosen], great = sizes[chosen] >= great_step)
}

# For each of `dates`, the decay times to fit beside `design`, if any. Each step is judged while the later ones in
# `dates` still have all their terms, so that one's afterslip is not charged to another.
choose_afterslip <- function(values, scatter, days, design, dates, jumps, great) {
  times <- lapply(seq_along(dates), function(index) {
    after <- days >= dates[index]
    moved <- great[index] || isTRUE(abs(jumps[index]) > 3 * scatter[after][1])
    if (moved && !all(after) && sum(after) >= fewest_to_clean) several_afterslip_times
  })
  for (index in which(lengths(times) > 0)) {
    others <- Map(afterslip_terms, list(days), dates, replace(times, index, list(NULL)))
    background <- qr(do.call(cbind, c(list(design), others)) / scatter)
    times[index] <- list(best_afterslip(values, scatter, days - dates[index], background, jumps[index], great[index]))
  }
  times
}

best_afterslip <- function(values, scatter, since, background, jump, great) {
  rest <- function(columns) qr.resid(background, columns / scatter)
  residuals <- rest(values)
  # The first year that has readings, and a little before the step.
  judged <- since > -90 & since < min(since[since >= 0]) + 365
  misfit <- function(columns) sum(stats::.lm.fit(as.matrix(columns), residuals)$residuals[judged]^2)
  logarithms <- rest(afterslip_terms(since, 0, afterslip_times))
  single <- apply(logarithms, 2, misfit)
  several <- misfit(logarithms[, afterslip_times %in% several_afterslip_times])
  # The rival account is a slow slip event that happens to follow the step.
  delays <- rep(c(3, 7, 15, 25, 40, 60, 90, 130, 180, 250), 3)
  lengths <- rep(c(7, 20, 60), each = 10 * length(since))
  event <- min(apply(rest(pmin(pmax(outer(since, delays, "-") / lengths, 0), 1)), 2, misfit))
  # Afterslip starts fast, and goes the way of its step but not many times as far. The mantle's flow after a great
  # earthquake need do none of these.
  best <- which.min(single[great | afterslip_times <= 100])
  first_year <- sum(logarithms[, best] * residuals) / sum(logarithms[, best]^2) * log1p(365 / afterslip_times[best])
  if (!great && !isTRUE(first_year / jump > 0 && first_year / jump < 5)) {
    return(NULL)
  }
  # No fit can be better than the daily scatter.
  beats <- function(new, old, factor) max(new, sum(judged)) < factor * old
  if (beats(several, min(single, event), 0.5)) {
    several_afterslip_times
  } else if (beats(single[best], sum(residuals[judged]^2), 0.6) && single[best] < event) {
    afterslip_times[best]
  }
}
