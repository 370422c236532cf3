#' Print and summarise a fit
#'
#' `print()` gives the fit's size, noise and convergence. `summary()` adds a table of the factors. Both repeat any
#' doubts that [fit.fmou()] raised.
#'
#' @param x Fit from [fit.fmou()], or its summary.
#' @param object Fit from [fit.fmou()].
#' @param digits Whole number of significant digits to print.
#' @param ... Not used.
#' @returns `summary()` gives a list of class `summary.fmou_fit`. Its `overview` is the row of
#'   [glance()][glance.fmou_fit], and its `factors` a data frame of each factor's `rho`, `sigma2`, `half_life` (the time
#'   over which its correlation halves) and `share` of the readings' sum of squares, to which gaps add nothing. Its
#'   `coefficients` are the table of [tidy()][tidy.fmou_fit], with standard errors. Any `advice` is text.
#'   Matern factors have their `smoothness`, `range` and `variance` instead, and an autoregression adds its `modes`.
#'   `print()` returns `x` invisibly.
#' @examples
#' set.seed(1)
#' fit <- fit.fmou(fmou(simulate_fmou(k = 20, n = 200, d = 3)$output))
#' summary(fit)
#' @export
summary.fmou_fit <- function(object, ...) {
  warn_of_dots(..., call_name = "summary()")
  fit <- open_fit(object)
  squares <- rowMeans(fit$post_z_mean^2)
  total <- max(fit$internal$seen * fit$internal$mean_square, sum(squares), .Machine$double.xmin)
  factors <- data.frame(
    rho = fit$rho, sigma2 = fit$sigma2, half_life = half_lives(step_dynamics(fit)),
    share = if (is.null(fit$internal$shares)) squares / total else fit$internal$shares
  )
  if (!fit$stationary) {
    factors$tau2 <- fit$tau2
  }
  if (!is.null(fit$dynamics)) {
    factors <- cbind(process_table(fit), factors["share"])
  }
  advice <- if (!is.null(fit$internal$doubts)) {
    advice_text(fit)
  } else if (is.null(fit$center) && sum(rowMeans(fit$post_z_mean)^2) > 0.8 * total) {
    "The data are far from zero mean, and a factor is spent on their level. Consider `center = TRUE` in fmou()."
  }
  parts <- list(heading = heading(fit), overview = glance(fit), factors = factors, advice = advice)
  parts$coefficients <- estimate_table(fit)
  parts$modes <- if (!is.null(fit$modes)) mode_table(fit, NULL)
  structure(c(parts, format_version = current_format), class = "summary.fmou_fit")
}

#' @rdname summary.fmou_fit
#' @export
print.fmou_fit <- function(x, digits = 4, ...) {
  digits <- check_printing(digits, ...)
  fit <- open_fit(x, "x")
  writeLines(c(heading(fit, digits), strwrap(advice_text(fit))))
  invisible(x)
}

#' @rdname summary.fmou_fit
#' @export
print.summary.fmou_fit <- function(x, digits = 4, ...) {
  digits <- check_printing(digits, ...)
  check_format(x[["format_version"]], "x")
  writeLines(x$heading)
  print_first_rows(with_errors(x$factors, x$coefficients), "Factors", "factors", 20, digits)
  if (!is.null(x$modes)) {
    print_first_rows(x$modes[-1], "Modes", "modes", 20, digits)
  }
  noise_error <- x$coefficients$std.error[x$coefficients$term == "sigma0_2"]
  if (isTRUE(noise_error > 0)) {
    cat("\nThe noise variance has a standard error of ", format(noise_error, digits = 2), ".", sep = "")
  }
  cat(sprintf(
    "\nThe factors hold %.1f%% of the sum of squares. AIC %.1f, BIC %.1f.\n",
    100 * sum(x$factors$share), x$overview$AIC, x$overview$BIC
  ))
  writeLines(strwrap(x$advice))
  invisible(x)
}

advice_text <- function(fit) c(fit$internal$at_bound, doubts_text(fit))

heading <- function(fit, digits = 4) {
  origin <- function(estimated) if (estimated) "estimated" else "given"
  layout <- fit$internal$layout
  gaps <- prod(fit_shape(fit)) - fit$internal$readings
  levels <- c("centred", "scaled")[lengths(fit[c("center", "scale")]) > 0]
  noise <- if (is.null(fit$noise_var)) origin(fit$est_sigma0_2) else "the mean of the error bars"
  variance <- if (is.null(fit$noise_var)) fit$sigma0_2 else mean(fit$internal$series_noise)
  units <- if (is.null(fit$noise_var) && !is.null(fit$scale)) " after scaling"
  iterations <- count_of(fit$num_iterations, "iteration")
  c(
    paste0("FMOU fit of ", shape_text(fit_shape(fit)), span_text(layout), " (method \"", fit$method, "\")"),
    if (gaps > 0) paste0("  gaps:           ", gaps_text(gaps, fit_shape(fit))),
    if (!is.null(layout$times)) paste0("  unit of time:   ", fit$time_unit),
    if (length(levels) > 0) paste0("  series:         ", paste(levels, collapse = " and ")),
    paste0("  factors:        ", fit$d, if (!is.null(fit$d_choice)) paste0(", ", choice_text(fit$d_choice))),
    if (!is.null(fit$dynamics)) paste0("  dynamics:       ", dynamics_text(fit)),
    paste0("  loadings:       ", origin(fit$est_U0)),
    if (!is.null(fit$sites)) paste0("  sites:          ", sites_text(fit)),
    paste0("  noise variance: ", format(variance, digits = digits), units, ", ", noise),
    sprintf("  log-likelihood: %.2f", logLik(fit)),
    if (fit$converged) {
      paste0("Converged in ", iterations, ".")
    } else if (!is.null(fit$internal$fell_at)) {
      paste0("Not converged: the log-likelihood fell at iteration ", fit$internal$fell_at, ". See ?fit.fmou.")
    } else {
      paste0("Not converged: ran out of iterations after ", fit$num_iterations, ". Raise `M` to go on.")
    }
  )
}

gaps_text <- function(gaps, shape) {
  if (gaps > 0) sprintf("%s (%.1f%%)", format(gaps, big.mark = ",", scientific = FALSE), 100 * gaps / prod(shape))
}

half_lives <- function(dynamics) dynamics$spacing * log(0.5) / log(abs(dynamics$rho))

# `field` is where a summary keeps the whole table.
print_first_rows <- function(table, title, field, shown, digits) {
  writeLines(c("", paste0(title, ":")))
  print(utils::head(table, shown), digits = digits)
  if (nrow(table) > shown) {
    cat("and ", nrow(table) - shown, " more, in $", field, ".\n", sep = "")
  }
}

# `table` with a column of standard errors after each of its parameters. A summary saved without them has none.
with_errors <- function(table, coefficients) {
  for (term in intersect(names(table), coefficients$term)) {
    errors <- list(s.e. = signif(coefficients$std.error[coefficients$term == term][seq_len(nrow(table))], 2))
    table <- list2DF(append(as.list(table), errors, match(term, names(table))))
  }
  table
}
