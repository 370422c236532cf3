# FMOU and NIF: slip as a sum of the leading modes of the Green's matrix.

# The arguments of fit.fmou() that also serve to choose `d` for NIF.
choice_options <- c("M", "threshold", "d_ub", "method", "d_rule")

invert_modes <- function(problem, model, d, options) {
  frame <- if (!is.null(problem$frame)) diag(nlevels(problem$frame))[problem$frame, , drop = FALSE]
  modes <- leading_modes(problem$G, frame, d, options[["d_ub"]])
  unguided <- is.null(c(d, problem$sigma0_2, problem$noise_var, options[["d_rule"]]))
  choice <- if (unguided && !identical(options[["method"]], "paper")) choose_prominent_modes(problem, modes)
  if (!is.null(choice)) {
    d <- choice$d
    modes$U <- modes$U[, seq_len(d), drop = FALSE]
    options$d_ub <- NULL
  }
  estimate <- if (model == "fmou" || is.null(d)) fit_modes(problem, modes, d, options)
  choice <- if (is.null(choice)) estimate$d_choice else choice
  noise <- estimate$sigma0_2
  kept <- seq_len(if (is.null(d)) estimate$d else d)
  modes <- list(U = modes$U[, kept, drop = FALSE], squares = modes$squares[kept])
  if (model == "nif") {
    estimate <- c(fit_nif(problem, modes, options), list(d = length(kept)))
  }
  estimate$d_choice <- choice
  patterns <- function(columns) core_patterns(G = columns, U = modes$U, squares = modes$squares)
  seen <- patterns(problem$G)
  estimate$posterior$patterns <- seen$patterns
  signal <- combine_modes(estimate$posterior, modes$U)
  warn_of_doubtful_d(estimate[["d"]], choice, problem, sum(seen$resolution), left = noise, signal$mean)
  c(estimate, list(
    slip = combine_modes(estimate$posterior), signal = signal,
    frame = if (!is.null(frame)) patterns(frame)$patterns %*% estimate$posterior$mean, resolution = seen$resolution
  ))
}

leading_modes <- function(greens, frame, d, d_ub) {
  most <- min(nrow(greens), if (!is.null(d)) check_count(d, "d") else if (!is.null(d_ub)) check_count(d_ub, "d_ub"))
  modes <- core_modes(G = greens, frame = frame, most = most)
  if (!is.null(d)) {
    check_count(d, "d", most = length(modes$squares), why = "the rank of `G`, with any frame")
  }
  modes
}

fit_modes <- function(problem, modes, d, options) {
  model <- fmou(
    problem$output,
    d = d, U0 = modes$U, sigma0_2 = problem$sigma0_2, times = problem$layout$times, noise_var = problem$noise_var,
    stationary = if (is.null(options[["stationary"]])) TRUE else options[["stationary"]]
  )
  settings <- options[names(options) %in% c(choice_options, "rho_init", "sigma2_init")]
  # An inversion has its own limit on iterations, and its own doubts.
  settings <- utils::modifyList(list(M = 50), settings)
  fit <- without_doubts(do.call(function(...) fit.fmou(model, ...), settings))
  posterior <- if (is.null(fit[["post_z_joint_var"]])) {
    list(size = 1L, groups = fit$d, var = fit$post_z_var, cov = fit$post_z_cov)
  } else {
    list(size = fit$d, groups = 1L, var = fit$post_z_joint_var, cov = fit$post_z_joint_cov)
  }
  list(
    d = fit$d, d_choice = fit$d_choice, sigma0_2 = if (is.null(problem$noise_var)) fit$sigma0_2,
    parameters = fit[c("rho", "sigma2", "tau2", "num_iterations", "converged")],
    log_lik = fit$log_lik_path[fit$num_iterations],
    posterior = c(list(mean = fit$post_z_mean), posterior)
  )
}

fit_nif <- function(problem, modes, options) {
  noise <- if (is.null(problem$noise_var)) problem$sigma0_2 else 1
  scales <- options[names(options) %in% c("alpha", "gamma")]
  if (length(scales) > 0 && is.null(noise)) {
    abort(
      "`", names(scales)[1], "` can be fixed only when the noise is. Give `sigma0_2` or `noise_var`, or leave it out."
    )
  }
  scales <- Map(check_scale, scales, names(scales))
  d <- length(modes$squares)
  if (anyNA(problem$output) || !is.null(problem$noise_var)) {
    check_memory(200 * d^2 * ncol(problem$output), "NIF with gaps or error bars", "Use fewer modes (`d`) or times.")
  }
  fit <- core_nif(
    output = problem$output, noise_var = if (!is.null(problem$noise_var)) array(problem$noise_var, dim(problem$output)),
    steps = diff(time_axis(problem$times)), U = modes$U, squares = modes$squares, sigma0_2 = noise,
    alpha = scales[["alpha"]], gamma = scales[["gamma"]]
  )
  list(
    sigma0_2 = if (is.null(problem$noise_var)) fit$sigma0_2, parameters = fit[c("alpha", "gamma")],
    log_lik = fit$log_lik,
    posterior = c(fit[c("mean", "groups", "var", "cov")], list(size = 2L * (d %/% fit$groups)))
  )
}
