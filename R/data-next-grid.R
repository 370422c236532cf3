# The even grid that uneven times mostly keep to.

# The spacing at the end of a record, which is whole if its steps are.
recent_spacing <- function(values) {
  values <- utils::tail(values, 30)
  steps <- diff(values)
  usual <- usual_spacing(values)
  if (all(is_whole(steps))) {
    return(round(usual))
  }
  # Decimal years that were rounded for a file are even only on average.
  near <- abs(steps / usual - 1) < 0.05
  if (mean(near) > 0.5) mean(steps[near]) else usual
}

# Points `spacing` apart after `last`. A last reading that came early or late does not shift them.
next_on_grid <- function(values, last, h, spacing) {
  phases <- round((utils::tail(values, 9) - last) %% spacing, 6)
  phase <- commonest(phases)
  shift <- if (mean(phases == phase) > 0.6) phase - spacing * (phase > spacing / 2) else 0
  last + shift + spacing * seq_len(h)
}

# The latest of those that tie.
commonest <- function(x) {
  distinct <- unique(rev(x))
  distinct[which.max(tabulate(match(x, distinct)))]
}
