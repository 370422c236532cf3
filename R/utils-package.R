#' @section Where to start:
#' [auto_fmou()] fits real data in one call. For the paper's model, [fmou()] describes it and [fit.fmou()] fits it.
#' Both fits forecast with [predict()].
#' `vignette("fmou")` walks through them.
#'
#' @section Threads:
#' `options(fmou.threads = 2)` sets the number of threads. The default is the number of cores, up to eight and up to
#' the environment variable `OMP_THREAD_LIMIT`. Results do not depend on it.
#'
#' @section Memory:
#' A problem that would not fit in memory is refused before it starts. On Linux the limit is what the machine, the
#' container or batch job, and the process have free. Everywhere it is at most what is left of [mem.maxVSize()].
#' `options(fmou.memory = 8e9)` sets it, in bytes.
#'
#' @useDynLib fmou, .registration = TRUE
#' @importFrom methods new setClass setGeneric setMethod show
#' @aliases fmou-package NULL
#' @keywords internal
"_PACKAGE"
