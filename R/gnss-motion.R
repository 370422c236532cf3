# Fits what is to be removed from one station: its trend, seasons, steps, afterslip and outliers.

# A list of the fitted `components` and the table of `steps`, or the reason why the station cannot be used.
fit_station <- function(record, components, terms, given, clean) {
  given <- distinct_steps(given, as.numeric(record$date[rowSums(!is.na(record[components])) > 0]))
  parts <- lapply(stats::setNames(nm = components), station_part, record = record, terms = terms)
  reasons <- unlist(lapply(parts, why_unusable, dates = given$day, terms = terms))
  if (length(reasons) > 0) {
    return(reasons[[1]])
  }
  if (min(vapply(parts, function(part) length(part$days), 0)) < fewest_to_clean) {
    clean <- character()
  }
  if (length(clean) > 0) {
    parts <- lapply(parts, with_scatter)
  }
  found <- if ("steps" %in% clean) find_steps(parts, given$day) else numeric()
  repeat {
    steps <- rbind(given, data.frame(day = found, equipment = logical(length(found))))
    steps <- steps[order(steps$day), ]
    quakes <- if ("afterslip" %in% clean) large_steps(parts, steps$day[!steps$equipment])
    fits <- lapply(parts, fit_component, dates = steps$day, quakes = quakes, clean = clean)
    away <- if ("outliers" %in% clean) excursions(fits, steps$day, found)
    passing <- if (length(away) > 0) unlist(away) else if (length(found) > 0) steps$day[!steps_last(fits)]
    if (!any(found %in% passing)) {
      break
    }
    found <- setdiff(found, passing)
    parts <- lapply(parts, mark_away, away)
  }
  if (!all(vapply(fits, function(fit) any(fit$readings$shown & !fit$readings$outlier), NA))) {
    return("only outliers in the window")
  }
  list(components = lapply(fits, `[[`, "readings"), steps = data.frame(
    date = .Date(steps$day), found = steps$day %in% found,
    afterslip = steps$day %in% unlist(lapply(fits, `[[`, "afterslip")), lapply(fits, `[[`, "sizes")
  ))
}

# Steps outside the record have no effect, and those with no reading between them are one.
distinct_steps <- function(steps, days) {
  steps <- steps[order(steps$equipment, steps$date), ]
  starts <- first_reading(as.numeric(steps$date), days)
  kept <- starts > 1 & starts <= length(days) & !duplicated(starts)
  data.frame(day = as.numeric(steps$date[kept]), equipment = steps$equipment[kept])
}

# One component's readings, and the columns of its steady motion, of which the `linear` ones come first.
station_part <- function(component, record, terms) {
  rows <- which(!is.na(record[[component]]))
  days <- as.numeric(record$date[rows])
  years <- (days - days[1]) / 365.25
  turns <- outer(years, c(2, 4))
  list(
    days = days, values = record[[component]][rows] - record[[component]][rows[1]],
    sd = record[[paste0("sd_", component)]][rows], fitted = record$fitted[rows], shown = record$shown[rows],
    steady = cbind(years^0, if (terms$trend) years, if (terms$seasonal) cbind(sinpi(turns), cospi(turns))),
    linear = seq_len(1 + terms$trend), away = logical(length(days)), excluded = terms$excluded,
    afterslip = if (!is.null(terms$earthquake)) kept_afterslip(days, terms$earthquake)
  )
}

with_scatter <- function(part) {
  part$level <- less_velocity(part$values, part$days)
  part$scatter <- daily_scatter(part$level, part$sd)
  part
}

# Without a year of readings before the earthquake, the slowest logarithm could not be told from the trend.
kept_afterslip <- function(days, earthquake) {
  afterslip_terms(days, earthquake, utils::head(several_afterslip_times, if (days[1] < earthquake - 365) 4 else 3))
}

# The steady motion, the steps, and the terms that are fitted with those but stay in the series.
with_steps <- function(part, dates) {
  cbind(part$steady, outer(part$days, dates, ">="), excluded_moves(part, dates), part$afterslip)
}

# A ramp across each excluded period that has fitted readings on both sides, unless a step frees the level there.
excluded_moves <- function(part, dates) {
  days <- part$days[part$fitted]
  after <- setdiff(first_reading(part$excluded + 1, days), c(1, length(days) + 1, first_reading(dates, days)))
  shares <- outer(part$days, after, function(day, at) (day - days[at - 1]) / (days[at] - days[at - 1]))
  pmin(pmax(shares, 0), 1)
}

why_too_short <- function(days, terms) {
  years <- if (length(days) > 0) diff(range(days)) / 365.25 else -1
  if (years < 1.99 && terms$trend && !is.null(terms$earthquake)) {
    "too short a record to tell the trend from afterslip"
  } else if (years < 1.99 * terms$seasonal) {
    "too short a record for the seasonal terms"
  }
}

why_unusable <- function(part, dates, terms) {
  if (!any(part$shown)) {
    return("no reading in the window")
  }
  short <- why_too_short(part$days[part$fitted], terms)
  if (!is.null(short)) {
    return(short)
  }
  design <- with_steps(part, dates)
  rank_in <- function(rows) qr(design[rows, , drop = FALSE])$rank
  rank <- rank_in(part$fitted)
  if (sum(part$fitted) <= rank || (!all(part$fitted) && rank < rank_in(part$fitted | part$shown))) {
    "too few readings to fit the trend and steps"
  }
}

# The `readings` less their trend, with the rest of the fitted `motion`. Each step has the size that was removed, the
# size that is `lasting` over the record, the `scatter` at its date and the days `missed` before it. `afterslip` holds
# those `quakes` that have it.
fit_component <- function(part, dates, quakes, clean) {
  days <- part$days
  design <- with_steps(part, dates)
  step_columns <- ncol(part$steady) + seq_along(dates)
  staying <- seq_len(ncol(design))[-seq_len(ncol(part$steady) + length(dates))]
  suspect <- function(values) {
    here <- !part$away
    if ("outliers" %in% clean) replace(part$away, here, is_outlier(values[here], part$scatter[here])) else part$away
  }
  jumps <- if (length(clean) > 0) rough_jumps(part$level, days, dates)
  outlier <- suspect(part$level - staircase(days, dates, jumps))
  used <- if (any(part$fitted & !outlier)) part$fitted & !outlier else part$fitted
  times <- choose_afterslip(
    part$values[used], part$scatter[used], days[used], design[used, , drop = FALSE], quakes$day,
    jumps[match(quakes$day, dates)], quakes$great
  )
  for (index in seq_along(times)) {
    design <- cbind(design, afterslip_terms(days, quakes$day[index], times[[index]]))
  }
  coefficients <- fit_motion(design, part, used, robust = length(clean) > 0)
  lasting <- coefficients[step_columns]
  coefficients[is.na(coefficients)] <- 0
  residuals <- function() part$values - drop(design %*% coefficients)
  if ("steps" %in% clean) {
    kept <- !outlier
    remaining <- remaining_jumps(residuals()[kept], part$scatter[kept], days[kept], dates)
    coefficients[step_columns] <- coefficients[step_columns] + remaining
  }
  # The fitted trend and seasons stay in: a large event bends them, and its corners would then stand out.
  outlier <- suspect(part$level - drop(design %*% replace(coefficients, seq_len(ncol(part$steady)), 0)))
  coefficients[staying] <- 0
  position <- part$values - drop(design[, part$linear, drop = FALSE] %*% coefficients[part$linear])
  starts <- pmin(first_reading(dates, days), length(days))
  list(
    readings = list2DF(list(
      date = .Date(days), position = position, motion = position - residuals(), sd = part$sd, shown = part$shown,
      outlier = outlier
    )),
    sizes = coefficients[step_columns], lasting = ifelse(is.na(lasting), coefficients[step_columns], lasting),
    afterslip = quakes$day[lengths(times) > 0],
    scatter = part$scatter[starts], missed = c(0, diff(days) - 1)[starts]
  )
}

# Weighted least squares, with NA for a term that the `used` readings cannot tell. If `robust`, readings far from the
# fit lose weight, so that a winter of snow, or afterslip that the terms miss, does not bend the rest of the record.
fit_motion <- function(design, part, used, robust) {
  design <- design[used, , drop = FALSE]
  sd <- part$sd[used]
  excess <- 1
  for (round in seq_len(if (robust) 6 else 1)) {
    fit <- stats::lm.wfit(design, part$values[used], (sd * excess)^-2)
    limit <- 4 * pmax(sd * stats::mad(fit$residuals / sd, center = 0), least_scatter)
    before <- excess
    excess <- pmax(abs(fit$residuals) / limit, 1)
    if (mean(abs(excess^-2 - before^-2)) < 1e-3) {
      break
    }
  }
  unname(fit$coefficients)
}
