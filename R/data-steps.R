# The steps between increasing `positions`, as multiples of a typical `spacing`; `steps` is NULL if they are all one.
# A `negative` correlation has a meaning only if they count whole units.
time_steps <- function(positions) {
  count <- length(positions)
  if (count < 2 || (is.integer(positions) && positions[count] - positions[1] == count - 1)) {
    return(list(spacing = 1, steps = NULL, negative = TRUE))
  }
  steps <- steps_between(positions, 1)
  negative <- all(is_whole(steps)) && min(steps) == 1
  spacing <- 1
  if (!negative) {
    spacing <- sort(diff(positions))[ceiling(length(steps) / 2)]
    steps <- steps_between(positions, spacing)
    spacing <- diff(range(positions)) / sum(steps)
  }
  list(spacing = spacing, steps = if (any(steps != 1)) steps, negative = negative)
}

# The least correlation over a typical step. Over a whole unit it must not round to zero, unless the steps are so short
# that this would rule out ordinary factors.
least_rho <- function(timing) if (timing$negative) -1 else exp(-max(300 * timing$spacing, 5))

steps_between <- function(positions, spacing) {
  steps <- diff(positions) / spacing
  # Decimal years and the like are whole steps apart but for rounding.
  slack <- pmin(1e-4, 1e-12 + steps * 8 * .Machine$double.eps * max(abs(positions)) / spacing)
  ifelse(abs(steps - round(steps)) <= slack & steps > 0.5, round(steps), steps)
}

is_even <- function(layout) is.null(time_steps(layout$positions)$steps)

future_positions <- function(layout, step) layout$positions[length(layout$positions)] + step

# What to call seasons of these `lengths`, in readings, that come without a calendar. A week is seven of another season.
season_names <- function(lengths) {
  days <- c(day = 1, week = 7, year = 365.25)
  day <- c(lengths[(7 * lengths) %in% lengths], if (7 %in% lengths) 1, NA)[1]
  vapply(unname(lengths) / day, function(x) c(names(days)[which(abs(x / days - 1) < 0.002)], "cycle")[1], "")
}
