#' @rdname fmou_rival
#' @order 2
#' @export
plot.fmou_rival <- function(x, type = "series", which = NULL, ...) {
  fit <- open_rival(x, "x")
  plots <- c(
    series = plot_fitted_series,
    switch(class(fit)[1],
      fmou_dmd = c(eigenvalues = plot_unit_circle),
      fmou_lam_yao = c(eigenvalues = plot_scree),
      fmou_em_var1 = c(convergence = plot_em_path),
      fmou_gppca = c(loadings = plot_gppca_loadings)
    )
  )
  plots[[check_choice(type, "type", names(plots))]](fit, which, ...)
  invisible(x)
}

plot_fitted_series <- function(fit, which, ...) {
  for_each_panel(which, series_names(fit$output), function(i, title) {
    bands <- lapply(c(mean = "mean_obs", lower = "mean_obs_95lb", upper = "mean_obs_95ub"), function(field) {
      fit[[if (field %in% names(fit)) field else "mean_obs"]][i, ]
    })
    plot_band(plot_times(fit$internal$layout), bands, fit$output[i, ], title, ..., label = "fitted mean")
  })
}

plot_unit_circle <- function(fit, which, ...) {
  reach <- c(-1, 1) * max(1, Mod(fit$eigenvalues))
  grows <- is_growing(Mod(fit$eigenvalues))
  plot_with(
    list(
      x = Re(fit$eigenvalues), y = Im(fit$eigenvalues), asp = 1, xlim = reach, ylim = reach, col = colours$line,
      pch = ifelse(grows, 4, 19), xlab = "real part", ylab = "imaginary part", main = "Eigenvalues"
    ),
    ...
  )
  graphics::lines(exp(1i * seq(0, 2 * pi, length.out = 200)), col = colours$data)
  draw_legend(rbind(
    if (!all(grows)) key_entry("steady or fading mode", colours$line, pch = 19),
    if (any(grows)) key_entry("growing mode", colours$line, pch = 4), key_entry("unit circle", colours$data, lty = 1)
  ))
}

plot_scree <- function(fit, which, ...) {
  shown <- utils::head(fit$eigenvalues, max(20, 2 * fit$d))
  shown <- pmax(shown, 1e-16 * shown[1], .Machine$double.xmin)
  plot_with(
    list(
      x = seq_along(shown), y = shown, log = "y", pch = ifelse(seq_along(shown) <= fit$d, 19, 1), col = colours$line,
      xlab = "factor", ylab = "eigenvalue", main = paste("Eigenvalues,", fit$d, "kept")
    ),
    ...
  )
  draw_legend(rbind(key_entry("kept", colours$line, pch = 19), key_entry("left out", colours$line, pch = 1)))
}

plot_em_path <- function(fit, which, ...) {
  # The start is often far below the rest.
  shown <- if (fit$num_iterations > 0) seq_len(fit$num_iterations) else 0
  plot_with(
    list(
      x = shown, y = fit$log_lik_path[shown + 1], type = "o", pch = 20, col = colours$line, xlab = "iteration",
      ylab = "log-likelihood", main = "EM-VAR(1)"
    ),
    ...
  )
}

plot_gppca_loadings <- function(fit, which, ...) plot_loadings(list(U = fit$est_A, d = fit$d), which, ...)
