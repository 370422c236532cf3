# A series' own noise from day to day, and the readings that stand out from it. `days` are numbers, in order.

# Fewer readings say too little about their scatter to be cleaned.
fewest_to_clean <- 10

# Metres. No daily position is better, and made-up data without noise need some scale.
least_scatter <- 2e-4

running_median <- function(values, width, ends = "median") {
  c(stats::runmed(values, min(width, length(values) - 1 + length(values) %% 2), endrule = ends))
}

# Each reading's standard deviation. Formal errors give only its proportion to those of the half year around it.
daily_scatter <- function(values, formal) {
  changes <- abs(diff(values)) / sqrt(formal[-1]^2 + formal[-length(formal)]^2)
  scale <- running_median(changes, 181, "constant") / stats::qnorm(0.75)
  pmax(formal * c(scale[1], scale), least_scatter)
}

# A running median follows any motion in one direction exactly, however fast, so slip never departs from it.
course_of <- function(values) running_median(values, 15)

# A large formal error excuses only so much.
is_outlier <- function(values, scatter) {
  abs(values - course_of(values)) > 5 * pmin(scatter, 3 * running_median(scatter, 61, "constant"))
}

without_outliers <- function(values, scatter) ifelse(is_outlier(values, scatter), course_of(values), values)

# The values less a rough velocity, from readings a season apart. Few such pairs straddle a step.
less_velocity <- function(values, days) {
  changes <- values[match(days + 91, days)] - values
  if (sum(!is.na(changes)) < 365) values else values - stats::median(changes, na.rm = TRUE) * (days - days[1]) / 91
}

# The index of the first reading on or after each of `dates`.
first_reading <- function(dates, days) findInterval(dates, days, left.open = TRUE) + 1

# The change between the three readings before each of `dates` and the three from it on. 0 outside the record.
rough_jumps <- function(values, days, dates) {
  vapply(first_reading(dates, days), FUN.VALUE = 0, function(at) {
    if (at == 1 || at > length(days)) {
      return(0)
    }
    stats::median(values[at:min(at + 2, length(days))]) - stats::median(values[max(at - 3, 1):(at - 1)])
  })
}

# The sum of the steps of `sizes` that have happened by each day.
staircase <- function(days, dates, sizes) c(0, cumsum(sizes[order(dates)]))[findInterval(days, sort(dates)) + 1]
