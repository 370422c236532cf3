#' Standard errors and intervals of the parameters
#'
#' `confint()` and `vcov()` cover the parameters of [coef()][fitted.fmou_fit], for either kind of fit.
#' [tidy()][tidy.fmou_fit] and `summary()` show the same standard errors.
#'
#' They come from Fisher's expected information at the estimate, with the number of factors taken as known. That is
#' exact for complete data with one noise variance. Gaps, error bars and [auto_fmou()] couple the factors, and each is
#' then treated as if it were read alone, with the noise that would leave it as uncertain as it is.
#'
#' An interval is made for `atanh(rho)` or for the logarithm of a variance, so it stays in the parameter's range.
#' Estimated loadings take up some of the noise, which makes `sigma0_2` too small and `sigma2` too large. The intervals
#' are moved to allow for that, and stretched if need be to hold the estimate. Among many series they are lopsided.
#'
#' @section Limits:
#' The intervals are too narrow for a factor that outlasts a tenth of the record, and for estimated factors whose
#' dynamics are nearly the same, since any mixture of them fits as well. [simulate()][simulate.fmou_fit] gives a
#' parametric bootstrap for such cases. An automatic fit's noise is judged as if its factors were known, which is too
#' hopeful among few series.
#'
#' @param object Fit from [fit.fmou()] or [auto_fmou()].
#' @param parm Vector of names or numbers of the coefficients wanted. If it is left out, all of them.
#' @param level Number between 0 and 1: the interval's probability.
#' @param complete Logical flag. With `FALSE`, a coefficient that is `NA` is left out, as for [lm()], and any other that
#'   was not estimated counts as known.
#' @param ... Not used.
#' @returns `confint()`: a matrix with a row for each coefficient, and its lower and upper bounds in the columns.
#'   `vcov()`: their covariance matrix. A noise variance that was given has no error. `NA` marks what was not estimated:
#'   an own part that a series lacks, the noise of a constant series, and the covariance of two effects of `xreg`.
#' @examples
#' set.seed(1)
#' truth <- simulate_fmou(k = 10, n = 500, d = 2, rho = c(0.95, 0.6), sigma2 = c(1, 2))
#' fit <- fit.fmou(fmou(truth$output, d = 2))
#' confint(fit)
#' cov2cor(vcov(fit))
#' @name confint.fmou_fit
#' @aliases confint.fmou_auto vcov.fmou_fit vcov.fmou_auto
#' @importFrom stats confint vcov
#' @export
confint.fmou_model_fit <- function(object, parm, level = 0.95, ...) {
  check_no_dots(..., call_name = "confint()")
  table <- estimate_table(open_any_fit(object), level_multiplier(level))
  names <- parameter_names(table)
  rows <- if (missing(parm)) seq_along(names) else check_parm(parm, table)
  percents <- format(50 * (1 + c(-level, level)), digits = 3, scientific = FALSE, trim = TRUE)
  matrix(c(table$conf.low[rows], table$conf.high[rows]), ncol = 2, dimnames = list(names[rows], paste(percents, "%")))
}

#' @rdname confint.fmou_fit
#' @export
vcov.fmou_model_fit <- function(object, complete = TRUE, ...) {
  check_no_dots(..., call_name = "vcov()")
  fit <- open_any_fit(object)
  table <- parameter_table(fit)
  what <- paste("The covariance of", count_of(nrow(table), "parameter"))
  check_memory(40 * nrow(table)^2, what, "Use tidy() for their standard errors.")
  covariance <- nan_as_na(parameter_errors(fit, joint = TRUE)$covariance)
  dimnames(covariance) <- rep(list(parameter_names(table)), 2)
  if (check_flag(complete, "complete")) {
    return(covariance)
  }
  fixed <- is.na(diag(covariance))
  covariance[fixed, ] <- covariance[, fixed] <- 0
  covariance[!is.na(table$estimate), !is.na(table$estimate), drop = FALSE]
}

# The rows of `table` that `parm` names or numbers. A term such as "rho" stands for all its rows.
check_parm <- function(parm, table) {
  names <- parameter_names(table)
  if (!is.character(parm) || length(parm) == 0) {
    wanted <- paste("names, or numbers from 1 to", length(names))
    return(check_numbers(parm, "parm", wanted, function(x) x %in% seq_along(names)))
  }
  rows <- lapply(parm, function(name) which(names == name | table$term == name))
  if (any(lengths(rows) == 0)) {
    abort("`parm` has ", quoted(parm[lengths(rows) == 0][1]), ", which the fit lacks. Use the names of coef().")
  }
  unlist(rows)
}
