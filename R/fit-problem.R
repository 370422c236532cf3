# From a checked model to the core's estimate.

# The series that the fit leaves out.
left_out <- function(model) if (model$est_U0) model$survey$unseen else integer()

# The series and times that it takes.
fitted_shape <- function(model) model$survey$shape - c(length(left_out(model)), 0L)

is_complete <- function(model) model$survey$count == prod(fitted_shape(model))

reading_counts <- function(survey) {
  if (is.null(survey$by_series)) rep(survey$shape[2], survey$shape[1]) else survey$by_series
}

# `output` standardised as `spec` says, less any series that nothing can be said of.
standard_data <- function(output, survey, spec) {
  scaling <- series_scaling(output, spec$center, spec$scale)
  output <- standardise(output, scaling)
  if (spec$est_U0 && length(survey$unseen) > 0) {
    output <- output[-survey$unseen, , drop = FALSE]
  }
  changed <- any(lengths(scaling) > 0) && length(output) > 0
  list(
    output = output, scaling = scaling, scan = if (changed) scan_readings(output) else survey[c("count", "squares")],
    # The Jacobian that puts the likelihood back on the original scale.
    log_scale = if (is.null(scaling$scale)) 0 else sum(reading_counts(survey) * log(scaling$scale))
  )
}

# The model with its `standard` data. Blocks have theirs from the first pass.
with_standard_data <- function(model) {
  warn_unseen(model)
  if (is.null(model$blocks)) {
    copies <- !isFALSE(model$center) || !isFALSE(model$scale)
    check_memory(
      8 * copies * length(model$output), paste0("A standardised copy of `output`, ", shape_text(dim(model$output)), ","),
      "Pass the series in row_blocks()."
    )
    model$standard <- standard_data(model$output, model$survey, model)
  }
  model
}

warn_unseen <- function(model) {
  unseen <- model$survey$unseen
  if (length(unseen) == 0 || !(model$est_U0 || isTRUE(model$center))) {
    return()
  }
  shown <- utils::head(unseen, 10)
  labels <- if (is.null(model$survey$names)) shown else quoted(model$survey$names[shown])
  warn(
    "`output` has no readings of series ", toString(labels),
    if (length(unseen) > 10) paste(" and", length(unseen) - 10, "more"),
    if (model$est_U0) ", so the results there are NA." else ", so its level is taken as 0. Give it in `center`."
  )
}

without_rows <- function(x, rows) if (length(rows) > 0) keep_rows(x, -rows) else x

# `settings` are the arguments of core_fit() that do not describe the model.
estimate_model <- function(model, settings, keep) {
  noise <- core_noise(model$sigma0_2, model$noise_var, model$standard$scaling, left_out(model))
  arguments <- c(noise, core_loadings(model$U0), list(
    output = model$standard$output, k = fitted_shape(model)[1], complete = is_complete(model),
    in_blocks = !is.null(model$blocks), d = model$d, d_ub = model$d_ub, d_rule = model$d_rule,
    steps = model$timing$steps, least_rho = least_rho(model$timing), stationary = model$stationary,
    free_levels = isTRUE(model$center) && !is_complete(model)
  ))
  plan <- do.call(core_plan, c(arguments, keep = keep))
  check_memory(
    plan$bytes, paste0("A fit of `output`, ", shape_text(model$survey$shape), ", with ", count_of(plan$d, "factor")),
    paste0("Lower `", if (model$est_d) "d_ub" else "d", "`, use `keep = FALSE`, or pass the series in row_blocks().")
  )
  arguments <- c(arguments, settings)
  if (is.null(model$blocks)) do.call(core_fit, arguments) else fit_blocks(model, arguments)
}
