#' @include model-fastgasp.R utils-format.R
NULL

#' @rdname gppca
#' @aliases gppca-class
#' @usage NULL
#' @exportClass gppca
new_gppca <- setClass("gppca", slots = c(
  input = "numeric", output = "matrix", d = "ANY", est_d = "logical", shared_params = "logical",
  kernel_type = "character", layout = "list", format_version = "integer"
))

#' Describe a factor model of Gaussian processes
#'
#' Generalized probabilistic principal component analysis (Gu and Shen 2020), with FastGaSP's interface. The model is
#' that of [fmou()], but each factor is a Gaussian process with variance `sigma2` and inverse range `beta`. At a
#' distance \eqn{h} its correlation is \eqn{\exp(-\beta h)}, or Matern's \eqn{(1 + a + a^2 / 3) \exp(-a)} with
#' \eqn{a = \sqrt{5} \beta h}. The inputs may be uneven, but there may be no gaps. [fit.gppca()] fits it.
#'
#' @inheritParams dmd
#' @param input Vector of the n times, as numbers or dates, or the name of a data frame's column of times. `NULL` takes
#'   the times of `output`, or else `1:n`.
#' @param d Whole number of factors, at most `min(k, n)`, or `NULL` to have [fit.gppca()] choose it.
#' @param est_d Logical flag: choose `d`? With `TRUE`, a given `d` is not used, as in FastGaSP and unlike [fmou()].
#' @param shared_params Logical flag: do all factors have the same `beta` and `sigma2`?
#' @param kernel_type String: `"matern_5_2"`, or `"exp"` (also `"exponential"`).
#' @returns An S4 object of class `gppca`, with a slot for each of the first six arguments.
#' @references Gu, M. and Shen, W. (2020). Generalized probabilistic principal component analysis of correlated data.
#'   *Journal of Machine Learning Research* 21(13), 1-41.
#' @examples
#' set.seed(1)
#' gppca(1:200, simulate_fmou(k = 20, n = 200, d = 3)$output, d = 3, kernel_type = "exp")
#' @export
gppca <- function(input = NULL, output, d = NULL, est_d = is.null(d), shared_params = TRUE, kernel_type = "matern_5_2",
                  series = NULL, value = NULL) {
  if (missing(output)) {
    abort("`output` is missing. The times come first: call gppca(input, output), or gppca(output = ).")
  }
  record <- tryCatch(
    whole_record("gppca()", output, input, series, value),
    fmou_error = function(error) abort(gsub("`times`", "`input`", conditionMessage(error), fixed = TRUE))
  )
  slots <- list(
    input = as.double(record$layout$positions), output = record$output, d = d, est_d = est_d,
    shared_params = shared_params, kernel_type = kernel_type, layout = record$layout
  )
  with_slots(blank_gppca, check_gppca(slots))
}

blank_gppca <- new_gppca(format_version = current_format)

setMethod("initialize", "gppca", function(.Object, ...) { # nolint: object_name_linter.
  if (is_new_call(.Object, list(...))) gppca(...) else methods::callNextMethod()
})

# The slots as a list, checked again because users edit them.
gppca_slots <- function(model) {
  if (is_unversioned(model)) {
    model <- do.call(gppca, given_slots(model, gppca))
  }
  names <- setdiff(methods::slotNames(blank_gppca), "format_version")
  check_gppca(lapply(stats::setNames(nm = names), methods::slot, object = open_model(model)))
}

check_gppca <- function(slots) {
  check_complete(slots, "gppca()", even = FALSE)
  slots$input <- check_numbers(
    slots$input, "input", paste(ncol(slots$output), "increasing times, from 1e-100 to 1e100 apart"),
    function(x) c(TRUE, diff(x) >= 1e-100 & diff(x) <= 1e100), ncol(slots$output)
  )
  slots$est_d <- check_flag(slots$est_d, "est_d")
  slots$shared_params <- check_flag(slots$shared_params, "shared_params")
  kernel <- check_choice(slots$kernel_type, "kernel_type", c("matern_5_2", "exponential"))
  slots$kernel_type <- if (kernel == "exponential") "exp" else kernel
  if (is.null(slots$d) && !slots$est_d) {
    abort("`d` is missing, but `est_d` is FALSE. Give `d`, or leave out `est_d` to have it chosen.")
  }
  slots["d"] <- list(if (!slots$est_d) check_optional_d(slots$d, slots$output))
  slots
}

kernel_text <- function(model) {
  paste0(
    if (model$kernel_type == "exp") "exponential" else "Matern 5/2", ", with ",
    if (model$shared_params) "shared" else "distinct", " parameters"
  )
}

#' @rdname gppca
#' @usage NULL
#' @export
setMethod("show", "gppca", function(object) {
  model <- gppca_slots(object)
  cat(
    "GPPCA model of ", shape_text(dim(model$output)), "\n",
    "  factors: ", if (model$est_d) "number to be chosen" else model$d, "\n",
    "  kernel:  ", kernel_text(model), "\n",
    "Fit it with fit.gppca().\n",
    sep = ""
  )
})
