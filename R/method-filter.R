# The series as they were known at each time, at the fitted parameters.

# A list of the series' `mean`, given a view's readings before each time or, `with_present`, up to it. Without the
# present, `standardised` holds each reading's error over its standard deviation.
running_estimates <- function(fit, view, with_present = FALSE) {
  shape <- dim(view$output)
  check_memory(64 * prod(shape), paste0("Filtering ", shape_text(shape)), "Give `newdata` with fewer times.")
  filtered <- if (is_auto(fit)) filter_auto(fit, view, with_present) else filter_fit(fit, view$data, with_present)
  if (with_present) {
    return(filtered["mean"])
  }
  scores <- filtered$errors / sqrt(filtered$variances)
  list(mean = filtered$mean, standardised = replace(scores, is.na(scores) | is.na(filtered$mean), NA))
}

filter_fit <- function(fit, data, with_present) {
  arguments <- known_model(fit, data)
  signal <- do.call(core_filter, c(arguments, with_present = with_present))
  scaling <- full_scaling(fit)
  noise <- arguments$sigma0_2 * if (is.null(arguments$noise_var)) 1 else arguments$noise_var
  list(
    mean = scaling$center + scaling$scale * signal$mean, errors = arguments$output - signal$mean,
    variances = signal$var + noise
  )
}

# `most_joined` is the most own parts that are filtered jointly with the factors, at a cost that grows as their cube.
filter_auto <- function(fit, view, with_present, most_joined = 100) {
  arguments <- auto_arguments(fit, view$data)
  arguments[c("noise", "covariances")] <- NULL
  settings <- list(judged = view$output, with_present = with_present, most_joined = most_joined)
  signal <- do.call(core_panel_filter, c(arguments, settings))
  list(
    mean = auto_bands(fit, signal, 0.95, with_noise = FALSE)$mean, errors = signal$standard - signal$mean,
    variances = signal$var + arguments$white
  )
}

fitted_of <- function(fit, type, newdata, series, times, xreg = NULL) {
  if (is.null(newdata)) {
    need_output(fit, paste0("fitted(type = ", quoted(type), ")"))
  }
  view <- view_of(fit, newdata, series, times, xreg)
  answer_in(view, running_estimates(fit, view, with_present = type == "filtered")$mean)
}

residuals_of <- function(fit, type, newdata, series, times, xreg = NULL) {
  types <- c("response", "innovation", "standardised")
  type <- check_choice(if (identical(type, "standardized")) types[3] else type, "type", types)
  if (is.null(newdata)) {
    need_output(fit, "residuals()")
  }
  view <- view_of(fit, newdata, series, times, xreg)
  errors <- switch(type,
    response = view$output - if (view$own) fit$mean_obs else smoothed_bands(fit, view)$mean,
    innovation = view$output - running_estimates(fit, view)$mean,
    standardised = running_estimates(fit, view)$standardised
  )
  answer_in(view, errors)
}
