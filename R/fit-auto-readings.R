# How the series of an automatic fit are read: their families and powers, and the spans of those that are slow.

families <- c("gaussian", "nonnegative", "count")

# What the core needs to turn readings into values and back. `internal$kinds` has each series' `floor`, the `top` of its
# transform, and whether it is `whole`.
reading_kinds <- function(fit) c(fit[c("lambda", "center", "scale")], fit$internal$kinds)

family_names <- function(kinds) families[1 + is.finite(kinds$floor) + kinds$whole]

# A string for each series, or NA, from an argument that has one for all, one for each or named ones for some.
for_each_series <- function(x, name, choices, record) {
  k <- nrow(record$output)
  if (is.null(x)) {
    return(rep(NA_character_, k))
  }
  wanted <- paste0("one of ", toString(quoted(choices)), ", or several of them that are named by their series")
  if (!is.character(x) || !all(x %in% c(choices, NA), length(names(x)) > 0 | length(x) %in% c(1, k))) {
    refuse(name, wanted, x)
  }
  if (is.null(names(x))) {
    return(rep_len(x, k))
  }
  rows <- match(names(x), if (is.null(rownames(record$output))) seq_len(k) else rownames(record$output))
  if (anyNA(rows) || anyDuplicated(rows)) {
    unknown <- names(x)[is.na(rows) | duplicated(rows)][1]
    abort("`", name, "` names ", quoted(unknown), ", which is not a series or comes twice. Name each series once.")
  }
  replace(rep(NA_character_, k), rows, x)
}

# Whether each series has a detection limit of zero or less, and so values that no floor or power could give.
has_negative_values <- function(record) {
  if (is.null(record$limits)) FALSE else rowSums(record$limits == 1 & record$output <= 0, na.rm = TRUE) > 0
}

# The number of each series' family, or 0 where the core is to choose.
check_family <- function(family, record) {
  family <- for_each_series(family, "family", families, record)
  output <- record$output
  family[is.na(family) & has_negative_values(record)] <- "gaussian"
  bounded <- family %in% families[-1]
  wrong <- if (any(bounded)) which(bounded & (output < 0 | (family %in% "count" & output != round(output))))
  if (length(wrong) > 0) {
    abort(
      "`output` is ", output[wrong[1]], " in ", cell_label(output, record$layout, wrong[1]), ", which the `family` ",
      quoted(family[arrayInd(wrong[1], dim(output))[1]]), " cannot give. Correct it, or leave out `family`."
    )
  }
  as.double(match(family, families, 0))
}

check_lambda <- function(lambda, record) {
  if (is.null(lambda)) {
    return(if (any(has_negative_values(record))) rep(1, nrow(record$output)))
  }
  k <- nrow(record$output)
  lambda <- in_series_order(lambda, record$survey$names, "lambda")
  wanted <- paste0("a number from 0 to 2", if (k > 1) paste0(", or one for each series (", k, ")"))
  lambda <- rep_len(check_numbers(lambda, "lambda", wanted, function(x) x >= 0 & x <= 2, if (length(lambda) != 1) k), k)
  fault <- transform_fault(record, lambda, "output")
  if (!is.null(fault)) {
    abort(fault, " Use 1 for that series, or leave out `lambda`.")
  }
  # Below this a power is the logarithm but for rounding, which it would magnify.
  replace(lambda, lambda < 1e-6, 0)
}

# A sentence on the first reading that its series' power cannot take, or NULL.
transform_fault <- function(record, lambda, name) {
  output <- record$output
  wrong <- if (any(lambda != 1)) which(lambda != 1 & (output < 0 | (output == 0 & lambda < 1e-6)))
  if (length(wrong) > 0) {
    power <- lambda[arrayInd(wrong[1], dim(output))[1]]
    paste0(
      "`", name, "` is ", output[wrong[1]], " in ", cell_label(output, record$layout, wrong[1]),
      ", which a `lambda` of ", power, " cannot transform."
    )
  }
}

# The usual number of steps between each series' readings, where they keep to one.
reading_strides <- function(record, spacing) {
  strides <- rep(1, nrow(record$output))
  for (i in which(2 * reading_counts(record$survey) <= ncol(record$output) + 1)) {
    steps <- diff(record$layout$positions[!is.na(record$output[i, ])]) / spacing
    usual <- if (length(steps) >= 2) round(stats::median(steps)) else 1
    strides[i] <- if (isTRUE(mean(abs(steps / usual - round(steps / usual)) <= 0.1) >= 0.9)) usual else 1
  }
  strides
}

# The model's `aggregates`.
read_aggregation <- function(aggregation, record, spacing) {
  kinds <- for_each_series(aggregation, "aggregation", c("sum", "mean", "growth", "none"), record)
  strides <- reading_strides(record, spacing)
  unsaid <- which(is.na(kinds) & strides %in% c(3, 4, 12) & reading_counts(record$survey) > 4)
  if (length(unsaid) > 0) {
    inform(
      "`output` has ", series_label(record$output, unsaid[1]), " once in ", strides[unsaid[1]], " times",
      if (length(unsaid) > 1) paste0(", and ", length(unsaid) - 1, " more like it"), ". If a reading is the \"sum\", ",
      "\"mean\" or \"growth\" over its span, say so in `aggregation`. If it is for its time alone, give \"none\"."
    )
  }
  slow <- which(kinds %in% c("sum", "mean", "growth"))
  quick <- slow[strides[slow] < 2]
  if (length(quick) > 0 && (!is.null(names(aggregation)) || length(aggregation) > 1 || identical(quick, slow))) {
    abort(
      "`aggregation` is given for ", series_label(record$output, quick[1]), ", which is not read at a steady pace ",
      "slower than the table's. Name only such series, and leave NA between their readings."
    )
  }
  columns <- lapply(setdiff(slow, quick), function(i) {
    stride <- strides[i]
    # Mariano and Murasawa's weights turn growth from step to step into growth from span to span.
    weights <- if (kinds[i] == "growth") c(seq_len(stride), rev(seq_len(stride - 1))) else rep(1, stride)
    ahead <- opens_its_span(record$layout, !is.na(record$output[i, ]), stride)
    c(i, if (ahead) (1 - stride) * spacing else 0, spacing, weights / sum(weights))
  })
  depth <- max(lengths(columns), 4)
  matrix(vapply(columns, `[`, numeric(depth), seq_len(depth)), depth)
}

# Whether the calendar shows readings to be dated by the start of their month, quarter or year, and not by its end.
opens_its_span <- function(layout, read, stride) {
  times <- layout$times[read]
  if (!on_calendar(times)) {
    frequency <- if (is.null(layout$frequency)) 0 else layout$frequency
    return(frequency %in% c(4, 12) && frequency %% stride == 0 && all(round(frequency * unclass(times)) %% stride == 0))
  }
  dates <- as.POSIXlt(times)
  if (is.null(layout$clock$day)) {
    return(stride >= 28 && all(dates$mday == 1))
  }
  months <- stride * layout$clock$size
  12 %% months == 0 && all(dates$mon %% months < layout$clock$size)
}

# How long before a reading its span's times lie, for all the slow series.
aggregate_lags <- function(aggregates) {
  lags <- function(column) column[2] + column[3] * (seq_len(sum(!is.na(column)) - 3) - 1)
  unique(as.double(unlist(apply(aggregates, 2, lags, simplify = FALSE))))
}
