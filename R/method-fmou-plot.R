# The plots of a fit of the paper's model.

# nolint start: object_name_linter.
series_outline.fmou_fit <- function(fit, i) {
  series_bands(select_series(fit, i), own_factors(fit), multiplier_95, with_noise = FALSE)
}

further_plots.fmou_fit <- function(fit) {
  list(convergence = function(which, ...) plot_convergence(fit, ...), d = function(which, ...) {
    if (is.null(fit$d_choice)) {
      abort("`type` is \"d\", but this fit was given its number of factors. Fit without `d` to get the curve.")
    }
    plot(fit$d_choice, ...)
  })
}
# nolint end
