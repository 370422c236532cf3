#' Data in blocks of series
#'
#' Describes data that are too large for one process, to be passed to [fmou()] or [auto_fmou()] as its `output`. Workers
#' read their own blocks, and only summaries and parameters travel. They are those of the current [future::plan()]: this
#' process, its cores, or a cluster. A fit only reads, so a worker that is lost gives an error that names its block, and
#' harms no file. "Tall panels" in [auto_fmou()] says how that fit takes blocks. It holds those of any other panel in
#' memory, whatever its `keep`.
#'
#' For [fmou()], complete, evenly spaced data are read twice. With scattered gaps they are read some 15 to 40 times, and
#' up to twice as often if `d` is chosen. With error bars, uneven times, over 30% missing or over 2,000 times, they are
#' read eight times and once or twice more in each iteration. Choosing `d` then takes a fit for each `d` tried, and so a
#' hundred passes or more: give `d` if reading is slow. To within `threshold`, the fit is the one that the whole matrix
#' would give with `keep = FALSE`, with the series in block order.
#'
#' `center` and `scale` must be flags, `noise_var` a vector with one for each series, and `U0` dense. `U_init` is not
#' taken. An n by n matrix must fit in memory.
#'
#' @param blocks Vector or list that names the blocks, such as file names.
#' @param read Function of one element of `blocks`, which returns that block as a numeric matrix of series by times.
#'   Every block has the same times in the same order, and dates for column names are checked for that. It runs on the
#'   workers, and must give the same matrix every time.
#' @param fit Fit of `row_blocks()`, from [fit.fmou()] or [auto_fmou()].
#' @param write Function of an element of `blocks` and that block's denoised matrix. It runs on the workers, and
#'   should leave the blocks themselves as they are.
#' @param interval Logical flag. With `TRUE`, `write` gets a list of the `mean` and its 95% `lower` and `upper` bounds.
#' @returns `row_blocks()` gives an object of class `fmou_blocks`. `write_blocks()` invisibly gives a list of what
#'   `write` returned.
#' @examplesIf requireNamespace("future", quietly = TRUE)
#' set.seed(1)
#' output <- simulate_fmou(k = 300, n = 50, d = 2)$output
#' files <- tempfile(c("a", "b", "c"), fileext = ".rds")
#' for (i in 1:3) saveRDS(output[100 * (i - 1) + 1:100, ], files[i])
#'
#' # future::plan("multisession") would share out the blocks.
#' fit <- fit.fmou(fmou(row_blocks(files, readRDS)))
#' fit
#' write_blocks(fit, function(file, denoised) saveRDS(denoised, paste0(file, ".denoised")))
#' @export
row_blocks <- function(blocks, read) {
  if (!(is.atomic(blocks) || is.list(blocks)) || length(blocks) == 0 || is.data.frame(blocks)) {
    refuse("blocks", "a vector with a name for each block", blocks)
  }
  if (!is.function(read)) {
    refuse("read", "a function of one block's name, such as readRDS", read)
  }
  if (anyDuplicated(blocks)) {
    abort("`blocks` has ", block_label(blocks, anyDuplicated(blocks)), " twice. Name each block once.")
  }
  structure(list(blocks = blocks, read = read, format_version = current_format), class = "fmou_blocks")
}

#' @export
print.fmou_blocks <- function(x, ...) {
  warn_of_dots(..., call_name = "print()")
  check_format(x[["format_version"]], "x")
  cat("Series in ", count_of(length(x$blocks), "block"), ", from ", block_label(x$blocks, 1), " on\n", sep = "")
  invisible(x)
}

is_blocks <- function(output) inherits(output, "fmou_blocks")

block_label <- function(blocks, index) {
  name <- blocks[[index]]
  paste("block", if (is.atomic(name) && length(name) == 1) quoted(name) else index)
}

block_rows <- function(sizes, index) sum(sizes[seq_len(index - 1)]) + seq_len(sizes[index])

# over_workers() for the `chosen` blocks, where a failure names its block.
over_blocks <- function(blocks, ..., chosen = seq_along(blocks)) {
  if (!requireNamespace("future", quietly = TRUE)) {
    abort("row_blocks() needs the package future. Install it.")
  }
  over_workers(blocks[chosen], ..., guard = function(index, code) {
    tryCatch(code, error = function(error) {
      died <- inherits(error, "FutureError")
      abort(
        "Stopped at ", block_label(blocks, chosen[index]), ": ", if (died) "its worker died or was lost. ",
        conditionMessage(error), if (died) " Set the plan again, perhaps with smaller blocks."
      )
    })
  })
}
