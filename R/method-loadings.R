# The loadings, and their errors.

# stats::loadings() is no generic: it reads `x$loadings`. Answering that serves saved fits, and stores nothing twice.
#' @export
`$.fmou_model_fit` <- function(x, name) .subset2(x, if (name == "loadings") "U" else name, exact = FALSE)

# A row for each series and factor. Without a `multiplier` there are no bounds.
loading_table <- function(fit, multiplier) {
  shape <- dim(fit$U)
  check_memory(64 * prod(shape), paste("A table of", count_of(prod(shape), "loading")), "Use loadings() instead.")
  estimates <- as.matrix(fit$U)
  estimates[is.na(full_scaling(fit)$center), ] <- NA
  table <- list2DF(list(
    series = rep(series_keys(fit$U, fit$internal$layout), shape[2]), factor = rep(seq_len(shape[2]), each = shape[1]),
    estimate = as.vector(estimates)
  ))
  if (!is.null(multiplier)) {
    reach <- if (fit$d == 0 || isFALSE(fit$est_U0)) 0 else multiplier * sqrt(as.vector(loading_variances(fit)))
    table[c("conf.low", "conf.high")] <- list(table$estimate - reach, table$estimate + reach)
  }
  table
}

# A loading errs as a regression on the factors does, and also because the factors may be mixed with each other.
factor_mismatches <- function(fit) {
  dynamics <- step_dynamics(fit)
  core_mismatches(
    rho = dynamics$rho, sigma2 = dynamics$sigma2, tau2 = fit$tau2, by_time = fit$post_z_var,
    steps = time_steps(fit$internal$layout$positions)$steps
  )
}

# The variance of an angle that could be anywhere within an eighth of a turn, beyond which two factors swap names.
widest_mixing <- pi^2 / 48

# The variance of the angle by which each pair of orthonormal loadings may be turned.
rotation_mixing <- function(mismatches) {
  `diag<-`(1 / pmax(mismatches + t(mismatches), 1 / widest_mixing), 0)
}

# Free loadings can take any share of each other, and the size of each trades against its factor's.
free_mixing <- function(fit, mismatches) {
  times <- ncol(fit$post_z_var)
  determinants <- times * (mismatches + t(mismatches)) + mismatches * t(mismatches)
  mixing <- 1 / pmax(determinants / (times + t(mismatches)), 1 / widest_mixing)
  dynamics <- step_dynamics(fit)
  sizes <- process_errors(fit, dynamics$rho, dynamics$sigma2, fit$post_z_var, from_variances = TRUE)$covariance[9, ]
  `diag<-`(mixing, pmin(sizes / 4, 1))
}
