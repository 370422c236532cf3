# Saved fits that lack the parent class find its methods by these names. Methods with a help page for each kind are
# named beside their pages.
#' @include method-augment.R method-autoplot.R method-confint.R method-forecast.R method-loadings.R method-tidy.R
#' @include method-accuracy.R method-sigma.R method-update.R
NULL

#' @export
`$.fmou_fit` <- `$.fmou_model_fit`
#' @export
`$.fmou_auto` <- `$.fmou_model_fit`
#' @export
as.data.frame.fmou_fit <- as.data.frame.fmou_model_fit
#' @export
as.data.frame.fmou_auto <- as.data.frame.fmou_model_fit
#' @export
augment.fmou_fit <- augment.fmou_model_fit
#' @export
augment.fmou_auto <- augment.fmou_model_fit
#' @export
confint.fmou_fit <- confint.fmou_model_fit
#' @export
confint.fmou_auto <- confint.fmou_model_fit
#' @export
glance.fmou_fit <- glance.fmou_model_fit
#' @export
glance.fmou_auto <- glance.fmou_model_fit
#' @export
sigma.fmou_fit <- sigma.fmou_model_fit
#' @export
sigma.fmou_auto <- sigma.fmou_model_fit
#' @export
tidy.fmou_fit <- tidy.fmou_model_fit
#' @export
tidy.fmou_auto <- tidy.fmou_model_fit
#' @export
update.fmou_fit <- update.fmou_model_fit
#' @export
update.fmou_auto <- update.fmou_model_fit
#' @export
vcov.fmou_fit <- vcov.fmou_model_fit
#' @export
vcov.fmou_auto <- vcov.fmou_model_fit

# nolint start: object_name_linter.
#' @exportS3Method ggplot2::autoplot
autoplot.fmou_fit <- autoplot.fmou_model_fit
#' @exportS3Method ggplot2::autoplot
autoplot.fmou_auto <- autoplot.fmou_model_fit

#' @exportS3Method forecast::forecast
forecast.fmou_fit <- forecast.fmou_model_fit
#' @exportS3Method forecast::forecast
forecast.fmou_auto <- forecast.fmou_model_fit
#' @exportS3Method forecast::modeldf
modeldf.fmou_fit <- modeldf.fmou_model_fit
#' @exportS3Method forecast::modeldf
modeldf.fmou_auto <- modeldf.fmou_model_fit

#' @exportS3Method generics::accuracy
accuracy.fmou_fit <- accuracy.fmou_model_fit
#' @exportS3Method generics::accuracy
accuracy.fmou_auto <- accuracy.fmou_model_fit
# nolint end
