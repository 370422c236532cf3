# The errors of a fit's parameters, which are taken to be normal on the scale of atanh(rho) or of a logarithm.
#
# They are a data frame with a row for each coefficient:
#   link     "correlation", "variance", "complement" for 1 - rho^2, or "effect" for a coefficient on its own scale
#   centre   its estimate on the link's scale, and `bias`, by how much that is expected to be too large
#   own      three columns: its covariance with the parameters of its `process`, of which it is number `slot`
#   shared   its covariance with the standardised error in the variance of its `noise`

with_spread <- function(errors) {
  errors$spread <- sqrt(errors$own[cbind(seq_len(nrow(errors)), errors$slot)] + errors$shared^2)
  errors
}

# The core's account of some processes, from their posterior variances or from the weights of their readings.
process_errors <- function(fit, rho, sigma2, by_time, from_variances) {
  core_dynamics_errors(
    rho = rho, sigma2 = sigma2, tau2 = fit$tau2, stationary = !isFALSE(fit$stationary), by_time = by_time,
    from_variances = from_variances, steps = time_steps(fit$internal$layout$positions)$steps,
    unit = 1 / step_dynamics(fit)$spacing
  )
}

# Rows for one `slot` of each process in `found`, whose noise has the standard error `noise_error`.
slot_errors <- function(found, slot, link, centre, process, noise = NA, noise_error = 0) {
  errors <- error_rows(link, centre, noise, found$slopes[slot, ] * noise_error)
  errors$own <- t(found$covariance[3 * slot - 2:0, , drop = FALSE])
  errors[c("process", "slot")] <- list(process, slot)
  errors
}

error_rows <- function(link, centre, noise, shared) {
  errors <- data.frame(link = link, centre = unname(centre), bias = 0, process = NA, slot = 1, noise, shared)
  errors$own <- matrix(0, nrow(errors), 3)
  errors
}

# The first `count` variances of each covariance matrix in `packed`, whose columns are lower triangles: a row for each.
packed_variances <- function(packed, count) {
  size <- (sqrt(8 * nrow(packed) + 1) - 1) / 2
  t(packed[cumsum(c(1, size:1))[seq_len(count)], , drop = FALSE])
}

# From `x` on the scale of each link to the parameter. A link's correlation is for a typical step, not a unit of time.
from_link <- function(fit, link, x) {
  alternates <- time_steps(fit$internal$layout$positions)$negative
  rho <- if (alternates) tanh(x) else pmax(tanh(x), 0)^(1 / step_dynamics(fit)$spacing)
  ifelse(link == "effect", x, ifelse(link == "variance", exp(x), ifelse(link == "correlation", rho, 1 - rho^2)))
}

# The derivative of each of the `estimates` by its link.
link_slopes <- function(fit, errors, estimates) {
  power <- 1 / step_dynamics(fit)$spacing
  turn <- power * tanh(errors$centre)^(power - 1) / cosh(errors$centre)^2
  slopes <- cbind(
    effect = 1, variance = estimates, correlation = turn, complement = -2 * tanh(errors$centre)^power * turn
  )
  slopes <- slopes[cbind(seq_along(turn), match(errors$link, colnames(slopes)))]
  replace(slopes, is.na(errors$spread), NA)
}

# The table of the parameters with their `std.error` and, if there is a `multiplier`, `conf.low` and `conf.high`.
estimate_table <- function(fit, multiplier = NULL) {
  table <- parameter_table(fit)
  errors <- parameter_errors(fit)
  table$std.error <- abs(link_slopes(fit, errors, table$estimate)) * errors$spread
  if (!is.null(multiplier)) {
    reach <- multiplier * errors$spread
    shifts <- list(pmin(-errors$bias - reach, 0), pmax(-errors$bias + reach, 0))
    ends <- lapply(shifts, function(shift) from_link(fit, errors$link, errors$centre + shift))
    spans_peak <- errors$link == "complement" & abs(errors$centre) < reach
    table[c("conf.low", "conf.high")] <- list(do.call(pmin, ends), ifelse(spans_peak, 1, do.call(pmax, ends)))
  }
  table
}

parameter_names <- function(table) {
  index <- if (is.null(table$series)) table$factor else ifelse(is.na(table$factor), table$series, table$factor)
  ifelse(is.na(index), table$term, paste0(table$term, "[", index, "]"))
}
