# The model of an automatic fit, `fit$internal$model`. It is the value that the core learnt, on the standardised scale
# and in the fit's unit of time, and every method reads it.
#   ranges, carriers   a column for each component: the time constants of its envelope, padded with NaN, and its
#                      carrier as one of `carrier_kinds` with two numbers
#   terms              a column for each component of each sum: the sum, the component and its variance. The sums are
#                      the factors, and then the series' own parts
#   noise              the variance of each series' white noise
#   loadings, loading_variances   k by d
#   aggregates         a column for each slow series: its number, how long before a reading its span ends, the step, and
#                      the weights back from there, padded with NA
#   spells, usual      how the size of the errors changes. A column for each spell has its range or period, the parts of
#                      that period or 0, whether the series share it, and its prior's weight. `usual` is each series'
#                      mean squared error, and `size_level` multiplies all the sizes
#   tolerances         for each series, the standardised error beyond which a lone reading is an outlier

carrier_kinds <- c(flat = 0, wave = 1, line = 2, regressor = 3, span = 4)

# The parts of a model that have an entry or a row for each series.
series_fields <- c("noise", "loadings", "loading_variances", "usual", "tolerances")

# A row for each component: its `carrier`, a wave's `period`, its `longest` range, and the `part` of a
# series that it belongs to, with the number of any `season`.
component_table <- function(model, seasons) {
  carrier <- names(carrier_kinds)[match(model$carriers[1, ], carrier_kinds)]
  period <- ifelse(carrier == "wave", 1 / model$carriers[2, ], NA)
  depth <- colSums(!is.na(model$ranges))
  longest <- model$ranges[cbind(depth, seq_along(depth))]
  # A harmonic outlasts its season's period, which tells it from an alternation. One that seasons share is the first's.
  season <- vapply(seq_along(period), FUN.VALUE = 0L, function(index) {
    order <- seasons$period / period[index]
    which(depth[index] == 1 & abs(order - round(order)) < 1e-9 * order & longest[index] >= seasons$period)[1]
  })
  part <- unname(c(flat = "wander", wave = "wander", line = "trend", regressor = "regressors", span = "jumps")[carrier])
  part[carrier == "wave" & depth > 1] <- "cycles"
  part[!is.na(season)] <- "seasons"
  part[carrier == "flat" & longest == Inf] <- "level"
  list2DF(list(carrier = carrier, period = period, longest = longest, part = part, season = season))
}

# The autocovariances of the `factors` and of the `own` parts about their fixed components, with a column for each lag.
# With `chosen`, they are those of these components alone.
model_autocovariances <- function(model, lags, chosen = TRUE) {
  model$terms <- model$terms[, rep_len(chosen, ncol(model$ranges))[model$terms[2, ]], drop = FALSE]
  do.call(core_panel_autocovariances, c(model, list(lags = as.double(lags))))
}

# The core's account of the times at `positions`, where the regressors have these `values`.
model_times <- function(layout, regressors, positions, values) {
  elapsed <- as.double(positions - layout$positions[1])
  local <- elapsed
  if (inherits(layout$times, "POSIXct") && is.null(layout$clock$day)) {
    local <- (wall_seconds(clock_times(layout$clock, positions)) - wall_seconds(layout$times[1])) / layout$clock$size
  }
  standard <- if (!is.null(regressors)) (values - regressors$center) / regressors$scale
  list(positions = elapsed, local = local, regressors = as.double(standard))
}
