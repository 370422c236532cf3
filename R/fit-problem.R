# From a checked model to the core's estimate.

# The series that the fit leaves out.
left_out <- function(model) if (model$est_U0) model$survey$unseen else integer()

# The series and times that it takes.
fitted_shape <- function(model) model$survey$shape - c(length(left_out(model)), 0L)

is_complete <- function(model) model$survey$count == prod(fitted_shape(model))

# `output` standardised as `spec` says, less any series that nothing can be said of.
standard_data <- function(output, survey, spec) {
  levels <- series_levels(output, spec$center, spec$scale)
  output <- standardise(output, levels)
  if (spec$est_U0 && length(survey$unseen) > 0) {
    output <- output[-survey$unseen, , drop = FALSE]
  }
  changed <- any(lengths(levels) > 0) && length(output) > 0
  counts <- if (is.null(survey$by_series)) survey$shape[2] else survey$by_series
  list(
    output = output, levels = levels, scan = if (changed) scan_readings(output) else survey[c("count", "squares")],
    # The Jacobian that puts the likelihood back on the original scale.
    log_scale = if (is.null(levels$scale)) 0 else sum(counts * log(levels$scale))
  )
}

core_problem <- function(model, timing) {
  unseen <- left_out(model)
  warn_unseen(model)
  problem <- if (is.null(model$blocks)) standard_data(model$output, model$survey, model) else model$standard
  noise <- core_noise(model$sigma0_2, model$noise_var, problem$levels)
  c(problem, list(
    sigma0_2 = noise$sigma0_2, noise_var = without_rows(noise$noise_var, unseen), timing = timing, unseen = unseen,
    coupled = !is_complete(model) || !is.null(timing$steps) || !is.null(noise$noise_var)
  ))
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

# `settings` are the arguments of core_fit() that do not describe the data.
solve_problem <- function(model, problem, settings) {
  arguments <- c(
    settings, problem[c("output", "sigma0_2", "noise_var")],
    list(
      k = fitted_shape(model)[1], d = model$d, steps = problem$timing$steps, least_rho = least_rho(problem$timing),
      stationary = model$stationary, free_levels = isTRUE(model$center) && !is_complete(model)
    ),
    if (!model$est_U0) given_loadings(model, problem, settings)
  )
  if (is.null(model$blocks)) do.call(core_fit, arguments) else fit_blocks(model, problem, arguments)
}

# The core's arguments for `U0`: the matrix itself or, where it can stay sparse, the data projected on it.
given_loadings <- function(model, problem, settings) {
  loadings <- model$U0
  most <- c(model$d, settings$d_ub)[1]
  if (ncol(loadings) > most) {
    loadings <- loadings[, seq_len(most), drop = FALSE]
  }
  holds_out <- model$est_d && settings$d_rule == "holdout"
  if (all(is_sparse(loadings), !problem$coupled, is.null(model$blocks), !holds_out)) {
    return(sparse_projection(loadings, problem$output))
  }
  list(U0 = dense_loadings(loadings, "this kind of data"))
}
