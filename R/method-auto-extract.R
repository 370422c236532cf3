#' Parts of an automatic fit
#'
#' The usual extractors, for a fit from [auto_fmou()].
#'
#' @inheritParams fitted.fmou_fit
#' @param object,x Fit from [auto_fmou()].
#' @param xreg The regressors at `times`, as for [predict()][predict.fmou_auto], or `NULL`.
#' @returns
#' * `fitted()`: the series less their white noise, with their gaps filled, in the class of the data.
#' * `residuals()`: the data less that, and `NA` at gaps.
#' * `tidy()`: a data frame of `term`, `factor`, `estimate` and `series`. It holds each factor's `rho` and `sigma2`, the
#'   columns of `object$noise`, and the effects of `xreg`. `coef()` gives the same as a named vector.
#' * `logLik()`: a lower bound on the log marginal likelihood of the trusted readings. The loadings are integrated out,
#'   so `df` counts two parameters for each factor and four for each series. It can rank automatic fits of the same
#'   readings, and is not comparable with the likelihood of [fit.fmou()].
#' * `nobs()`: the number of trusted readings.
#' * `glance()`: one row with the columns of [glance()][glance.fmou_fit], where `sigma0_2` is the mean variance of the
#'   white noise on the standardised scale.
#' @examples
#' fit <- auto_fmou(cbind(mdeaths, fdeaths))
#' head(fitted(fit))
#' tidy(fit)
#' glance(fit)
#' @export
fitted.fmou_auto <- function(object, series = NULL, times = NULL, xreg = NULL, ...) {
  check_no_dots(..., call_name = "fitted()")
  fit <- open_auto(object)
  if (is.null(series) && is.null(times) && is.null(xreg)) {
    return(in_callers_class(fit$internal$layout, fit$mean_obs))
  }
  source <- auto_source(fit)
  when <- prediction_times(fit, source, NULL, times)
  rows <- check_auto_choice(fit, "series", series)
  bands <- chosen_bands(fit, source, source_signal(fit, source, when$positions, xreg), rows)
  in_callers_class(source$layout, bands$mean, when$positions, when$times)
}

#' @rdname fitted.fmou_auto
#' @export
residuals.fmou_auto <- function(object, ...) {
  check_no_dots(..., call_name = "residuals()")
  fit <- open_auto(object)
  in_callers_class(fit$internal$layout, fit$output - fit$mean_obs)
}

#' @rdname fitted.fmou_auto
#' @export
coef.fmou_auto <- function(object, ...) {
  table <- auto_parameter_table(open_auto(object))
  index <- ifelse(is.na(table$factor), table$series, table$factor)
  stats::setNames(table$estimate, paste0(table$term, "[", index, "]"))
}

#' @rdname fitted.fmou_auto
#' @export
logLik.fmou_auto <- function(object, ...) {
  fit <- open_auto(object)
  bound <- if (fit$num_iterations > 0) fit$log_lik_path[fit$num_iterations] else NA_real_
  structure(bound, df = 2 * fit$d + 4 * sum(is_modelled(fit)), nobs = nobs(fit), class = "logLik")
}

#' @rdname fitted.fmou_auto
#' @export
nobs.fmou_auto <- function(object, ...) sum(as.double(open_auto(object)$internal$counts))

#' @rdname fitted.fmou_auto
#' @export
tidy.fmou_auto <- function(x, ...) {
  check_no_dots(..., call_name = "tidy()")
  auto_parameter_table(open_auto(x, "x"))
}

#' @rdname fitted.fmou_auto
#' @export
glance.fmou_auto <- function(x, ...) {
  fit <- open_auto(x, "x")
  glance_row(fit, if (any(is_modelled(fit))) mean(fit$noise$white_var[is_modelled(fit)]) else NA_real_, "auto")
}

auto_parameter_table <- function(fit) {
  terms <- c("own_rho", "own_var", "white_var")
  k <- nrow(fit$U)
  data.frame(
    term = c(rep(c("rho", "sigma2"), each = fit$d), rep(terms, each = k), fit$effects$term),
    factor = c(rep(seq_len(fit$d), 2), rep(NA_integer_, 3 * k + NROW(fit$effects))),
    estimate = c(fit$rho, fit$sigma2, unlist(fit$noise[terms], use.names = FALSE), fit$effects$estimate),
    series = c(rep(NA, 2 * fit$d), rep(as.character(fit$noise$series), 3), as.character(fit$effects$series))
  )
}
