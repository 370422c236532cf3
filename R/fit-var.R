# What is particular to factors in a vector autoregression: their start, their basis and their modes.

# Least squares on the projected readings, as in DMD. The paper's model fills their gaps.
var_start <- function(model, estimate, loadings, output) {
  d <- ncol(loadings)
  if (ncol(output) <= (d + 1) * model$order + d) {
    abort(
      "`output` has ", count_of(ncol(output), "time"), ", too few for an autoregression of `order` ", model$order,
      " in ", count_of(d, "factor"), ". Lower `d` or `order`."
    )
  }
  if (anyNA(output)) {
    output <- ifelse(is.na(output), loadings %*% estimate$posterior$post_z_mean, output)
  }
  lagged <- stats::embed(crossprod(output, loadings), model$order + 1)
  past <- lagged[, -seq_len(d), drop = FALSE]
  # A trace of the noise keeps factors that vanish, or that repeat others, in the model.
  moments <- function(x) crossprod(x) / nrow(x) + diag(1e-10 * colMeans(x^2) + 1e-6 * estimate$sigma0_2, ncol(x))
  start <- moments(past)
  coefficients <- crossprod(lagged[, seq_len(d)], past) %*% chol2inv(chol(start)) / nrow(past)
  errors <- moments(lagged[, seq_len(d)] - tcrossprod(past, coefficients))
  # With a factor for each series, only the dynamics tell noise from innovations. They start with equal shares.
  square <- model$est_sigma0_2 && d == nrow(loadings)
  list(
    process = list(coefficients = coefficients, root = t(chol(errors / 2)), start = start),
    sigma0_2 = if (square) min(eigen(errors, TRUE, only.values = TRUE)$values) / 2 else estimate$sigma0_2
  )
}

# The `readings` with a gap at every step that has no time.
on_every_step <- function(readings, model) {
  columns <- whole_steps(model$layout$positions, model$timing$spacing, "output")
  count <- columns[length(columns)]
  if (count == length(columns)) {
    return(readings)
  }
  size <- nrow(readings$output)
  check_memory(24 * size * count, paste("`output` on all its", count_of(count, "step")), "Use `dynamics = \"matern\"`.")
  lapply(readings, function(part) if (is.matrix(part)) `[<-`(matrix(NA_real_, size, count), , columns, part) else part)
}

# The process of the factors `t(turn) %*% z`.
turned_var <- function(process, turn) {
  whole <- kronecker(diag(nrow(process$start) / nrow(turn)), turn)
  list(
    coefficients = crossprod(turn, process$coefficients %*% whole), root = crossprod(turn, process$root),
    start = crossprod(whole, process$start %*% whole)
  )
}

# The fit's evidence at every step.
stepwise_evidence <- function(fit) {
  columns <- whole_steps(fit$internal$layout$positions, step_dynamics(fit)$spacing, "output")
  spread_evidence(fit$internal$evidence, columns, columns[length(columns)])
}

var_fields <- function(fit) {
  process <- fit$internal$process
  order <- as.integer(nrow(process$start) / fit$d)
  modes <- var_modes(fit)
  list(
    order = order, transition = array(process$coefficients, c(fit$d, fit$d, order)),
    innovation_var = tcrossprod(process$root), eigenvalues = modes$values, modes = modes$shapes
  )
}

# The modes by falling size, with one for each conjugate pair: their eigen`values`, their `shapes` over the series, and
# the `slopes` of the values' logarithms in the coefficients, with a column for each mode.
var_modes <- function(fit) {
  process <- fit$internal$process
  size <- nrow(process$start)
  order <- size / fit$d
  own <- seq_len(fit$d)
  system <- eigen(rbind(process$coefficients, diag(1, size - fit$d, size)), symmetric = FALSE)
  kept <- Im(system$values) >= 0
  values <- as.complex(system$values[kept])
  right <- system$vectors[, kept, drop = FALSE] + 0i
  left <- solve(system$vectors, tol = 0)[kept, , drop = FALSE] + 0i
  factors <- with_process(core_extended_smooth, process, stepwise_evidence(fit))$post_z_mean
  weights <- left %*% t(stats::embed(t(factors), order))
  # The first whole state is at time `order`, so its phase is wound back.
  phases <- Arg(weights[, 1]) - (order - 1) * Arg(values)
  sizes <- ifelse(Im(values) > 0, 2, 1) * sqrt(rowMeans(Mod(weights)^2)) * exp(1i * phases)
  scaling <- full_scaling(fit)
  loadings <- as.matrix(fit$U) * replace(scaling$scale, is.na(scaling$center), NA)
  shapes <- loadings %*% (right[own, , drop = FALSE] * rep(sizes, each = fit$d))
  slopes <- kronecker(right, rep(1, fit$d)) * (t(left / values)[rep(own, size), , drop = FALSE])
  real <- Im(values) == 0
  shapes[, real] <- Re(shapes[, real])
  slopes[, real] <- Re(slopes[, real])
  ranks <- order(colSums(Mod(shapes)^2, na.rm = TRUE) / (2 - real), decreasing = TRUE)
  list(values = values[ranks], shapes = shapes[, ranks, drop = FALSE], slopes = slopes[, ranks, drop = FALSE])
}
