#' @section Where to start:
#' [fmou()] describes a model, [fit.fmou()] fits it, and [predict()][predict.fmou_fit] forecasts.
#' `vignette("fmou")` walks through them.
#'
#' @section Threads:
#' `options(fmou.threads = 2)` sets the number of threads. The default is the number of cores, up to eight and up to
#' the environment variable `OMP_THREAD_LIMIT`. Results do not depend on it.
#'
#' @useDynLib fmou, .registration = TRUE
#' @importFrom methods new setClass setGeneric setMethod show
#' @keywords internal
"_PACKAGE"
