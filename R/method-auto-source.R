# What an automatic fit reads. Its data also have the regressors' `values`, and their `further` values at the targets.

# nolint start: object_name_linter.
open_any_fit.fmou_auto <- function(fit, name = "object") open_auto(fit, name)

# This source also has the `output` and any `limits`, a `table` that may hold regressors.
newdata_source.fmou_auto <- function(fit, newdata, times) {
  record <- read_with_limits(newdata, function(table, ...) read_newdata(fit, table, times))
  if (!is.null(record$noise_var)) {
    abort("`newdata` has error bars, which auto_fmou() does not use. Give the readings alone.")
  }
  order <- match_series(fit, record$output, partial = record$layout$container == "long")
  fault <- transform_fault(record, fit$lambda[order], "newdata")
  if (!is.null(fault)) {
    warn(fault, " Such readings count as gaps. To use them, fit again with `lambda = 1`.")
  }
  own <- fit$internal$layout
  rows <- match(seq_len(nrow(fit$U)), order)
  list(
    layout = record$layout, positions = record$layout$positions, order = order,
    output = record$output[rows, , drop = FALSE], limits = record$limits[rows, , drop = FALSE],
    table = if (has_owned_regressors(fit)) newdata,
    adrift = !is.null(own$times) && !record$dated && ncol(record$output) < length(own$positions)
  )
}

source_data.fmou_auto <- function(fit, source, targets, xreg) {
  if (source$own) {
    further <- target_regressors(fit, xreg, if (is.null(targets)) source$positions else targets, is.null(targets))
    return(c(trusted_data(fit), list(own = TRUE, readings = fit$output, further = further)))
  }
  if (source$adrift && (fit$trend || length(fit$periods) > 0 || nrow(fit$shocks) > 0)) {
    abort("`newdata` has no times and is shorter than the fit, so its seasons or trend are unknown. Give `times`.")
  }
  regressors <- new_regressors(fit, source$layout, targets, xreg, table = source$table)
  data <- c(source[c("output", "limits", "positions")], list(values = regressors$values))
  # The record before the new data says what the levels and the seasons are.
  before <- which(fit$internal$layout$positions < source$positions[1])
  if (length(before) > 0) {
    earlier <- trusted_data(fit)
    joined <- function(old, new) cbind(old[, before, drop = FALSE], new)
    limits <- function(data) if (is.null(data$limits)) array(0, dim(data$output)) else data$limits
    data <- list(
      output = joined(earlier$output, data$output), readings = joined(fit$output, data$output),
      limits = joined(limits(earlier), limits(data)), values = joined(earlier$values, data$values),
      positions = c(earlier$positions[before], data$positions)
    )
  }
  c(data, list(own = FALSE, further = regressors$further))
}
# nolint end
