#' Exact dynamic mode decomposition
#'
#' Fits \eqn{y(t) = A y(t - 1)} by a truncated singular value decomposition of all times but the last (Tu and others,
#' 2014). \eqn{A} is the modes, times the eigenvalues, times the pseudo-inverse of the modes. It is never formed, and
#' fits and forecasts are computed in real numbers.
#'
#' DMD has no model of noise, and needs equal steps and no gaps.
#'
#' @inheritParams fmou
#' @param output The data: a numeric matrix of k series by n times, or any container that [fmou()] takes but
#'   [row_blocks()].
#' @param rank Whole number of modes, at most `min(k, n - 1)`, or `NULL` for the fewest whose singular values pass 99%
#'   of their sum. A rank above that of the data is lowered to it, with a warning.
#' @param all_values Whether to find all the singular values, which takes time of order `k * n * min(k, n)`. `FALSE`
#'   gives only the first `rank`. The time for a given `rank` that stands clear of the noise is then of order `k * n`.
#' @returns A list of class `fmou_dmd`, which answers [fitted(), residuals(), plot()][fmou_rival] and
#'   [predict()][predict.fmou_rival].
#' \describe{
#'   \item{`mean_obs`}{The k by n fitted mean: the first reading, and then \eqn{A y(t - 1)}.}
#'   \item{`rank`, `singular_values`}{The number of modes, and the singular values. Those past `rank` are accurate to
#'     about 1e-8 of the largest.}
#'   \item{`eigenvalues`}{A complex vector, by falling modulus: what one spacing of the data multiplies each mode by.}
#'   \item{`modes`}{A complex k by `rank` matrix whose columns have length one.}
#'   \item{`amplitudes`}{The complex weights of the modes that best give the first reading, in its units.}
#'   \item{`basis`, `transition`, `state`}{The real form: `basis %*% transition %*% state` is the next reading.}
#' }
#' It also has the [fields that these methods share][fmou_rival].
#' @references Tu, J. H., Rowley, C. W., Luchtenburg, D. M., Brunton, S. L. and Kutz, J. N. (2014). On dynamic mode
#'   decomposition: theory and applications. *Journal of Computational Dynamics* 1, 391-421.
#' @examples
#' wave <- outer(1:20 / 3, 1:100 / 5, function(x, t) 0.9^t * sin(x - t))
#' fit <- dmd(wave)
#' fit
#' fit$eigenvalues
#' @export
dmd <- function(output, rank = NULL, times = NULL, series = NULL, value = NULL, all_values = TRUE) {
  all_values <- check_flag(all_values, "all_values")
  record <- check_complete(whole_record("dmd()", output, times, series, value), "dmd()")
  output <- record$output
  most <- min(dim(output) - 0:1)
  if (!is.null(rank)) {
    rank <- check_count(rank, "rank", most = most, why = "the lesser of the numbers of series and of steps")
  }
  if (all(output[, 1] == 0) && all(output[, -ncol(output)] == 0)) {
    abort("`output` is zero at every time but the last, so no step shows how it moves. Give a longer record.")
  }
  check_memory(8 * (7 * length(output) + 10 * most^2), "This decomposition", "Use fewer series or times.")
  fit <- core_dmd(output = output, rank = rank, all_values = all_values, dimnames = dimnames(output))
  found <- length(fit$eigenvalues)
  if (!all_values) {
    fit$singular_values <- fit$singular_values[seq_len(found)]
  }
  if (!is.null(rank) && found < rank) {
    warn("`rank` is ", rank, ", but the data have rank ", found, ", which is used instead. Give at most that.")
  }
  if (!is.null(rownames(output))) {
    rownames(fit$modes) <- rownames(output)
  }
  new_rival(record, c(fit, rank = found), "fmou_dmd")
}

#' @export
print.fmou_dmd <- function(x, digits = 4, ...) {
  digits <- check_printing(digits, ...)
  fit <- open_rival(x, "x")
  share <- sum(fit$singular_values[seq_len(fit$rank)]) / sum(fit$singular_values)
  kept <- paste0(", with ", format(100 * share, digits = 3), "% of the sum of the singular values")
  print_rival(
    fit, "Exact DMD", digits,
    rank = paste0(fit$rank, if (length(fit$singular_values) >= min(dim(fit$mean_obs) - 0:1)) kept),
    eigenvalues = first_few(fit$eigenvalues, digits), "largest modulus" = growth_text(Mod(fit$eigenvalues[1]))
  )
}

forecast_dmd <- function(fit, step, ...) {
  forecast_linear(fit, step, Mod(fit$eigenvalues[1]), basis = fit$basis, transition = fit$transition, state = fit$state)
}
