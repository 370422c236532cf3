# What the fits of dmd(), lam_yao(), em_var1() and fit.gppca() share.

#' Parts and plots of the other methods' fits
#'
#' Fits from [dmd()], [lam_yao()], [em_var1()] and [fit.gppca()] all inherit from the class `fmou_rival`. They are plain
#' data, which [saveRDS()] keeps whole, and have these fields beside their own.
#' \describe{
#'   \item{`output`, `mean_obs`}{The data and their estimated mean: k by n matrices, in order of time.}
#'   \item{`times`, `time_unit`}{The n times, or `NULL`, and their unit as text. See [fmou()].}
#'   \item{`format_version`}{The format of the list.}
#'   \item{`internal`}{What the methods need. Its contents may change.}
#' }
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
#' @order 1
#' @export
fitted.fmou_rival <- function(object, ...) {
  check_no_dots(..., call_name = "fitted()")
  fit <- open_rival(object)
  in_callers_class(fit$internal$layout, fit$mean_obs)
}

#' @rdname fmou_rival
#' @order 1
#' @export
residuals.fmou_rival <- function(object, ...) {
  check_no_dots(..., call_name = "residuals()")
  fit <- open_rival(object)
  in_callers_class(fit$internal$layout, fit$output - fit$mean_obs)
}

new_rival <- function(record, fields, class) {
  layout <- record$layout
  common <- list(
    output = record$output, times = layout$times, time_unit = layout$clock$unit, format_version = current_format,
    internal = list(layout = layout)
  )
  structure(c(fields, common), class = c(class, "fmou_rival"))
}

open_rival <- function(fit, name = "object") open_result(fit, name, "fmou_rival", "a fit of one of the rivals")

# as_record(), for a method that needs all the data at once.
whole_record <- function(method, output, ...) {
  if (is_blocks(output)) {
    abort("`output` is in blocks, but ", method, " needs it all in memory. rbind() the blocks, or use fmou().")
  }
  record <- as_record(output, ...)
  doubt_orientation(record)
  record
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

print_rival <- function(fit, title, digits, ...) {
  lines <- c(..., "residual RMS" = format(root_mean_square(fit$output - fit$mean_obs), digits = digits))
  cat(title, " of ", shape_text(dim(fit$output)), "\n", sep = "")
  cat(paste0("  ", format(paste0(names(lines), ":")), " ", lines, "\n"), sep = "")
  invisible(fit)
}

first_few <- function(x, digits) paste0(toString(signif(utils::head(x, 4), digits)), if (length(x) > 4) ", ...")

is_growing <- function(growth) growth > 1 + 1e-8

growth_text <- function(growth) {
  paste0(format(growth, digits = 6), if (is_growing(growth)) " (unstable: forecasts grow without bound)")
}

root_mean_square <- function(x) sqrt(mean(x^2, na.rm = TRUE))
