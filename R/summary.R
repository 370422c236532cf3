#' Print and summarise a fit
#'
#' `print()` gives the fit's size, noise and convergence. `summary()` adds a table of the factors.
#'
#' @param x Fit from [fit.fmou()], or its summary.
#' @param object Fit from [fit.fmou()].
#' @param ... Not used.
#' @returns `summary()` gives a list of class `summary.fmou_fit`. Its `overview` is the row of
#'   [glance()][glance.fmou_fit], and its `factors` a data frame of each factor's `rho`, `sigma2`, `half_life` (the time
#'   over which its correlation halves) and `share` of the data's sum of squares. `print()` returns `x` invisibly.
#' @examples
#' set.seed(1)
#' fit <- fit.fmou(fmou(simulate_fmou(k = 20, n = 200, d = 3)$output))
#' summary(fit)
#' @export
summary.fmou_fit <- function(object, ...) {
  fit <- open_fit(object)
  factors <- data.frame(
    rho = fit$rho, sigma2 = fit$sigma2, half_life = log(0.5) / log(abs(fit$rho)),
    share = rowSums(fit$post_z_mean^2) / max(sum_of_squares(fit$output), .Machine$double.xmin)
  )
  if (!fit$stationary) {
    factors$tau2 <- fit$tau2
  }
  structure(list(heading = heading(fit), overview = glance(fit), factors = factors), class = "summary.fmou_fit")
}

#' @rdname summary.fmou_fit
#' @export
print.fmou_fit <- function(x, ...) {
  writeLines(heading(open_fit(x, "x")))
  invisible(x)
}

#' @rdname summary.fmou_fit
#' @export
print.summary.fmou_fit <- function(x, ...) {
  writeLines(c(x$heading, "", "Factors:"))
  shown <- 20
  print(utils::head(x$factors, shown), digits = 4)
  if (nrow(x$factors) > shown) {
    cat("and ", nrow(x$factors) - shown, " more, in $factors.\n", sep = "")
  }
  cat(sprintf(
    "\nThe factors hold %.1f%% of the sum of squares. AIC %.1f, BIC %.1f.\n",
    100 * sum(x$factors$share), x$overview$AIC, x$overview$BIC
  ))
  invisible(x)
}

heading <- function(fit) {
  source_of <- function(estimated) if (estimated) "estimated" else "given"
  iterations <- count_of(fit$num_iterations, "iteration")
  c(
    paste0("FMOU fit of ", shape_text(fit_shape(fit)), " (method \"", fit$method, "\")"),
    paste0("  factors:        ", fit$d, if (!is.null(fit$d_choice)) paste0(", ", choice_text(fit$d_choice))),
    paste0("  loadings:       ", source_of(fit$est_U0)),
    paste0("  noise variance: ", format(fit$sigma0_2, digits = 4), ", ", source_of(fit$est_sigma0_2)),
    sprintf("  log-likelihood: %.2f", logLik(fit)),
    if (fit$converged) {
      paste0("Converged in ", iterations, ".")
    } else {
      paste0("Not converged: ran out of iterations after ", fit$num_iterations, ". Raise `M` to go on.")
    }
  )
}
