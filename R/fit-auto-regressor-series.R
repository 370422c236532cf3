# Regressors that differ by series, which come as columns of a long table. Each has a row of `values` for every series.
# Beside those of R/fit-auto-regressors.R, such regressors have each row's `owner`: its series, or 0 if all share it.

# `xreg` as a table, if it names columns of the long `output`. They are then no part of the readings.
regressor_columns <- function(xreg, output) {
  if (!is.character(xreg) || !is.data.frame(output) || length(xreg) == nrow(output) || length(xreg) > ncol(output)) {
    return(NULL)
  }
  if (!all(xreg %in% names(output))) {
    abort("`xreg` names ", quoted(setdiff(xreg, names(output))[1]), ", which is no column of `output`. Correct it.")
  }
  list2DF(as.list(output)[xreg])
}

has_owned_regressors <- function(fit) any(fit$internal$regressors$owner > 0)

# Their values at `positions`, from a long frame with the fit's keys. Without its times, each series' rows are in order.
owned_regressors <- function(fit, xreg, positions, what) {
  regressors <- fit$internal$regressors
  layout <- fit$internal$layout
  keys <- key_names(layout)
  if (!is.data.frame(xreg) || !all(keys %in% names(xreg))) {
    abort(
      "`xreg` is ", describe(xreg), ", but the fit's regressors differ by series. Give a long data frame with the ",
      "columns ", toString(quoted(c(keys, layout$time_name, names(regressors$columns)))), ", for ", what, "."
    )
  }
  given <- values_like(regressors, named_columns(xreg[setdiff(names(xreg), keys)]))
  own <- regressor_times(xreg, layout, names(regressors$columns))
  places <- if (!is.null(own)) regressor_places(own$times, layout, positions)
  known <- joined_labels(if (is.null(layout$key_table)) list(layout$keys) else layout$key_table)
  groups <- split(seq_len(nrow(xreg)), factor(joined_labels(as.list(xreg)[keys]), unique(known)))
  values <- t(vapply(seq_along(regressors$owner), FUN.VALUE = numeric(length(positions)), function(j) {
    owner <- regressors$owner[j]
    series <- known[(max(owner, 1) - 1) %% length(known) + 1]
    rows <- if (owner > 0 || is.null(places)) groups[[series]] else seq_len(nrow(xreg))
    row <- given[rownames(regressors$values)[j], ]
    if (!is.null(places)) {
      rows <- rows[!is.na(row[rows])]
      rows <- rows[match(places$wanted, places$given[rows])]
    }
    if (length(rows) != length(positions) || all(is.na(rows))) {
      abort("`xreg` lacks rows for series ", quoted(series), ". Give it one for ", what, ".")
    }
    row[rows]
  }))
  matrix(values, ncol = length(positions), dimnames = row_names_only(regressors$values))
}
