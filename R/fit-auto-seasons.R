# The seasons that auto_fmou() tries: a data frame of each one's name, `season`, its `period` in the fit's unit of time,
# and its `days` where it follows the local calendar.

calendar_days <- c(day = 1, week = 7, year = 365.25)

choose_seasons <- function(periods, layout, spacing) {
  given <- !is.null(periods)
  seasons <- if (given) check_periods(periods, layout, spacing) else calendar_seasons(layout)
  span <- diff(range(layout$positions)) + spacing
  seasons <- seasons[seasons$period >= 1.99 * spacing & (given | span >= 1.5 * seasons$period), ]
  seasons[order(seasons$period), ]
}

calendar_seasons <- function(layout) {
  clock <- layout$clock
  if (!is.null(layout$seasons)) {
    return(season_table(season_names(layout$seasons), layout$seasons))
  }
  if (on_calendar(layout$times) && is.null(clock$day)) {
    unit <- if (inherits(layout$times, "Date")) 1 else clock$size / 86400
    return(season_table(names(calendar_days), calendar_days / unit, calendar_days))
  }
  period <- if (is.null(clock$day)) 1 / clock$size else 12 / clock$size
  season_table(if (clock$unit %in% c("1 month", "1 quarter", "1 year")) "year" else "cycle", period)[period > 1, ]
}

season_table <- function(season, period, days = NA) {
  list2DF(list(season = season, period = unname(period), days = rep_len(as.double(days), length(period))))
}

check_periods <- function(periods, layout, spacing) {
  if (length(periods) == 0 && is.atomic(periods)) {
    return(season_table(character(), numeric()))
  }
  calendar <- calendar_seasons(layout)
  if (is.character(periods)) {
    known <- calendar[calendar$period >= 1.99 * spacing, ]
    if (!all(periods %in% known$season)) {
      abort(
        "`periods` has ", quoted(setdiff(periods, known$season)[1]), ", but the times of `output` can show ",
        if (nrow(known) > 0) paste("only", toString(quoted(known$season))) else "no season of the calendar",
        ". Give its length as a number."
      )
    }
    return(known[known$season %in% periods, ])
  }
  unit <- if (!is.null(layout$times)) paste0(", in units of ", layout$clock$unit)
  wanted <- paste0("lengths of at least two steps between readings (", signif(2 * spacing, 4), unit, ")")
  periods <- unique(check_numbers(periods, "periods", wanted, function(x) x >= 1.99 * spacing))
  same <- match(signif(periods, 9), signif(calendar$period, 9))
  season_table(ifelse(is.na(same), "cycle", calendar$season[same]), periods, calendar$days[same])
}
