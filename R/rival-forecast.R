# What the other methods' forecasts share.

fit_spacing <- function(fit) time_steps(fit$internal$layout$positions)$spacing

check_forecast_memory <- function(output, step) {
  check_memory(48 * nrow(output) * length(step), "This forecast", "Lower `h`, or give fewer values of `step`.")
}

# Whether each of `step` is a whole number of spacings, but for the rounding of the times.
is_multiple <- function(step, spacing) {
  count <- round(step / spacing)
  count >= 1 & count <= 1e15 & abs(step / spacing - count) <= 1e-4 + 1e-9 * count
}

# Forecasts of a linear system, whose largest eigenvalue has modulus `growth`. `...` describes it to the core.
forecast_linear <- function(fit, step, growth, ...) {
  spacing <- fit_spacing(fit)
  wanted <- paste0("multiples of the data's spacing, ", format(spacing, digits = 10), ", up to 1e15 of them")
  counts <- round(check_numbers(step, "step", wanted, function(x) is_multiple(x, spacing)) / spacing)
  forecast <- core_forecast_linear(steps = counts, ...)
  cause <- paste0("an eigenvalue of the fit has modulus ", format(growth, digits = 6))
  if (!all(is.finite(forecast$mean), is.finite(forecast$variance))) {
    abort("`step` reaches ", describe(max(step)), ", where the forecast overflows: ", cause, ". Forecast fewer steps.")
  }
  # A system far from normal can swell although every eigenvalue is small.
  swelling <- max(abs(forecast$mean)) / max(abs(fit$output))
  if (swelling > 10 || (is_growing(growth) && growth^max(counts) > 2)) {
    warn(
      "The forecast is blowing up: ", cause, ", and by step ", describe(max(step)), " it reaches ",
      format(swelling, digits = 2), " times the largest reading. Unless the data truly grow, forecast fewer steps or ",
      "fit a smaller model."
    )
  }
  forecast
}
