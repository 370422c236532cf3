# FastGaSP's rounding of qnorm(0.975), kept in the fields that carry its names.
multiplier_95 <- 1.96

#' Forecast from a fit
#'
#' Forecasts the series or the factors beyond the last time.
#'
#' @param object Fit from [fit.fmou()].
#' @param step Vector of positive whole numbers: how many times ahead. Use `1:10` for the next ten.
#' @param type String: `"series"` or `"factors"`.
#' @param interval String: `"confidence"` for the signal, `"prediction"` for a new reading with its noise, or
#'   `"none"`. Factors have no noise, so for them the first two are the same.
#' @param level Number between 0 and 1: the interval's probability.
#' @param ... Not used.
#' @returns A list of `mean`, `lower` and `upper`: matrices with a row for each series or factor and a column for each
#'   element of `step`. With `interval = "none"` the bounds are `NULL`.
#' @examples
#' set.seed(1)
#' fit <- fit.fmou(fmou(simulate_fmou(k = 4, n = 200, d = 2)$output, d = 2))
#' predict(fit, step = 1:3, interval = "prediction")
#' @importFrom stats predict
#' @include model.R
#' @export
predict.fmou_fit <- function(object, step = 1, type = c("series", "factors"),
                             interval = c("confidence", "prediction", "none"), level = 0.95, ...) {
  check_no_dots(..., call_name = "predict()")
  fit <- open_fit(object)
  type <- check_choice(type, "type", c("series", "factors"))
  interval <- check_choice(interval, "interval", c("confidence", "prediction", "none"))
  level <- check_numbers(level, "level", "one number between 0 and 1, such as 0.95", function(x) x > 0 & x < 1, 1)
  multiplier <- if (interval != "none") stats::qnorm((1 - level) / 2, lower.tail = FALSE)
  factors <- forecast_factors(fit, step)
  bands <- if (type == "factors") {
    factor_bands(factors, multiplier)
  } else {
    series_bands(fit, factors, multiplier, with_noise = interval == "prediction")
  }
  list(mean = bands$mean, lower = bands$lower, upper = bands$upper)
}

#' Forecast with FastGaSP's interface
#'
#' The forecast of [predict()][predict.fmou_fit], under the names that scripts written for FastGaSP use.
#'
#' @param object Model from [fmou()].
#' @param ... The method's arguments.
#' @param param_est Fit of that model, from [fit.fmou()].
#' @param step Vector of positive whole numbers: how many times ahead.
#' @param interval Logical flag: add a 95% interval?
#' @param interval_data Logical flag: is the interval for a new reading with its noise, or else for the signal?
#' @returns A list of `pred_mean` and, with `interval = TRUE`, `pred_interval_95lb` and `pred_interval_95ub`: matrices
#'   with a row for each series and a column for each element of `step`.
#' @examples
#' set.seed(1)
#' model <- fmou(simulate_fmou(k = 4, n = 200, d = 2)$output, d = 2)
#' predict.fmou(model, fit.fmou(model), step = c(1, 10), interval = TRUE)
#' @export
setGeneric("predict.fmou", function(object, ...) standardGeneric("predict.fmou"))

#' @rdname predict.fmou
#' @export
setMethod("predict.fmou", "fmou", function(object, param_est, step = 1, interval = FALSE, interval_data = TRUE) {
  if (missing(param_est)) {
    abort("`param_est` is missing. Pass the result of fit.fmou().")
  }
  fit <- open_fit(param_est, "param_est")
  shape <- dim(open_model(object)@output)
  if (!identical(shape, fit_shape(fit))) {
    abort(
      "`param_est` is a fit of ", shape_text(fit_shape(fit)), ", but `object` has ", shape_text(shape),
      ". Pass the model that was fitted."
    )
  }
  multiplier <- if (check_flag(interval, "interval")) multiplier_95
  with_noise <- check_flag(interval_data, "interval_data")
  bands <- series_bands(fit, forecast_factors(fit, step), multiplier, with_noise)
  stats::setNames(bands, c("pred_mean", "pred_interval_95lb", "pred_interval_95ub")[seq_along(bands)])
})

#' @rdname predict.fmou
#' @usage NULL
#' @export
setMethod("predict.fmou", "ANY", function(object, ...) {
  refuse("object", "a model from fmou(); with a fit alone, call predict()", object)
})

forecast_factors <- function(fit, step) {
  step <- check_numbers(step, "step", "whole numbers from 1 up", function(x) is_whole(x) & x >= 1)
  last <- ncol(fit$post_z_mean)
  core_forecast_factors(
    rho = fit$rho, sigma2 = fit$sigma2, z_mean = fit$post_z_mean[, last], z_var = fit$post_z_var[, last], steps = step
  )
}

# `factors` holds z_mean and z_var. Without a multiplier there are no bounds.
series_bands <- function(fit, factors, multiplier, with_noise, dimnames = row_names_only(fit$U)) {
  widened <- fit$method == "refined" && fit$est_U0
  core_bands(
    U = fit$U, z_mean = factors$z_mean, z_var = factors$z_var, multiplier = multiplier, sigma0_2 = fit$sigma0_2,
    with_noise = with_noise, post_z_mean = if (widened) fit$post_z_mean, post_z_var = fit$post_z_var,
    dimnames = dimnames
  )
}

factor_bands <- function(factors, multiplier) {
  if (is.null(multiplier)) {
    return(list(mean = factors$z_mean))
  }
  half_width <- multiplier * sqrt(factors$z_var)
  list(mean = factors$z_mean, lower = factors$z_mean - half_width, upper = factors$z_mean + half_width)
}

row_names_only <- function(x) if (!is.null(rownames(x))) list(rownames(x), NULL)
