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
  if (!dated && ncol(values) == length(layout$columns)) {
    values <- spread_regressors(values, layout)
  }
  regressors <- checked_regressors(`attr<-`(values, "owner", NULL), columns, layout$positions, attr(values, "owner"))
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

# The code for a gap would pass for a value. `usual` are a fit's own values.
check_regressor_codes <- function(values, usual = NULL) {
  cells <- which(values %in% gap_codes)
  rows <- (cells - 1) %% nrow(values) + 1
  for (index in which(!duplicated(cbind(rows, values[cells])))) {
    code <- values[cells[index]]
    known <- usual[rownames(usual) == rownames(values)[rows[index]], ]
    others <- stats::na.omit(c(known, values[rows[index], ]))
    if (!code %in% known && !all(others %in% gap_codes) && is_far(code, others)) {
      (if (code < -99) abort else warn)(
        regressor_label(rownames(values)[rows[index]]), " is ", code, ", far from all else. If that is the code for ",
        "a gap, write it as NA."
      )
    }
  }
}

regressor_owners <- function(regressors) {
  if (is.null(regressors$owner)) numeric(length(regressors$scale)) else as.double(regressors$owner)
}

# `values` at these `positions` with straight lines across their gaps, and level beyond their ends.
filled_regressors <- function(values, positions) {
  for (j in which(rowSums(is.na(values)) > 0)) {
    known <- which(!is.na(values[j, ]))
    if (length(known) == 0) {
      abort(regressor_label(rownames(values)[j]), " is NA at every time. Give its values, or drop it.")
    }
    line <- if (length(unique(positions[known])) > 1) {
      stats::approx(positions[known], values[j, known], positions[-known], rule = 2, ties = mean)$y
    }
    values[j, -known] <- if (is.null(line)) values[j, known[1]] else line
  }
  values
}

checked_regressors <- function(values, columns, positions, owner = NULL) {
  shared <- if (is.null(owner)) rep(TRUE, nrow(values)) else owner == 0
  gaps <- rowSums(is.na(values[shared, , drop = FALSE]))
  values <- filled_regressors(values, positions)
  if (any(gaps > 0)) {
    inform(regressor_label(names(which.max(gaps))), " has ", count_of(max(gaps), "gap"), ". Straight lines fill them.")
  }
  center <- rowMeans(values)
  scale <- sqrt(rowMeans((values - center)^2))
  flat <- scale <= 1e-14 * abs(center)
  constant <- c(names(columns)[lengths(columns) == 1], setdiff(rownames(values), rownames(values)[!flat]))
  if (length(constant) > 0) {
    abort("`xreg` has the constant column ", quoted(constant[1]), ". Drop it: every series has a level already.")
  }
  scale[flat] <- 1
  decomposition <- qr(t((values - center) / scale)[, shared, drop = FALSE])
  if (decomposition$rank < sum(shared)) {
    abort(
      "In `xreg`, ", quoted(rownames(values)[shared][decomposition$pivot[sum(shared)]]),
      " follows from the other columns and a constant, so their effects cannot be told apart. Drop it."
    )
  }
  list(values = values, center = center, scale = scale, columns = columns, owner = if (!all(shared)) owner)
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
  cure <- if (is.null(levels)) "Give an ordinary number, or NA for a gap." else "Give a level that the fit has."
  usable <- if (is.null(levels)) any(is.numeric(column), is.logical(column), is_time_class(column)) else TRUE
  if (!usable || NCOL(column) != 1) {
    abort(regressor_label(name), " is ", describe(column), ". ", cure)
  }
  values <- if (is.null(levels)) as.double(column) else match(as.character(column), levels)
  wrong <- which(!is.na(column) & (is.na(values) | abs(values) > 1e60))
  if (length(wrong) > 0) {
    abort(regressor_label(name), " is ", describe(as.vector(column)[wrong[1]]), " in row ", wrong[1], ". ", cure)
  }
  values
}

# From `values` with a column for each row of a long frame to a column for each time of its `layout`. The rows that
# differ at some time get one for each series. The result has the attribute `owner`.
spread_regressors <- function(values, layout) {
  times <- length(layout$positions)
  placed <- which(!is.na(layout$columns))
  rows <- lapply(seq_len(nrow(values)), function(j) {
    known <- placed[!is.na(values[j, placed])]
    shared <- values[j, known[match(seq_len(times), layout$columns[known])]]
    if (all(shared[layout$columns[known]] == values[j, known])) {
      return(matrix(shared, 1))
    }
    unname(spread_long(rep(list(values[j, ]), length(value_names(layout))), layout))
  })
  counts <- vapply(rows, nrow, 0L)
  owner <- unlist(lapply(counts, function(count) if (count > 1) seq_len(count) else 0))
  structure(do.call(rbind, rows), dimnames = list(rep(rownames(values), counts), NULL), owner = owner)
}

# The values in `table`, read as a fit's `regressors` were.
values_like <- function(regressors, table) {
  names <- names(regressors$columns)
  if (!attr(table, "named") && length(table) == length(names)) {
    names(table) <- names
  }
  if (!all(names %in% names(table))) {
    abort("`xreg` has no column ", quoted(setdiff(names, names(table))[1]), ". Give the columns that the fit had.")
  }
  for (name in names(regressors$kinds)[lengths(regressors$columns) == 0]) {
    table[[name]] <- column_like(table[[name]], regressors$kinds[[name]], regressor_label(name))
  }
  values <- regressor_values(table[names], regressors$columns)
  check_regressor_codes(values, regressors$values)
  values
}

# Days, seconds and years are all just numbers inside, so a column must be brought to the `kind` that the fit had.
column_like <- function(column, kind, label) {
  if (on_calendar(kind) && (on_calendar(column) || inherits(column, "POSIXlt") || is_date_text(column))) {
    return(conform_times(list(template = kind), column, label))
  }
  if (is_time_class(kind) != is_time_class(column) || on_calendar(kind) != on_calendar(column)) {
    had <- if (is_time_class(kind)) paste("the class", quoted(class(kind)[1])) else "plain numbers"
    abort(label, " is ", describe(column), ", but the fit had ", had, ". Give the same class.")
  }
  column
}
