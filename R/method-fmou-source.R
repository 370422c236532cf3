# What a fit of the paper's model reads. Its data also have any `noise_var`.

# nolint start: object_name_linter.
open_any_fit.fmou_fit <- function(fit, name = "object") open_fit(fit, name)

newdata_source.fmou_fit <- function(fit, newdata, times) new_source(fit, newdata, times)

source_data.fmou_fit <- function(fit, source, targets, xreg) {
  if (source$own) {
    return(list(own = TRUE, output = fit$output, positions = source$positions, noise_var = fit$noise_var))
  }
  c(source$data, list(own = FALSE, series_noise = source$series_noise))
}
# nolint end
