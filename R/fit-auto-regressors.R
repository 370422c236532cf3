# The regressors of auto_fmou(): a list of their `values`, with a row for each and a column for each time; each row's
# `center` and `scale`; and the `columns` that the caller gave, as the levels of each or NULL for numbers.

read_regressors <- function(xreg, layout) {
  if (is.null(xreg)) {
    return(NULL)
  }
  check_regressor_times(xreg, layout)
  table <- regressor_table(xreg, c(length(layout$columns), if (layout$container == "long") length(layout$positions)))
  columns <- lapply(table, function(column) if (is.character(column) || is.factor(column)) levels(factor(column)))
  checked_regressors(at_record_times(regressor_values(table, columns), layout), columns)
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

# Rows are matched by position, so a regressor that was lagged by changing its times would be used unlagged.
check_regressor_times <- function(xreg, layout) {
  if (inherits(xreg, c("ts", "zoo")) && layout$container %in% c("ts", "zoo", "xts")) {
    times <- if (inherits(xreg, "ts")) stats::time(xreg) else zoo::index(xreg)
    if (!isTRUE(all.equal(as.numeric(times), as.numeric(layout$times), tolerance = 1e-10))) {
      abort("`xreg` has other times than `output`. Cut both to the same times with window(), or give a plain matrix.")
    }
  }
}

# `xreg` as a named list of columns, whose length is one of `counts`.
regressor_table <- function(xreg, counts) {
  if (!is.data.frame(xreg) && (!is.atomic(xreg) || length(dim(xreg)) > 2)) {
    refuse("xreg", "a vector, a matrix or a data frame", xreg)
  }
  if (is.matrix(xreg) && !nrow(xreg) %in% counts && ncol(xreg) %in% counts) {
    xreg <- t(xreg)
  }
  if (!NROW(xreg) %in% counts || NCOL(xreg) == 0) {
    abort(
      "`xreg` has ", count_of(NROW(xreg), "row"), " and ", count_of(NCOL(xreg), "column"), ", but it needs ",
      paste(unique(counts), collapse = " or "), " rows, one for each time, and a column for each regressor."
    )
  }
  named_columns(xreg)
}

named_columns <- function(xreg) {
  xreg <- plain_numbers(xreg, "xreg")
  columns <- if (is.matrix(xreg)) lapply(seq_len(ncol(xreg)), function(j) unclass(xreg)[, j]) else xreg
  columns <- if (is.list(columns)) as.list(columns) else list(columns)
  labels <- c(colnames(xreg), character(length(columns)))[seq_along(columns)]
  numbered <- if (length(columns) == 1) "xreg" else paste0("xreg", seq_along(columns))
  structure(columns, names = make.unique(ifelse(nzchar(labels), labels, numbered)), named = any(nzchar(labels)))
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
    abort("In `xreg`, ", quoted(name), " is ", describe(column), ". ", cure)
  }
  values <- if (is.null(levels)) as.double(column) else match(as.character(column), levels)
  wrong <- which(!is.finite(values) | abs(values) > 1e60)
  if (length(wrong) > 0) {
    abort("In `xreg`, ", quoted(name), " is ", describe(as.vector(column)[wrong[1]]), " in row ", wrong[1], ". ", cure)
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
    abort(
      "`xreg` differs between series at ", time_label(layout, layout$columns[differs[1]]),
      ", but all the series share its values. Give each series' regressor a column of its own."
    )
  }
  shared
}

# Further values of a fit's `regressors`, for `count` times. `what` says which times those are.
further_regressors <- function(regressors, xreg, count, what) {
  names <- names(regressors$columns)
  if (is.null(xreg)) {
    abort("`xreg` is missing. Give the fit's regressors, ", toString(quoted(names)), ", at ", what, ".")
  }
  if (count == 1 && is.atomic(xreg) && is.null(dim(xreg))) {
    xreg <- if (length(names) > 1) t(xreg) else unname(xreg)
  }
  table <- regressor_table(xreg, count)
  if (!attr(table, "named") && length(table) == length(names)) {
    names(table) <- names
  }
  if (!all(names %in% names(table))) {
    abort("`xreg` has no column ", quoted(setdiff(names, names(table))[1]), ". Give the columns that the fit had.")
  }
  regressor_values(table[names], regressors$columns)
}

# The level, the harmonics and the standardised regressors, at `positions` where the regressors have these `values`.
known_columns <- function(harmonics, regressors, layout, positions, values) {
  standard <- if (!is.null(regressors)) (values - regressors$center) / regressors$scale
  unname(rbind(rep(1, length(positions)), harmonic_columns(harmonics, layout, positions), standard))
}
