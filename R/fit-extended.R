# Fitting Matern or autoregressive factors. A "process" is their parameters as the core takes them, in typical steps.

# An `estimate` of the paper's model, or one with a process already, carried on to the model's own dynamics.
with_dynamics <- function(model, estimate, settings) {
  if (model$dynamics == "ou") {
    return(estimate)
  }
  readings <- core_noise(estimate$sigma0_2, model$noise_var, model$standard$scaling, left_out(model))
  readings$output <- standardise(model$standard$output, list(center = estimate$levels))
  d <- length(estimate$rho)
  loadings <- if (model$est_U0) estimate$U else dense_loadings(model$U0[, seq_len(d), drop = FALSE], "`dynamics`")
  check_state_memory(model$dynamics, d, model$order, ncol(readings$output), is_decoupled(readings))
  start <- if (!is.null(estimate$process)) {
    estimate[c("process", "sigma0_2")]
  } else if (model$dynamics == "var") {
    var_start(model, estimate, loadings, readings$output)
  } else {
    matern_start(estimate)
  }
  fitted <- if (model$dynamics == "var") on_every_step(readings, model) else c(readings, model$timing["steps"])
  fitted$sigma0_2 <- start$sigma0_2
  found <- do.call(core_extended_fit, c(fitted, start$process, model[c("est_U0", "est_sigma0_2")], list(
    U = loadings, M = settings$M, threshold = settings$threshold
  )))
  readings$sigma0_2 <- found$sigma0_2
  positions <- cumsum(c(0, if (is.null(model$timing$steps)) rep(1, ncol(readings$output) - 1) else model$timing$steps))
  found <- if (model$est_U0) in_canonical_form(found) else found
  found$evidence <- evidence_of(found$U, readings)
  found$posterior <- with_process(core_extended_smooth, found$process, found$evidence, positions)
  turn <- crossprod(found$U, loadings)
  changes <- c(found[c("U", "process", "sigma0_2", "converged", "evidence", "posterior")], like_ou(found, model), list(
    history = found["log_lik"], fell_at = NULL, shares = NULL,
    U_cov = if (!is.null(estimate$U_cov)) turned_covariances(turn, estimate$U_cov)
  ))
  replace(estimate, names(changes), changes)
}

check_state_memory <- function(dynamics, d, order, n, decoupled) {
  squares <- if (dynamics == "var") 8 * (d * order)^2 else if (decoupled) 12 * d else 30 * d^2
  what <- paste("A fit of", count_of(d, "factor"), "with `dynamics` =", quoted(dynamics), "at", count_of(n, "time"))
  check_memory(8 * squares * (n + 100), what, if (order > 1) "Lower `d` or `order`." else "Lower `d`.")
}

matern_start <- function(estimate) {
  variance <- rowMeans(estimate$posterior$post_z_mean^2 + estimate$posterior$post_z_var)
  # A range far below a step has a flat likelihood, and one far beyond the record is no start for a smooth factor.
  range <- pmin(-1 / log(pmax(estimate$rho, exp(-1))), ncol(estimate$posterior$post_z_mean))
  list(process = list(range = range, variance = variance, smoothness = 0 * range + 0.5), sigma0_2 = estimate$sigma0_2)
}

# Factors in order of falling variance, each with its largest loading positive. Any mixture of an autoregression's
# factors is as good as another, so they are first turned to their principal axes.
in_canonical_form <- function(found) {
  moments <- found$moments
  process <- found$process
  order <- order(diag(moments), decreasing = TRUE)
  turn <- if (is.null(process$root)) diag(nrow(moments))[, order, drop = FALSE] else eigen(moments, TRUE)$vectors
  loadings <- found$U %*% turn
  signs <- apply(loadings, 2, function(column) sign(column[which.max(abs(column))]))
  turn <- turn * rep(signs, each = nrow(turn))
  found$process <- if (is.null(process$root)) lapply(process, `[`, order) else turned_var(process, turn)
  found$U <- loadings * rep(signs, each = nrow(loadings))
  found
}

# The loadings' covariances, for factors that are `turn` times the old. Any level stays as it is.
turned_covariances <- function(turn, packed) {
  map <- diag(packed_size(packed))
  map[seq_len(nrow(turn)), seq_len(nrow(turn))] <- turn
  mapped_covariances(map, packed)
}

# The Ornstein-Uhlenbeck factors that have the same variances, and the same correlations over a step.
like_ou <- function(found, model) {
  d <- ncol(found$U)
  lagged <- do.call(core_extended_lagged, c(found$process, list(after = 0, lags = c(0, 1))))
  lagged <- lagged[seq(1, d^2, by = d + 1), , drop = FALSE]
  rho <- pmin(pmax(lagged[, 2] / lagged[, 1], least_rho(model$timing) + 1e-12), 1 - 1e-12)
  list(rho = rho, sigma2 = lagged[, 1] * (1 - rho^2), tau2 = lagged[, 1])
}

# A fit with the fields and the class of its dynamics.
with_process_fields <- function(fit, model, estimate) {
  if (model$dynamics == "ou") {
    return(fit)
  }
  fit$dynamics <- model$dynamics
  fit$internal[c("process", "evidence")] <- estimate[c("process", "evidence")]
  process <- estimate$process
  process$range <- if (model$dynamics == "matern") process$range * model$timing$spacing
  fields <- if (model$dynamics == "var") var_fields(fit) else process
  fit[names(fields)] <- fields
  `class<-`(fit, c(paste0("fmou_", model$dynamics), "fmou_extended", class(fit)))
}
