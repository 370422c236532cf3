# What an automatic fit reads. Its data also have the regressors' `values`, and their `further` values at the targets.

# nolint start: object_name_linter.
open_any_fit.fmou_auto <- function(fit, name = "object") open_auto(fit, name)

# This source also has the `output`, and whether it `extends` the fit's record.
newdata_source.fmou_auto <- function(fit, newdata, times) {
  record <- read_newdata(fit, newdata, times)
  if (!is.null(record$noise_var)) {
    abort("`newdata` has error bars, which auto_fmou() does not use. Give the readings alone.")
  }
  order <- match_series(fit, record$output, partial = record$layout$container == "long")
  fault <- transform_fault(record, fit$lambda[order], "newdata")
  if (!is.null(fault)) {
    warn(fault, " Such readings count as gaps. To use them, fit again with `lambda = 1`.")
  }
  own <- fit$internal$layout
  list(
    layout = record$layout, positions = record$layout$positions, order = order,
    output = record$output[match(seq_len(nrow(fit$U)), order), , drop = FALSE],
    extends = record$dated && record$layout$positions[1] > own$positions[length(own$positions)],
    adrift = !is.null(own$times) && !record$dated && ncol(record$output) < length(own$positions)
  )
}

source_data.fmou_auto <- function(fit, source, targets, xreg) {
  if (source$own) {
    further <- target_regressors(fit, xreg, if (is.null(targets)) source$positions else targets, is.null(targets))
    return(c(trusted_data(fit), list(own = TRUE, readings = fit$output, further = further)))
  }
  if (source$adrift && nrow(fit$internal$harmonics) > 0) {
    abort("`newdata` has no times and is shorter than the fit, so its season or trend is unknown. Give `times`.")
  }
  regressors <- new_regressors(fit, source$layout, targets, xreg)
  data <- c(source[c("output", "positions")], list(values = regressors$values))
  if (source$extends) {
    earlier <- trusted_data(fit)
    data <- list(
      output = cbind(earlier$output, data$output), readings = cbind(fit$output, data$output),
      positions = c(earlier$positions, data$positions), values = cbind(earlier$values, data$values)
    )
  }
  c(data, list(own = FALSE, further = regressors$further))
}
# nolint end
