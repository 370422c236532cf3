# The times at which a record would go on.

# The `positions` and `times` of the next `h` readings. `earlier` is the layout of a fit whose rhythm new data share.
next_times <- function(layout, h = 1, earlier = NULL) {
  clock <- layout$clock
  if (is.null(layout$times) && !is.null(layout$row_order)) {
    times <- next_times(new_timeline(layout$row_order, length(layout$row_order), ""), h)$times
    return(list(positions = future_positions(layout, seq_along(times)), times = times))
  }
  last <- length(layout$positions)
  known <- rhythm_source(layout, earlier)
  h <- check_horizon(h, known$times)
  timing <- time_steps(known$positions)
  if (!is.null(timing$steps) && on_calendar(known$times) && is.null(clock$day)) {
    times <- with_class_of(next_dates(known$times, layout$times[last], h), clock$template)
    return(list(positions = clock_positions(clock, times), times = times))
  }
  spacing <- if (is.null(timing$steps)) timing$spacing else recent_spacing(known$positions)
  positions <- future_positions(layout, spacing * seq_len(h))
  list(positions = positions, times = clock_times(clock, positions))
}

# A few new readings do not show a rhythm, so they borrow the fit's.
rhythm_source <- function(layout, earlier) {
  if (is.null(earlier$times) || is.null(layout$times) || length(layout$times) >= 30) {
    return(layout)
  }
  before <- earlier$positions < layout$positions[1]
  if (sum(before) + length(layout$times) < min(length(before), 30)) {
    return(earlier)
  }
  times <- c(as.numeric(earlier$times)[before], as.numeric(layout$times))
  list(positions = c(earlier$positions[before], layout$positions), times = with_class_of(times, layout$clock$template))
}

check_horizon <- function(h, times) {
  check_count(h, "h", most = longest_horizon(times), why = if (on_calendar(times)) "and at most a thousand years")
}

longest_horizon <- function(times) {
  if (!on_calendar(times) || length(times) < 2) {
    return(10000000L)
  }
  days <- diff(as.numeric(range(times))) / (length(times) - 1) / if (inherits(times, "Date")) 1 else 86400
  as.integer(max(1, min(1e7, 365000 / days)))
}

# The `h` times after `last` that continue the uneven Date or POSIXct `times`, as numbers.
next_dates <- function(times, last, h) {
  if (inherits(times, "Date")) {
    days <- as.numeric(utils::tail(times, 120))
    if (all(is_whole(days))) {
      return(next_days(days, floor(as.numeric(last)), h))
    }
    return(next_on_grid(days, as.numeric(last), h, recent_spacing(days)))
  }
  spacing <- recent_spacing(as.numeric(times))
  if (spacing < 20 * 3600 || (spacing < 7 * 86400 && abs(spacing / 86400 - round(spacing / 86400)) > 0.2)) {
    return(next_within_days(times, last, h, spacing))
  }
  wall <- wall_seconds(utils::tail(times, 120))
  hour <- commonest(utils::tail(wall, 5) %% 86400)
  day_of <- function(seconds) round((seconds - hour) / 86400)
  from_wall_seconds(86400 * next_days(unique(day_of(wall)), day_of(wall_seconds(last)), h) + hour, times)
}

# Readings several times a day, which may keep opening hours, or rest on some days of the week.
next_within_days <- function(times, last, h, spacing) {
  times <- utils::tail(times[times > times[length(times)] - 35 * 86400], 1e5)
  wall <- wall_seconds(times)
  days <- unique(wall %/% 86400)
  weekdays <- open_weekdays(days)
  hours <- opening_hours(wall, as.numeric(times))
  if (is.null(hours) && is.null(weekdays)) {
    return(next_on_grid(as.numeric(times), as.numeric(last), h, spacing))
  }
  weekdays <- if (is.null(weekdays)) 1:7 else weekdays
  if (is.null(hours)) {
    first <- next_on_grid(as.numeric(times), as.numeric(last), 1, spacing)
    return(next_on_weekdays(first, h, spacing, weekdays, times[0]))
  }
  days <- wall_seconds(last) %/% 86400 + 0:(7 * ceiling(h / length(hours) / length(weekdays)) + 14)
  coming <- from_wall_seconds(c(outer(hours, 86400 * days[weekday_of(days) %in% weekdays], "+")), times)
  sort(unique(coming[coming > as.numeric(last)]))[seq_len(h)]
}

# The first `h` points of a grid on these `weekdays`. A closed day may hold millions, so it is passed by halves.
next_on_weekdays <- function(first, h, spacing, weekdays, template) {
  coming <- numeric()
  steps <- 0:(h + 100)
  while (length(coming) < h) {
    points <- first + spacing * steps
    wall <- wall_seconds(with_class_of(points, template))
    open <- weekday_of(wall %/% 86400) %in% weekdays
    coming <- c(coming, points[open])
    closed <- if (open[length(open)]) 0 else 86400 - wall[length(wall)] %% 86400
    steps <- steps + length(steps) + closed %/% (2 * spacing)
  }
  coming[seq_len(h)]
}

# The local times of day that have readings, in seconds, or NULL if the readings go evenly round the clock.
opening_hours <- function(wall, seconds) {
  # Times of day that do not come again are no timetable.
  if (!all(is_whole(wall)) || mean(duplicated(wall %% 86400)) < 0.3) {
    return(NULL)
  }
  tick <- Reduce(greatest_divisor, unique(abs(diff(wall))), 86400)
  passed <- seq(min(wall), max(wall), by = tick)
  passed <- passed[passed %/% 86400 %in% unique(wall %/% 86400)]
  slot_of <- function(x) x %% 86400 %/% tick + 1
  open <- open_slots(slot_of(wall), slot_of(passed), 86400 / tick)
  # Readings that kept their local hour through a change of the clocks will do so again.
  if (is.null(open) && any(diff(seconds) %% tick != 0)) {
    open <- seq_len(86400 / tick)
  }
  if (slot_of(wall[length(wall)]) %in% open) (open - 1) * tick + wall[1] %% tick
}

greatest_divisor <- function(a, b) if (b == 0) a else greatest_divisor(b, a %% b)
