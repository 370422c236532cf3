# How a fit of the paper's model is made again.

# nolint start: object_name_linter.
refit_settings.fmou_fit <- function(fit) c(model_arguments, fit_arguments())

joined_record.fmou_fit <- function(fit, newdata, times, xreg) longer_record(fit, newdata, times, xreg)

refit.fmou_fit <- function(fit, record, changes) {
  # Any times settle which way the matrix lies. The record's own then take their place.
  readings <- list(record$output, times = seq_len(ncol(record$output)))
  model <- do.call(fmou, c(readings, changed(model_settings(fit, record), changes, model_arguments)))
  model <- with_slots(model, list(layout = record$layout, times = record$layout$times))
  same <- identical(model@d, fit$d) && !any(c("U0", "center", "scale") %in% names(changes))
  settings <- changed(c(fit["method"], if (same) old_start(fit, record)), changes, fit_arguments())
  do.call(fit.fmou, c(list(model), settings))
}
# nolint end

model_arguments <- c("d", "U0", "sigma0_2", "stationary", "center", "scale", "dynamics", "order", "sites")

fit_arguments <- function() {
  setdiff(names(formals(methods::unRematchDefinition(methods::getMethod("fit.fmou", "fmou")))), "object")
}

# The arguments of fmou() that made `fit`.
model_settings <- function(fit, record) {
  centred <- fit$internal$centred
  scaled <- fit$internal$level_count > centred
  list(
    d = fit$d, U0 = if (!fit$est_U0) fit$U, stationary = fit$stationary, noise_var = record$noise_var,
    sigma0_2 = if (!fit$est_sigma0_2 && is.null(record$noise_var)) fit$sigma0_2,
    center = if (centred || is.null(fit$center)) centred else fit$center,
    scale = if (scaled || is.null(fit$scale)) scaled else fit$scale,
    dynamics = c(fit$dynamics, "ou")[1], order = c(fit$order, 1)[1], sites = fit$sites
  )
}

# The old estimate as starting values. The dynamics are left out if the longer record cannot take them.
old_start <- function(fit, record) {
  least <- if (time_steps(record$layout$positions)$negative) -1 else 0
  usable <- identical(record$layout$clock$unit, fit$time_unit) &&
    all(fit$rho > least & fit$rho < 1 & is_usable_variance(fit$sigma2))
  c(if (fit$est_U0) list(U_init = fit$U), if (usable) list(rho_init = fit$rho, sigma2_init = fit$sigma2))
}
