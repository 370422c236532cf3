#' @include format.R
NULL

#' @rdname fmou
#' @aliases fmou-class
#' @usage NULL
#' @exportClass fmou
new_model <- setClass("fmou", slots = c(
  output = "matrix", d = "ANY", est_d = "logical", est_U0 = "logical", est_sigma0_2 = "logical", U0 = "ANY",
  sigma0_2 = "ANY", stationary = "logical", format_version = "integer"
))

#' Describe a factor model for many time series
#'
#' The model is \eqn{y(t) = U z(t) + \epsilon(t)}. The loadings \eqn{U} have `d` orthonormal columns, the noise has
#' variance `sigma0_2`, and factor \eqn{l} follows \eqn{z_l(t) = \rho_l z_l(t - 1) + w_l(t)}, whose innovations have
#' variance `sigma2[l]`. The model has mean zero. [fit.fmou()] fits it.
#'
#' @param output Numeric matrix, k series by n times.
#' @param d Whole number of factors, or `NULL` to have [fit.fmou()] choose it. At most `min(k, n)`, or `ncol(U0)`.
#' @param est_d Logical flag: choose `d`? A given `d` wins. With `FALSE` and no `d`, all columns of `U0` are used.
#' @param est_U0 Logical flag: estimate the loadings? It follows from `U0`.
#' @param est_sigma0_2 Logical flag: estimate the noise variance? It follows from `sigma0_2`.
#' @param U0 Numeric matrix with k rows and orthonormal columns, or `NULL`. Its first `d` columns are the loadings.
#' @param sigma0_2 Positive number, or `NULL`: the noise variance, in squared units of `output`.
#' @param stationary Logical flag. With `FALSE`, each factor's initial variance is a parameter of its own.
#' @returns An S4 object of class `fmou`, with a slot for each argument.
#' @references Lin, Y., Liu, X., Segall, P. and Gu, M. (2025). Fast data inversion for high-dimensional
#'   Ornstein-Uhlenbeck processes from noisy measurements. \doi{10.48550/arXiv.2501.01324}
#' @examples
#' set.seed(1)
#' truth <- simulate_fmou(k = 20, n = 200, d = 3)
#' fmou(truth$output)
#' fmou(truth$output, d = 3, U0 = truth$U, sigma0_2 = 1)
#' @export
# nolint start: object_name_linter.
fmou <- function(output, d = NULL, est_d = is.null(d), est_U0 = is.null(U0), est_sigma0_2 = is.null(sigma0_2),
                 U0 = NULL, sigma0_2 = NULL, stationary = TRUE) {
  # nolint end
  slots <- check_model(list(
    output = output, d = d, est_d = est_d, est_U0 = est_U0, est_sigma0_2 = est_sigma0_2, U0 = U0,
    sigma0_2 = sigma0_2, stationary = stationary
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
  slot_names <- names(formals(fmou))
  check_model(lapply(stats::setNames(nm = slot_names), methods::slot, object = model))
}

check_model <- function(slots) {
  slots$output <- as_series_matrix(slots$output)
  for (flag in c("est_d", "est_U0", "est_sigma0_2", "stationary")) {
    slots[[flag]] <- check_flag(slots[[flag]], flag)
  }
  check_given(slots, "U0", "est_U0")
  check_given(slots, "sigma0_2", "est_sigma0_2")
  if (!slots$est_U0) {
    slots$U0 <- check_orthonormal(slots$U0, "U0", nrow(slots$output))
  }
  if (!slots$est_sigma0_2) {
    slots$sigma0_2 <- check_variances(slots$sigma0_2, "sigma0_2")
  }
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
    list(most = min(dim(slots$output)), why = "the lesser of the numbers of series and times")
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
    "FMOU model of ", shape_text(dim(object@output)), "\n",
    "  factors:  ", if (is.null(object@d)) "number to be chosen" else object@d,
    if (!object@stationary) ", with free initial variances", "\n",
    "  loadings: ", source_of(object@est_U0), "\n",
    "  noise:    ", source_of(object@est_sigma0_2), "\n",
    "Fit it with fit.fmou().\n",
    sep = ""
  )
})

shape_text <- function(shape) paste(count_of(shape[1], "series", "series"), "at", count_of(shape[2], "time"))
