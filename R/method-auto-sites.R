# An automatic fit with places answers for its borrowers, and for other places, from the answers for its donors.

# nolint start: object_name_linter, object_length_linter.
smooth_signal.fmou_neighbours <- function(fit, data, targets = NULL) {
  columns <- if (is.null(targets)) TRUE else match(targets, data$positions)
  c(NextMethod(), list(readings = data$output[, columns, drop = FALSE]))
}

signal_bands.fmou_neighbours <- function(fit, signal, level, with_noise, rows = NULL, median = FALSE) {
  space <- fit$internal$space
  if (is.null(signal$places) && !is.null(rows) && !any(rows %in% space$borrowers)) {
    return(NextMethod())
  }
  bands <- signal_bands.fmou_auto(fit, signal, level, with_noise, median = median)
  if (!is.null(signal$places)) {
    return(kriged_bands(space, with_readings(bands, signal$readings), level, signal$places))
  }
  bands <- with_borrowers(space, bands, signal$readings, level)
  if (is.null(rows)) bands else lapply(bands, keep_rows, rows)
}

filter_signal.fmou_neighbours <- function(fit, data, with_present) {
  filtered <- NextMethod()
  replace(filtered, "mean", with_borrowers(fit$internal$space, filtered["mean"], if (with_present) data$output, NULL))
}

posterior_tables.fmou_neighbours <- function(fit, data, targets, count) {
  tables <- NextMethod()
  space <- fit$internal$space
  if (length(space$borrowers) == 0) {
    return(tables)
  }
  steps <- diff(c(data$positions, targets)) / time_steps(data$positions)$spacing
  correlations <- local_persistence(space, data$output)^steps
  whole <- all(fit$internal$kinds$whole[-space$borrowers] == 1)
  lapply(with_readings(tables, data$output), function(table) {
    drawn <- kriged_draw(space, table, correlations)
    `[<-`(table, space$borrowers, , if (whole) round(drawn) else drawn)
  })
}
# nolint end

neighbours_text <- function(fit) {
  count <- length(fit$internal$space$borrowers)
  paste0(toString(names(fit$sites)), if (count > 0) paste0("; ", count_of(count, "series", "series"), " kriged"))
}
