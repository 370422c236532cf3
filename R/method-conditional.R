# Tables drawn given the data.

# The `tables` as matrices, and the `positions` and `times` of their columns unless those are the fit's own.
conditional_draws <- function(fit, nsim, h, xreg) {
  if (is.null(fit$output)) {
    abort("simulate(conditional = TRUE) needs the data, which `object` lacks. Fit with `keep = TRUE`.")
  }
  layout <- fit$internal$layout
  ahead <- if (h > 0) next_times(layout, h)
  check_has_regressors(fit, xreg)
  data <- source_data(fit, source_of(fit), ahead$positions, xreg)
  readings <- cbind(fit$output, matrix(NA_real_, nrow(fit$output), h))
  read <- which(!is.na(readings))
  below <- which(fit$internal$limits == 1)
  tables <- lapply(posterior_tables(fit, data, ahead$positions, nsim), function(drawn) {
    table <- replace(drawn, read, readings[read])
    table[below] <- below_limits(fit, drawn[below], readings[below], row(drawn)[below])
    `dimnames<-`(table, if (h == 0) dimnames(fit$output) else row_names_only(fit$output))
  })
  if (h == 0 && layout$container != "long") {
    return(list(tables = tables))
  }
  times <- c(as.numeric(layout$times), as.numeric(ahead$times))
  positions <- c(layout$positions, ahead$positions)
  times <- if (is.null(layout$times)) clock_times(layout$clock, positions) else with_class_of(times, layout$times)
  list(tables = tables, positions = positions, times = times)
}

# A value below a limit is drawn from a normal with its mean and variance, whose tail beyond the limit is folded back.
below_limits <- function(fit, drawn, limits, series) {
  kinds <- fit$internal$kinds
  limits <- limits - kinds$whole[series]
  pmax(pmin(drawn, 2 * limits + kinds$whole[series] - drawn, limits), kinds$floor[series])
}

# nolint start: object_name_linter.
# A draw's error is that of the smoother on a draw from the prior, plus what an error in the loadings makes of the
# factors.
posterior_tables.fmou_fit <- function(fit, data, targets, count) {
  positions <- c(data$positions, targets)
  means <- function(data) {
    signal <- smooth_signal(fit, data, positions)
    list(factors = signal$z_mean, series = signal_bands(fit, signal, NULL, FALSE)$mean)
  }
  own <- means(data)
  complete <- without_gaps(fit, positions)
  roots <- if (!isFALSE(fit$est_U0)) loading_roots(fit)
  scale <- full_scaling(fit)$scale
  level <- if (is.null(fit$internal$level_var)) 0 else sqrt(fit$internal$level_var)
  lapply(seq_len(count), function(index) {
    drawn <- prior_tables(complete, 1)[[1]]
    seen <- replace(drawn[, seq_along(data$positions), drop = FALSE], is.na(data$output), NA)
    error <- drawn - means(utils::modifyList(data, list(own = FALSE, output = seen)))$series
    if (!is.null(roots)) {
      loadings <- vapply(roots, function(root) backsolve(root, stats::rnorm(fit$d)), numeric(fit$d))
      error <- error + scale * crossprod(matrix(loadings, fit$d), own$factors)
    }
    own$series + error + scale * level * stats::rnorm(nrow(drawn))
  })
}
# nolint end

# The fit as one that was read at all these `positions`. Where it has no error bar, a reading has its series' usual one.
without_gaps <- function(fit, positions) {
  if (is.matrix(fit$noise_var)) {
    bars <- fit$noise_var[, match(positions, fit$internal$layout$positions), drop = FALSE]
    fit$noise_var <- ifelse(is.na(bars), fit$internal$series_noise, bars)
  }
  fit$internal$layout$positions <- positions
  fit$post_z_mean <- matrix(0, fit$d, length(positions))
  fit["output"] <- list(NULL)
  fit
}

# For each series, the root of its loadings' precision as coefficients on the factors. Orthonormal loadings have a prior
# variance of one over the number of series.
loading_roots <- function(fit) {
  noise <- reading_noise(fit)
  lapply(seq_len(nrow(fit$output)), function(i) {
    paths <- fit$post_z_mean[, !is.na(fit$output[i, ]), drop = FALSE]
    chol(tcrossprod(paths) / max(noise[i], 1e-12 * sum(paths^2), 1e-300, na.rm = TRUE) + diag(nrow(fit$output), fit$d))
  })
}
