# A fit's parameters with their errors.

# The table of the parameters with their `std.error` and, if there is a `multiplier`, `conf.low` and `conf.high`.
estimate_table <- function(fit, multiplier = NULL) {
  errors <- lapply(parameter_errors(fit, multiplier), nan_as_na)
  table <- parameter_table(fit)
  table$std.error <- errors$std_error
  if (!is.null(multiplier)) {
    table[c("conf.low", "conf.high")] <- errors[c("lower", "upper")]
  }
  table
}

parameter_names <- function(table) {
  index <- if (is.null(table$series)) table$factor else ifelse(is.na(table$factor), table$series, table$factor)
  ifelse(is.na(index), table$term, paste0(table$term, "[", index, "]"))
}

# Calls a `routine` of the core's inference with the fit's factors, and the other arguments in `...`.
with_factors <- function(routine, fit, ...) {
  dynamics <- step_dynamics(fit)
  timing <- time_steps(fit$internal$layout$positions)
  routine(
    rho = dynamics$rho, sigma2 = dynamics$sigma2, tau2 = fit$tau2, stationary = !isFALSE(fit$stationary),
    post_z_var = fit$post_z_var, n = ncol(fit$post_z_var), steps = timing$steps, unit = 1 / dynamics$spacing,
    alternates = timing$negative, ...
  )
}
