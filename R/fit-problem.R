# From a checked model to the core's estimate.

# The model with its `standard` data. Blocks have theirs from the first pass.
with_standard_data <- function(model) {
  warn_unseen(model)
  if (is.null(model$blocks)) {
    copies <- !isFALSE(model$center) || !isFALSE(model$scale)
    what <- function() paste0("A standardised copy of `output`, ", shape_text(dim(model$output)), ",")
    check_memory(8 * copies * length(model$output), what(), "Pass the series in row_blocks().")
    model$standard <- standard_data(model$output, model$survey, model)
  }
  model
}

warn_unseen <- function(model) {
  unseen <- model$survey$unseen
  if (length(unseen) == 0 || !is.null(model$sites) || !(model$est_U0 || isTRUE(model$center))) {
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

# `settings` are the arguments of core_fit() that do not describe the model.
estimate_model <- function(model, settings, keep) {
  noise <- core_noise(model$sigma0_2, model$noise_var, model$standard$scaling, left_out(model))
  arguments <- c(noise, core_loadings(model$U0), list(
    output = model$standard$output, k = fitted_shape(model)[1], complete = is_complete(model),
    in_blocks = !is.null(model$blocks), d = model$d, d_ub = model$d_ub, d_rule = model$d_rule,
    steps = model$timing$steps, least_rho = least_rho(model$timing), stationary = model$stationary,
    free_levels = isTRUE(model$center) && !is_complete(model),
    squares = if (is.null(model$blocks) && is_complete(model)) model$standard$scan$squares
  ))
  plan <- do.call(core_plan, c(arguments, keep = keep))
  check_memory(
    plan$bytes, paste0("A fit of `output`, ", shape_text(model$survey$shape), ", with ", count_of(plan$d, "factor")),
    paste0("Lower `", if (model$est_d) "d_ub" else "d", "`, use `keep = FALSE`, or pass the series in row_blocks().")
  )
  arguments <- c(arguments, settings)
  if (is.null(model$blocks)) do.call(core_fit, arguments) else fit_blocks(model, arguments)
}
