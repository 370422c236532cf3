#' Parts of an automatic fit
#'
#' The usual extractors, for a fit from [auto_fmou()]. [loadings()] gives `object$U`.
#'
#' The one-step results leave out the distrusted readings, but give their errors too. Under a Box-Cox power an
#' innovation is in the units of the data, and is standardised on the transformed scale. Where one filter of all the
#' series would take more than a second or two, each own part is filtered given the factors' running means. The errors
#' may then be a fifth larger. New data are first judged for outliers, and small counts and limits placed, in the
#' light of all their readings.
#'
#' @inheritSection fitted.fmou_fit One step ahead
#' @inheritParams fitted.fmou_fit
#' @param object Fit from [auto_fmou()].
#' @param xreg The regressors at `times` or for `newdata`, as for [predict()][predict.fmou_auto], or `NULL`.
#' @returns
#' * `fitted()`: the series less their white noise, with their gaps filled, in the class of the data.
#' * `residuals()`: the same for the errors, with `NA` at gaps.
#' * `coef()`: a named vector of each factor's `rho` and `sigma2`, the columns of `object$noise`, and the effects of
#'   `xreg`. [tidy()][tidy.fmou_fit] gives them as a table, and [confint()][confint.fmou_fit] their intervals.
#' * `logLik()`: the log-likelihood of the trusted readings under the fitted model, from those one-step errors. Its `df`
#'   counts each loading and variance as far as the data decide it, so [AIC()] can compare fits of the same readings.
#' * `nobs()`: the number of trusted readings.
#' @examples
#' fit <- auto_fmou(cbind(mdeaths, fdeaths))
#' head(fitted(fit))
#' head(residuals(fit, "standardised"))
#' coef(fit)
#' @include method-extract.R
#' @export
fitted.fmou_auto <- fitted.fmou_model_fit

#' @rdname fitted.fmou_auto
#' @export
residuals.fmou_auto <- residuals.fmou_model_fit

#' @rdname fitted.fmou_auto
#' @export
coef.fmou_auto <- coef.fmou_model_fit

#' @rdname fitted.fmou_auto
#' @export
logLik.fmou_auto <- logLik.fmou_model_fit

#' @rdname fitted.fmou_auto
#' @export
nobs.fmou_auto <- nobs.fmou_model_fit
