# The regressors of auto_fmou(): a list of their `values`, with a row for each and a column for each time; each row's
# `center` and `scale`; the `columns` that the caller gave, as the levels of each or NULL for numbers; their
# `kinds`, as columns without rows; and any `units`.

read_regressors <- function(xreg, layout) {
  if (is.null(xreg)) {
    return(NULL)
  }
  table <- dated_regressors(xreg, layout, layout$positions)
  dated <- !is.null(table)
  if (!dated) {
    table <- regressor_table(xreg, c(length(layout$columns), if (layout$container == "long") length(layout$positions)))
    doubt_regressor_dates(table)
  }
  table <- Map(text_as_dates, table, names(table))
  columns <- lapply(table, function(column) if (is.character(column) || is.factor(column)) levels(factor(column)))
  values <- regressor_values(table, columns)
  check_regressor_codes(values)
  regressors <- checked_regressors(if (dated) values else at_record_times(values, layout), columns)
  kinds <- lapply(table, function(column) if (is.object(column)) column[0] else numeric())
  c(regressors, list(kinds = kinds, units = units_of(xreg)))
}

text_as_dates <- function(column, name) {
  # A few dates that come again and again, such as those of a panel's waves, are levels.
  dated <- is_date_text(column) && length(unique(column)) > length(column) / 4
  if (dated) parse_dates(column, regressor_label(name)) else column
}

doubt_regressor_dates <- function(table) {
  dated <- date_columns(table, seq_along(table))
  if (length(table) > 1 && length(dated) > 0) {
    inform(
      regressor_label(names(table)[dated[1]]), " holds dates, but `output` has none to match them with. The rows are ",
      "taken in order, and the dates are one more regressor. Drop them, or give them in `times` too."
    )
  }
}

# A regressor cannot have a gap, so neither can it have the code for one. `usual` are a fit's own values.
check_regressor_codes <- function(values, usual = NULL) {
  cells <- which(values %in% gap_codes)
  rows <- (cells - 1) %% nrow(values) + 1
  for (index in which(!duplicated(cbind(rows, values[cells])))) {
    code <- values[cells[index]]
    known <- usual[rows[index], ]
    others <- c(known, values[rows[index], ])
    if (!code %in% known && !all(others %in% gap_codes) && is_far(code, others)) {
      (if (code < -99) abort else warn)(
        regressor_label(rownames(values)[rows[index]]), " is ", code, ", far from all else. If that is the code for ",
        "a gap, fill it in or drop those times: a regressor needs a value at every time."
      )
    }
  }
}

checked_regressors <- function(values, columns) {
  if (anyNA(values)) {
    abort("`xreg` has no values between the record and `newdata`. Give those times to both, with NA for the readings.")
  }
  center <- rowMeans(values)
  scale <- sqrt(rowMeans((values - center)^2))
  constant <- c(names(columns)[lengths(columns) == 1], rownames(values)[scale <= 1e-14 * abs(center)])
  if (length(constant) > 0) {
    abort("`xreg` has the constant column ", quoted(constant[1]), ". Drop it: every series has a level already.")
  }
  decomposition <- qr(t((values - center) / scale))
  if (decomposition$rank < nrow(values)) {
    abort(
      "In `xreg`, ", quoted(rownames(values)[decomposition$pivot[nrow(values)]]),
      " follows from the other columns and a constant, so their effects cannot be told apart. Drop it."
    )
  }
  list(values = values, center = center, scale = scale, columns = columns)
}

# A row for each number or indicator. `columns` holds the levels of each column of `table`.
regressor_values <- function(table, columns) {
  one <- function(column, levels, name) {
    values <- regressor_numbers(column, levels, name)
    if (is.null(levels)) {
      return(matrix(values, 1, dimnames = list(name, NULL)))
    }
    `rownames<-`(outer(seq_along(levels)[-1], values, "==") + 0, paste0(name, levels[-1], recycle0 = TRUE))
  }
  do.call(rbind, unname(Map(one, table, columns, names(columns))))
}

# A column's numbers, or its places among its `levels`.
regressor_numbers <- function(column, levels, name) {
  cure <- if (is.null(levels)) "Give an ordinary number at every time." else "Give a level that the fit has."
  usable <- if (is.null(levels)) any(is.numeric(column), is.logical(column), is_time_class(column)) else TRUE
  if (!usable || NCOL(column) != 1) {
    abort(regressor_label(name), " is ", describe(column), ". ", cure)
  }
  values <- if (is.null(levels)) as.double(column) else match(as.character(column), levels)
  wrong <- which(!is.finite(values) | abs(values) > 1e60)
  if (length(wrong) > 0) {
    abort(regressor_label(name), " is ", describe(as.vector(column)[wrong[1]]), " in row ", wrong[1], ". ", cure)
  }
  values
}

# From a column for each of the caller's times or rows to one for each time of the record.
at_record_times <- function(values, layout) {
  if (ncol(values) != length(layout$columns)) {
    return(values)
  }
  shared <- values[, match(seq_along(layout$positions), layout$columns), drop = FALSE]
  differs <- which(colSums(shared[, layout$columns, drop = FALSE] != values) > 0)
  if (length(differs) > 0) {
    refuse_differing(time_label(layout, layout$columns[differs[1]]))
  }
  shared
}

# The level, the harmonics and the standardised regressors, at `positions` where the regressors have these `values`.
known_columns <- function(harmonics, regressors, layout, positions, values) {
  standard <- if (!is.null(regressors)) (values - regressors$center) / regressors$scale
  unname(rbind(rep(1, length(positions)), harmonic_columns(harmonics, layout, positions), standard))
}
