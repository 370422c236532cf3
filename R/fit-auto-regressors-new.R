# A fit's regressors at other times: those of new data, and those to predict.

# Their values at the `targets` of a prediction from the fit's own record, or NULL if it needs none. With `by_row` the
# targets are the record's times, and `xreg` may be as it was given to the fit.
target_regressors <- function(fit, xreg, targets, by_row = FALSE) {
  layout <- fit$internal$layout
  columns <- match(targets, layout$positions)
  if (is.null(fit$internal$regressors) || (is.null(xreg) && !anyNA(columns))) {
    return(NULL)
  }
  values <- if (by_row) {
    new_regressors(fit, layout, NULL, xreg, "each time of the fit")$values
  } else {
    further_regressors(fit, xreg, targets, "each time to predict")
  }
  doubt_known_times(fit, values, fit$internal$regressors$values[, columns, drop = FALSE])
  values
}

# The readings were smoothed with the `known` values, which are NA at other times.
doubt_known_times <- function(fit, values, known) {
  differs <- which(abs(values - known) > 1e-8 * fit$internal$regressors$scale)
  if (length(differs) > 0) {
    warn(
      regressor_label(rownames(values)[arrayInd(differs[1], dim(values))[1]]), " is ", format(values[differs[1]]),
      " at a time of the readings, which have ", format(known[differs[1]]), ". Their own values are used there. ",
      "The fit's `effects` say what a change would do."
    )
  }
}

# Their `values` at the times of new data with this `layout`, and their `further` values at `targets`. Those that
# differ by series may be columns of the new data's own `table`.
new_regressors <- function(fit, layout, targets, xreg, what = "each time of `newdata`", table = NULL) {
  regressors <- fit$internal$regressors
  if (is.null(regressors)) {
    return(NULL)
  }
  if (has_owned_regressors(fit)) {
    return(new_owned_regressors(fit, layout$positions, targets, xreg, what, table))
  }
  xreg <- in_regressor_units(regressors, xreg)
  table <- dated_regressors(xreg, fit$internal$layout, c(layout$positions, targets), names(regressors$columns))
  by_time <- !is.null(table) || (layout$container == "long" && NROW(xreg) != length(layout$columns) + length(targets))
  own <- seq_along(if (by_time) layout$positions else layout$columns)
  if (is.null(table)) {
    what <- paste0(what, if (length(targets) > 0) ", and then to predict")
    table <- regressors_in_order(regressors, xreg, length(own) + length(targets), what)
  }
  given <- values_like(regressors, table)
  values <- if (by_time) given[, own, drop = FALSE] else spread_regressors(given[, own, drop = FALSE], layout)
  if (nrow(values) > nrow(given)) {
    abort("`xreg` differs between series, but in the fit all the series share it. Give one value for each time.")
  }
  values <- filled_regressors(values, layout$positions)
  further <- without_gaps_ahead(given[, -own, drop = FALSE], "each time to predict")
  doubt_known_times(fit, further, values[, match(targets, layout$positions), drop = FALSE])
  list(values = values, further = further)
}

new_owned_regressors <- function(fit, positions, targets, xreg, what, table) {
  own <- if (all(names(fit$internal$regressors$columns) %in% names(table))) table else xreg
  later <- if (is.null(xreg)) table else xreg
  list(
    values = filled_regressors(owned_regressors(fit, own, positions, what), positions),
    further = if (length(targets) > 0) further_regressors(fit, later, targets, "each time to predict")
  )
}

# Their values at `positions`. `what` says which times those are.
further_regressors <- function(fit, xreg, positions, what) {
  regressors <- fit$internal$regressors
  xreg <- in_regressor_units(regressors, xreg)
  if (has_owned_regressors(fit)) {
    return(without_gaps_ahead(owned_regressors(fit, xreg, positions, what), what))
  }
  table <- dated_regressors(xreg, fit$internal$layout, positions, names(regressors$columns))
  table <- if (is.null(table)) regressors_in_order(regressors, xreg, length(positions), what) else table
  without_gaps_ahead(values_like(regressors, table), what)
}

# A prediction would pass a filled value off as known.
without_gaps_ahead <- function(values, what) {
  if (anyNA(values)) {
    name <- rownames(values)[arrayInd(which.max(is.na(values)), dim(values))[1]]
    abort(regressor_label(name), " is NA or absent at a time to predict. Give its value for ", what, ".")
  }
  values
}

in_regressor_units <- function(regressors, xreg) {
  names <- names(regressors$columns)
  units <- if (is.null(names(regressors$units))) regressors$units else regressors$units[names]
  in_units(xreg, units, "xreg", spared = setdiff(names(xreg), names))
}

regressors_in_order <- function(regressors, xreg, count, what) {
  names <- names(regressors$columns)
  if (is.null(xreg)) {
    abort("`xreg` is missing. Give the fit's regressors, ", toString(quoted(names)), ", at ", what, ".")
  }
  if (count == 1 && is.atomic(xreg) && is.null(dim(xreg))) {
    xreg <- if (length(names) > 1) t(xreg) else unname(xreg)
  }
  regressor_table(xreg, count)
}

# How many times a forecast with `xreg` is for: its rows, or those after the record if it has times.
regressor_horizon <- function(fit, xreg) {
  layout <- fit$internal$layout
  own <- if (!is.null(layout$times)) regressor_times(xreg, layout, names(fit$internal$regressors$columns))
  places <- if (!is.null(own)) regressor_places(own$times, layout, future_positions(layout, 0))
  later <- sum(unique(places$given) > places$wanted, na.rm = TRUE)
  if (later > 0) later else NROW(xreg) %/% if (has_owned_regressors(fit)) combination_count(layout) else 1
}
