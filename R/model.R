#' @include format.R
NULL

#' @rdname fmou
#' @aliases fmou-class
#' @usage NULL
#' @exportClass fmou
new_model <- setClass("fmou", slots = c(
  output = "matrix", d = "ANY", est_d = "logical", est_U0 = "logical", est_sigma0_2 = "logical", U0 = "ANY",
  sigma0_2 = "ANY", stationary = "logical", times = "ANY", noise_var = "ANY", center = "ANY", scale = "ANY",
  series = "ANY", value = "ANY", layout = "list", format_version = "integer"
))

#' Describe a factor model for many time series
#'
#' The model is \eqn{y(t) = U z(t) + \epsilon(t)}. The loadings \eqn{U} have `d` orthonormal columns, the noise has
#' variance `sigma0_2`, and factor \eqn{l} follows \eqn{z_l(t) = \rho_l z_l(t - 1) + w_l(t)}, whose innovations have
#' variance `sigma2[l]`. The model has mean zero, so data with a level need `center = TRUE`. [fit.fmou()] fits it.
#'
#' @section Containers:
#' A plain matrix has series in rows, and a vector is one series. A `ts`, `zoo`, `xts`, data frame or tibble has time
#' in rows, in any order. A data frame's only column of dates, or of text that can be read as dates in just one way, is
#' its time, and its other columns are series. A long frame has a row for each reading. [fitted()][fitted.fmou_fit],
#' `residuals()` and [predict()][predict.fmou_fit] answer in the same class.
#'
#' @section Gaps:
#' `NA` and `NaN` are missing readings, in any pattern. They enter the likelihood exactly. A series with no reading gets
#' `NA` results and a warning, unless `U0` says how it loads.
#'
#' @section The unit of time:
#' `rho`, `sigma2` and the `step` of a forecast count in the fit's `time_unit`: 1 for numbers, a day for dates, the
#' commonest spacing for `POSIXct`, and one period for a `ts` or for monthly, quarterly or yearly dates. Over `h` units
#' a factor's correlation is `rho^h`. It may be negative only if the times are whole units apart, and some just one.
#'
#' @section Limits:
#' Complete, evenly spaced data with one noise variance take the fast path. Gaps, error bars and uneven times couple the
#' factors: an iteration then takes time in \eqn{n (k d^2 + d^3)} and memory in \eqn{(n + k) d^2}, which suits up to a
#' hundred factors or so. A fit needs about three more copies of the data. One that cannot fit in memory is refused at
#' once; see [fmou-package] for the limit. Values must lie between 1e-60 and 1e60 in size.
#'
#' @param output The data: a numeric matrix of k series by n times, or one of the containers below.
#' @param d Whole number of factors, or `NULL` to have [fit.fmou()] choose it. At most `min(k, n)`, or `ncol(U0)`.
#' @param est_d Logical flag: choose `d`? A given `d` wins. With `FALSE` and no `d`, all columns of `U0` are used.
#' @param est_U0 Logical flag: estimate the loadings? It follows from `U0`.
#' @param est_sigma0_2 Logical flag: estimate the noise variance? It follows from `sigma0_2`.
#' @param U0 Numeric matrix with k rows and orthonormal columns, or `NULL`. Its first `d` columns are the loadings.
#' @param sigma0_2 Positive number, or `NULL`: the noise variance, in squared units of `output`.
#' @param stationary Logical flag. With `FALSE`, each factor's initial variance is a parameter of its own.
#' @param times Vector of numbers, `Date`, `POSIXct` or date text, with one for each time; or the name of a column of a
#'   data frame; or `NULL`.
#' @param noise_var The whole noise variance, in squared units of `output`, or `NULL`: a numeric vector with one for
#'   each series, an object shaped like `output`, or the name of a column of a long frame. Entries at gaps are ignored.
#'   With it, no noise is estimated.
#' @param center,scale Logical flags, or numeric vectors with one for each series. Subtract each series' mean, and
#'   divide by its root mean square, as [base::scale()] does? `U0`, `sigma0_2` and the fitted parameters then describe
#'   the standardised series. The mean is that of the readings, so give the level of a series that is seen too briefly
#'   to show it. Means, intervals and the likelihood come back on the original scale.
#' @param series,value Strings, or `NULL`: the columns of a long data frame that name the series and hold the readings.
#' @returns An S4 object of class `fmou`, with a slot for each argument. Its `output` is k by n, in order of time.
#' @references Lin, Y., Liu, X., Segall, P. and Gu, M. (2025). Fast data inversion for high-dimensional
#'   Ornstein-Uhlenbeck processes from noisy measurements. \doi{10.48550/arXiv.2501.01324}
#' @examples
#' set.seed(1)
#' truth <- simulate_fmou(k = 20, n = 200, d = 3)
#' fmou(truth$output)
#' fmou(truth$output, d = 3, U0 = truth$U, sigma0_2 = 1)
#'
#' air <- transform(airquality[1:4], day = as.Date("1973-05-01") + 0:152)
#' fmou(air, d = 2, center = TRUE, scale = TRUE)
#' @export
# nolint start: object_name_linter.
fmou <- function(output, d = NULL, est_d = is.null(d), est_U0 = is.null(U0), est_sigma0_2 = is.null(sigma0_2),
                 U0 = NULL, sigma0_2 = NULL, stationary = TRUE, times = NULL, noise_var = NULL, center = FALSE,
                 scale = FALSE, series = NULL, value = NULL) {
  # nolint end
  record <- as_record(output, times, series, value)
  slots <- check_model(list(
    output = record$output, d = d, est_d = est_d, est_U0 = est_U0, est_sigma0_2 = est_sigma0_2, U0 = U0,
    sigma0_2 = sigma0_2, stationary = stationary, times = record$layout$times,
    noise_var = as_noise_var(noise_var, record, output), center = center, scale = scale, series = series, value = value,
    layout = record$layout
  ))
  # Slot by slot, because initialize() takes longer than a small fit.
  model <- blank_model
  for (name in names(slots)) {
    methods::slot(model, name, check = FALSE) <- slots[[name]]
  }
  model
}

blank_model <- new_model(format_version = current_format)

# The slots as a list, checked again because users edit them.
model_slots <- function(model) {
  model <- open_model(model)
  slots <- lapply(stats::setNames(nm = c(names(formals(fmou)), "layout")), methods::slot, object = model)
  layout <- slots$layout
  edited <- !identical(slots$times, layout$times) || !identical(rownames(slots$output), layout$names) ||
    ncol(slots$output) != length(layout$positions) || !is.double(slots$output)
  if (edited) {
    slots[c("output", "layout")] <- as_record(slots$output, slots$times)
  } else {
    check_readings(slots, "output")
  }
  if (!is.null(slots$noise_var)) {
    check_noise_var(slots$noise_var, slots)
  }
  check_model(slots)
}

check_model <- function(slots) {
  for (name in c("center", "scale")) {
    slots[[name]] <- check_standardising(slots[[name]], name, nrow(slots$output))
  }
  for (flag in c("est_d", "est_U0", "est_sigma0_2", "stationary")) {
    slots[[flag]] <- check_flag(slots[[flag]], flag)
  }
  check_given(slots, "U0", "est_U0")
  if (!slots$est_U0) {
    slots$U0 <- check_orthonormal(slots$U0, "U0", nrow(slots$output))
  }
  check_factor_count(check_noise(slots))
}

check_noise <- function(slots) {
  if (!is.null(slots$noise_var)) {
    if (!is.null(slots$sigma0_2)) {
      abort("`sigma0_2` and `noise_var` are both given, but `noise_var` is the whole noise. Leave out one of them.")
    }
    slots$est_sigma0_2 <- FALSE
    return(slots)
  }
  check_given(slots, "sigma0_2", "est_sigma0_2")
  if (!slots$est_sigma0_2) {
    slots$sigma0_2 <- check_variances(slots$sigma0_2, "sigma0_2")
  }
  slots
}

check_factor_count <- function(slots) {
  if (is.null(slots$d) && !slots$est_d) {
    if (slots$est_U0) {
      abort("`d` is missing, but `est_d` is FALSE. Give `d`, or leave out `est_d` to have it chosen.")
    }
    slots$d <- ncol(slots$U0)
  }
  if (!is.null(slots$d)) {
    limit <- factor_limit(slots)
    slots$d <- check_count(slots$d, "d", most = limit$most, why = limit$why)
    slots$est_d <- FALSE
  }
  slots
}

check_given <- function(slots, name, flag) {
  if (slots[[flag]] && !is.null(slots[[name]])) {
    abort("`", name, "` is given, but `", flag, "` is TRUE. Leave out `", flag, "` to use it, or it to estimate it.")
  }
  if (!slots[[flag]] && is.null(slots[[name]])) {
    abort("`", name, "` is missing, but `", flag, "` is FALSE. Give it, or leave out `", flag, "` to estimate it.")
  }
}

factor_limit <- function(slots) {
  if (slots$est_U0) {
    shape <- dim(slots$output) - c(length(unseen_series(slots$output)), 0)
    list(most = min(shape), why = paste("there are", shape_text(shape), "with readings"))
  } else {
    list(most = ncol(slots$U0), why = "the columns of `U0`")
  }
}

#' @rdname fmou
#' @usage NULL
#' @export
setMethod("show", "fmou", function(object) {
  object <- open_model(object)
  source_of <- function(estimated) if (estimated) "to be estimated" else "given"
  cat(
    "FMOU model of ", shape_text(dim(object@output)), span_text(object@layout), "\n",
    "  factors:  ", if (is.null(object@d)) "number to be chosen" else object@d,
    if (!object@stationary) ", with free initial variances", "\n",
    "  loadings: ", source_of(object@est_U0), "\n",
    "  noise:    ", source_of(object@est_sigma0_2), "\n",
    "Fit it with fit.fmou().\n",
    sep = ""
  )
})

span_text <- function(layout) {
  if (!is.null(layout$times)) paste0(", ", paste(format_times(range(layout$times)), collapse = " to "))
}

shape_text <- function(shape) paste(count_of(shape[1], "series", "series"), "at", count_of(shape[2], "time"))
