# What the fits of dmd(), lam_yao(), em_var1() and fit.gppca() share.

#' Parts and plots of the other methods' fits
#'
#' Fits from [dmd()], [lam_yao()], [em_var1()] and [fit.gppca()] all inherit from the class `fmou_rival`.
#'
#' @param object,x Fit from one of those functions.
#' @param type String. `"series"` draws the data with their fitted mean. The other type depends on the method:
#'   `"eigenvalues"` for DMD (with the unit circle) and for Lam and Yao's, `"convergence"` for EM-VAR(1), and
#'   `"loadings"` for GPPCA.
#' @param which Vector of up to 16 numbers or names: the series or factors to draw. `NULL` draws the first four.
#' @param ... For `plot()`, graphical parameters for each panel. Otherwise not used.
#' @returns
#' * `fitted()`: the estimated mean, in the class and shape of the data.
#' * `residuals()`: the data less that mean.
#' * `plot()`: `x`, invisibly.
#' @examples
#' set.seed(1)
#' fit <- dmd(simulate_fmou(k = 10, n = 100, d = 2)$output, rank = 2)
#' sd(residuals(fit))
#' plot(fit, which = 1:2)
#' plot(fit, "eigenvalues")
#' @name fmou_rival
#' @export
fitted.fmou_rival <- function(object, ...) {
  check_no_dots(..., call_name = "fitted()")
  fit <- open_rival(object)
  in_callers_class(fit$layout, fit$mean_obs)
}

#' @rdname fmou_rival
#' @export
residuals.fmou_rival <- function(object, ...) {
  check_no_dots(..., call_name = "residuals()")
  fit <- open_rival(object)
  in_callers_class(fit$layout, fit$output - fit$mean_obs)
}

#' @rdname fmou_rival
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
    plot_band(plot_times(fit$layout), bands, fit$output[i, ], title, ...)
  })
}

new_rival <- function(record, fields, class) {
  structure(c(fields, record[c("output", "layout")], format_version = current_format), class = c(class, "fmou_rival"))
}

open_rival <- function(fit, name = "object") {
  check_format(fit[["format_version"]], name)
  fit
}

# The record, for a method that needs every reading and, if `even`, equal steps between them.
check_complete <- function(record, method, even = TRUE) {
  if (anyNA(record$output)) {
    abort(
      "`output` has a gap in ", cell_label(record$output, record$layout, which.max(is.na(record$output))), ", but ",
      method, " cannot take gaps. Fill them, or use fmou(), which can."
    )
  }
  if (even && !is_even(record$layout)) {
    abort("The times of `output` are uneven, but ", method, " needs equal steps. Resample it, or use fmou().")
  }
  if (sum_of_squares(record$output) == 0) {
    abort("`output` is all zero, so ", method, " has nothing to fit. Check how it was read.")
  }
  record
}

check_optional_d <- function(d, output) {
  if (!is.null(d)) {
    check_count(d, "d", most = min(dim(output)), why = "the lesser of the numbers of series and times")
  }
}

print_rival <- function(fit, title, ...) {
  lines <- c(..., "residual RMS" = format(sqrt(mean((fit$output - fit$mean_obs)^2)), digits = 4))
  cat(title, " of ", shape_text(dim(fit$output)), "\n", sep = "")
  cat(paste0("  ", format(paste0(names(lines), ":")), " ", lines, "\n"), sep = "")
  invisible(fit)
}

first_few <- function(x) paste0(toString(signif(utils::head(x, 4), 4)), if (length(x) > 4) ", ...")

is_growing <- function(growth) growth > 1 + 1e-8

growth_text <- function(growth) {
  paste0(format(growth, digits = 6), if (is_growing(growth)) " (unstable: forecasts grow without bound)")
}

# Forecasts of a linear system, whose largest eigenvalue has modulus `growth`. `...` describes it to the core.
forecast_linear <- function(fit, step, growth, ...) {
  step <- check_numbers(step, "step", "whole numbers from 1 to 1e15", function(x) is_whole(x) & x >= 1 & x <= 1e15)
  check_memory(32 * nrow(fit$output) * length(step), "This forecast", "Ask for fewer values of `step`.")
  forecast <- core_forecast_linear(steps = step, ...)
  cause <- paste0("an eigenvalue of the fit has modulus ", format(growth, digits = 6))
  if (!all(is.finite(forecast$mean), is.finite(forecast$variance))) {
    abort("`step` reaches ", describe(max(step)), ", where the forecast overflows: ", cause, ". Forecast fewer steps.")
  }
  # A system far from normal can swell although every eigenvalue is small.
  swelling <- max(abs(forecast$mean)) / max(abs(fit$output))
  if (swelling > 10 || (is_growing(growth) && growth^max(step) > 2)) {
    warn(
      "The forecast is blowing up: ", cause, ", and by step ", describe(max(step)), " it reaches ",
      format(swelling, digits = 2), " times the largest reading. Unless the data truly grow, forecast fewer steps or ",
      "fit a smaller model."
    )
  }
  forecast
}

# `bands` holds `mean`, and may hold `lower` and `upper`, each with a column for each of `step` spacings ahead.
as_forecast <- function(fit, bands, step) {
  positions <- future_positions(fit$layout, step * time_steps(fit$layout$positions)$spacing)
  lapply(c(mean = "mean", lower = "lower", upper = "upper"), function(name) {
    if (!is.null(bands[[name]])) {
      in_callers_class(fit$layout, `rownames<-`(bands[[name]], rownames(fit$output)), positions)
    }
  })
}

# How many standard deviations an interval reaches, or NULL for none.
interval_multiplier <- function(interval, level) {
  level <- check_numbers(level, "level", "one number between 0 and 1, such as 0.95", function(x) x > 0 & x < 1, 1)
  if (interval != "none") stats::qnorm((1 - level) / 2, lower.tail = FALSE)
}

#' Forecast with the other methods
#'
#' Forecasts from a fit of [dmd()], [lam_yao()], [em_var1()] or [fit.gppca()]. DMD applies its operator to the last
#' reading. Lam and Yao's method has no dynamics of its own, so its centred factors follow a VAR(1) fitted by least
#' squares, and each series keeps its own mean.
#'
#' A forecast warns if an unstable eigenvalue more than doubles it, or if it passes ten times the largest reading. One
#' that overflows is an error.
#'
#' @param object Fit from one of those functions.
#' @param step Vector of positive numbers: how far ahead, counted in the usual spacing of the data's times, so weekly
#'   data go a week a step. Only GPPCA takes fractions.
#' @param interval String: `"confidence"` for the signal, `"prediction"` for a new reading with its noise, or `"none"`.
#' @param level Number between 0 and 1: the interval's probability.
#' @param ... Not used.
#' @returns A list of `mean`, `lower` and `upper`, each in the class of the data, with a time for each element of
#'   `step`. The bounds are `NULL` where there is no interval.
#' @examples
#' wave <- rbind(cos(1:40 / 4), sin(1:40 / 4))
#' predict(dmd(wave), step = 1:3)$mean
#' rbind(cos(41:43 / 4), sin(41:43 / 4))
#' @name predict.fmou_rival
NULL
