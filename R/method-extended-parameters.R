# The parameters of Matern or autoregressive factors. Their errors come from the curvature of the likelihood.

# nolint start: object_name_linter, object_length_linter.
parameter_table.fmou_matern <- function(fit) {
  data.frame(
    term = c(rep(c("range", "variance"), each = fit$d), "sigma0_2"), factor = c(rep(seq_len(fit$d), 2), NA),
    estimate = c(fit$range, fit$variance, fit$sigma0_2)
  )
}

parameter_table.fmou_var <- function(fit) {
  cells <- arrayInd(seq_along(fit$transition), dim(fit$transition))
  pairs <- packed_pairs(fit$d)
  terms <- c(
    sprintf("transition[%d,%d,%d]", cells[, 1], cells[, 2], cells[, 3]),
    sprintf("innovation_var[%d,%d]", pairs[, 1], pairs[, 2]), "sigma0_2"
  )
  data.frame(term = terms, factor = NA_integer_, estimate = c(fit$transition, fit$innovation_var[pairs], fit$sigma0_2))
}

parameter_errors.fmou_matern <- function(fit, multiplier = NULL, joint = FALSE) {
  estimates <- parameter_table(fit)$estimate
  covariance <- matern_covariance(fit)
  reach <- multiplier * sqrt(diag(covariance))
  errors_from(fit, estimates, covariance * tcrossprod(estimates), estimates * exp(-reach), estimates * exp(reach))
}

parameter_errors.fmou_var <- function(fit, multiplier = NULL, joint = FALSE) {
  estimates <- parameter_table(fit)$estimate
  covariance <- var_covariance(fit)
  reach <- multiplier * sqrt(diag(covariance))
  bounds <- lapply(list(-reach, reach), function(shift) {
    # A variance may be zero, so its interval is made for its square root.
    at <- c(length(fit$transition) + diag(packed_index(fit$d)), length(estimates))
    roots <- pmax(sqrt(estimates[at]), .Machine$double.xmin)
    if (length(shift) > 0) replace(estimates + shift, at, pmax(roots + shift[at] / (2 * roots), 0)^2)
  })
  errors_from(fit, estimates, covariance, bounds[[1]], bounds[[2]])
}

# The factors' basis is a convention, so only the regression on them counts.
loading_variances.fmou_var <- function(fit) regression_variances(fit)

fit_overview.fmou_extended <- function(fit, ...) {
  overview <- NextMethod()
  # A rotation of an autoregression's loadings changes nothing.
  own <- if (fit$dynamics == "var") length(fit$transition) + choose(fit$d + 1, 2) - fit$est_U0 * choose(fit$d, 2)
  overview$df <- overview$df - 2 * fit$d + if (is.null(own)) 3 * fit$d else own
  overview
}
# nolint end

# Estimated loadings take up some of the noise, so the last interval is moved to allow for that.
errors_from <- function(fit, estimates, covariance, lower, upper) {
  last <- length(estimates)
  if (length(lower) > 0 && fit$est_sigma0_2) {
    used <- (fit$est_U0 * fit$d + fit$internal$centred) * (fit$internal$seen - fit$d)
    inflation <- fit$internal$readings / max(fit$internal$readings - used, 1)
    lower[last] <- min(lower[last] * inflation, estimates[last])
    upper[last] <- upper[last] * inflation
  }
  list(std_error = sqrt(diag(covariance)), lower = lower, upper = upper, covariance = covariance)
}

# The inverse of an information matrix whose last parameter is the noise. A direction in which the likelihood is flat
# gets a vast variance, and a given noise gets none.
inverse_information <- function(information, fit) {
  free <- seq_len(nrow(information) - !fit$est_sigma0_2)
  sizes <- 1 / sqrt(pmax(abs(diag(information)[free]), 1e-150))
  system <- eigen(information[free, free] * tcrossprod(sizes), symmetric = TRUE)
  covariance <- 0 * information
  covariance[free, free] <- crossprod(t(system$vectors * sizes) / sqrt(pmax(abs(system$values), 1e-10)))
  covariance
}

# Of the logarithms of the parameters. Each factor is read with the others at their means, as in the fit.
matern_covariance <- function(fit) {
  evidence <- fit$internal$evidence
  weights <- evidence$matrices
  if (nrow(weights) > fit$d) {
    weights <- weights[diag(packed_index(fit$d)), ]
    evidence$vectors <- evidence$vectors - packed_times(evidence$matrices, fit$post_z_mean) + weights * fit$post_z_mean
  }
  positions <- fit$internal$layout$positions
  positions <- in_steps(fit, positions, positions[1], "output")
  last <- 2 * fit$d + 1
  information <- diag(c(numeric(last - 1), max(evidence$count - sum(weights > 0), 0) / 2))
  for (l in seq_len(fit$d)) {
    own <- list(matrices = weights[l, , drop = FALSE], vectors = evidence$vectors[l, , drop = FALSE])
    own <- c(own, squares = sum((own$vectors^2 / own$matrices)[own$matrices > 0]), count = sum(own$matrices > 0))
    process <- lapply(fit$internal$process, `[`, l)
    loss <- function(logs) {
      process[c("range", "variance")] <- as.list(exp(logs[1:2]))
      -with_process(core_extended_likelihood, process, c(own, sigma0_2 = exp(logs[3])), positions)$value
    }
    at <- c(l, fit$d + l, last)
    logs <- log(c(process$range, process$variance, evidence$sigma0_2))
    information[at, at] <- information[at, at] + stats::optimHess(logs, loss, control = list(ndeps = rep(0.01, 3)))
  }
  inverse_information(information, fit)
}

# The log-likelihood near the fit's `point`: the coefficients, the innovations' Cholesky factor and the log of the
# noise, which are its three `parts`. `at(point)` gives its `value` and exact `slopes`, whose differences are the
# `information`. A change of one of the `units` is a large one.
var_likelihood <- function(fit) {
  process <- fit$internal$process
  evidence <- stepwise_evidence(fit)
  pairs <- packed_pairs(fit$d)
  process$root <- t(qr.R(qr(t(process$root), tol = 0)))
  parts <- rep(1:3, c(length(process$coefficients), nrow(pairs), 1))
  check_memory(48 * length(parts)^2, paste("The covariance of", count_of(length(parts), "parameter")), "Lower `d`.")
  at <- function(point) {
    process$coefficients[] <- point[parts == 1]
    process$root[pairs] <- point[parts == 2]
    evidence$sigma0_2 <- exp(point[parts == 3])
    found <- with_process(core_extended_likelihood, process, evidence)
    list(value = found$value, slopes = c(found$coefficients, found$root[pairs], found$log_noise))
  }
  sizes <- sqrt(diag(process$start))
  shocks <- sqrt(diag(fit$innovation_var) + fit$sigma0_2)
  units <- c(outer(shocks, sizes + shocks, "/"), shocks[pairs[, 1]], 1)
  point <- c(process$coefficients, process$root[pairs], log(evidence$sigma0_2))
  differences <- list(ndeps = units * ifelse(parts == 3, 1e-3, 1e-5))
  information <- stats::optimHess(point, function(point) 0, function(point) -at(point)$slopes, control = differences)
  list(point = point, parts = parts, root = process$root, at = at, information = information, units = units)
}

# Of the parameters of parameter_table().
var_covariance <- function(fit) {
  likelihood <- var_likelihood(fit)
  parts <- likelihood$parts
  pairs <- packed_pairs(fit$d)
  jacobian <- diag(ifelse(parts == 3, fit$sigma0_2, 1))
  jacobian[parts == 2, parts == 2] <- apply(pairs, 1, function(cell) {
    change <- outer(seq_len(fit$d) == cell[1], likelihood$root[, cell[2]])
    (change + t(change))[pairs]
  })
  jacobian %*% tcrossprod(inverse_information(likelihood$information, fit), jacobian)
}

# The columns of a summary's table that describe each factor.
process_table <- function(fit) {
  if (fit$dynamics == "var") data.frame(rho = fit$rho) else list2DF(unclass(fit)[c("smoothness", "range", "variance")])
}

dynamics_text <- function(fit) {
  if (fit$dynamics == "matern") {
    return(paste("Matern, of smoothness", toString(paste0(2 * fit$smoothness, "/2"), width = 50)))
  }
  paste0("autoregression of order ", fit$order, ", largest modulus ", format(max(Mod(fit$eigenvalues)), digits = 4))
}
