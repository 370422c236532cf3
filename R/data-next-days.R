# The calendar's rhythms: working days, set days of the month, and one reading a month. Days count from 1970.

# The `h` days after `last` that continue the increasing `days`.
next_days <- function(days, last, h) {
  spacing <- recent_spacing(days)
  coming <- if (spacing >= 25) next_by_month(days, last, h, spacing) else next_in_cycle(days, last, h, spacing)
  if (is.null(coming)) next_on_grid(days, last, h, spacing) else coming
}

date_fields <- function(days) as.POSIXlt(.Date(days))

# The last day of every month is 31.
month_day_of <- function(days) ifelse(date_fields(days + 1)$mday == 1, 31, date_fields(days)$mday)

year_day_of <- function(days) date_fields(days)$yday + 1

# Which of a cycle's `size` slots take readings, or NULL unless the others are clearly shut. `hit` holds the slot of
# each reading, and `passed` that of each moment that the record spans. `chance` is the most that luck may explain.
open_slots <- function(hit, passed, size, least_fill = 0.7, chance = 1e-4) {
  hits <- tabulate(hit, size)
  passes <- tabulate(passed, size)
  shut <- passes > 0 & hits <= 0.25 * passes * max(hits / pmax(passes, 1))
  fill <- sum(hits[!shut]) / (sum(passes[!shut]) + 1)
  by_luck <- stats::pbinom(sum(hits[shut]), sum(passes[shut]), min(fill, 1))
  if (fill >= least_fill && sum(hits[shut]) <= 0.2 * sum(hits) && by_luck < chance) which(!shut)
}

open_weekdays <- function(days, least_fill = 0.3) {
  hit <- weekday_of(days)
  # A weekend is so likely a rest that one is enough to show it.
  open_slots(hit, weekday_of(min(days):max(days)), 7, least_fill, chance = if (all(hit <= 5)) 0.03 else 1e-4)
}

# Readings on set days of the week, the month or the year, or else NULL.
next_in_cycle <- function(days, last, h, spacing) {
  span <- min(days):max(days)
  # A reading moved by a holiday stands for the day that it is nearest.
  after <- last + floor(stats::quantile(diff(days), 0.25, names = FALSE, type = 1) / 2)
  continue <- function(open, slot_of, size) {
    coming <- after + seq_len(size * (ceiling(h / max(length(open) - 1, 1)) + 2))
    coming[slot_of(coming) %in% open][seq_len(h)]
  }
  open <- open_weekdays(days, if (spacing <= 3) 0.3 else 0.7)
  if (!is.null(open)) {
    return(continue(open, weekday_of, 7))
  }
  for (cycle in list(list(slot_of = month_day_of, size = 31), list(slot_of = year_day_of, size = 366))) {
    repeated <- spacing >= 5 && length(span) >= 2 * cycle$size
    open <- if (repeated) open_slots(cycle$slot_of(days), cycle$slot_of(span), cycle$size)
    if (!is.null(open)) {
      return(continue(open, cycle$slot_of, cycle$size))
    }
  }
  NULL
}

# Readings on or about one day of the month, a whole number of months apart, or else NULL.
next_by_month <- function(days, last, h, spacing) {
  days <- utils::tail(days, 36)
  apart <- abs(outer(month_day_of(days), month_day_of(days), "-"))
  day <- month_day_of(days)[which.min(colSums(pmin(apart, 31 - apart)^2))]
  # A reading for the 1st that came on the 31st belongs to the month after.
  month_of <- function(days) {
    fields <- date_fields(days - day + 15)
    12 * fields$year + fields$mon
  }
  months <- month_of(days)
  rules <- month_rules(day, commonest(weekday_of(days)))
  matches <- vapply(rules, function(rule) mean(rule(months) == days), 0)
  exact <- max(matches) >= 0.7
  rule <- rules[[if (exact) which.max(matches) else 1]]
  adrift <- mean(diff(days) %% spacing == 0) >= 0.8 || mean(abs(rule(months) - days)) > 5
  if (length(unique(months)) > 1 && (exact || !adrift)) {
    rule(month_of(last) + recent_spacing(unique(months)) * seq_len(h))
  }
}

# Functions from months to days: the `day` itself, a working day beside it, and the first to last `weekday`.
month_rules <- function(day, weekday) {
  on_day <- function(day) function(months) month_starts(list(first = .Date(0), day = day), months)
  moved <- function(day, shifts) {
    start <- on_day(day)
    function(months) start(months) + shifts[weekday_of(start(months))]
  }
  forward <- c(0, 0, 0, 0, 0, 2, 1)
  back <- c(0, 0, 0, 0, 0, -1, -2)
  c(
    list(on_day(day), moved(1, forward), moved(31, back), moved(31, -((1:7 - weekday) %% 7))),
    lapply(c(1, 8, 15, 22), function(first) moved(first, (weekday - 1:7) %% 7)),
    do.call(c, lapply(pmin(pmax(day + -1:1, 1), 31), function(near) list(moved(near, forward), moved(near, back))))
  )
}
