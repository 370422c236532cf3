#' Slip as a long table
#'
#' A row for each patch and time, ready for ggplot2, or for GMT through [write.table()]. The patch changes fastest.
#'
#' @param x Fit from [invert_slip()], or rates from [slip_rate()].
#' @param row.names Vector with a name for each row, or `NULL`.
#' @param optional,... Not used.
#' @param corners Logical flag: give each patch three rows, with the places of its corners, for drawing it as a polygon?
#' @returns A data frame, in the units of `x`, with these columns:
#' \describe{
#'   \item{`lon`, `lat`, `depth`}{The patch's centroid or corner, in degrees and km. They are absent without a mesh.}
#'   \item{`patch`}{Its number.}
#'   \item{`time`, `slip`, `lower`, `upper`}{For a fit: the slip at that time, and its 95% interval.}
#'   \item{`slip_across`}{For a fit with a free rake: the slip at right angles to the preferred direction.}
#'   \item{`from`, `to`, `rate`, `lower`, `upper`}{For rates: the window, and its mean rate with the interval.}
#'   \item{`area`}{The patch's area in square km. It is absent without a mesh.}
#'   \item{`resolution`, `resolved`}{The patch's resolution, and `FALSE` where the maps hatch it.}
#' }
#' The bounds of two times do not give those of the slip between them. [slip_rate()] does, with `from` and `to`.
#' @example inst/examples/slow-slip.R
#' @examples
#' table <- as.data.frame(fit)
#' head(table[table$time == max(table$time), ])
#' head(as.data.frame(slip_rate(fit, window = 10), corners = TRUE))
#' @export
as.data.frame.fmou_slip <- function(x, row.names = NULL, optional = FALSE, ..., corners = FALSE) {
  fit <- open_slip(x, "x")
  values <- list(slip = fit$slip, lower = fit$slip_95lb, upper = fit$slip_95ub)
  values$slip_across <- fit[["slip_across"]]
  patch_table(fit, list(time = fit$times), values, corners, row.names)
}

#' @rdname as.data.frame.fmou_slip
#' @export
as.data.frame.fmou_slip_rate <- function(x, row.names = NULL, optional = FALSE, ..., corners = FALSE) {
  rates <- open_rates(x, "x")
  patch_table(rates, rates[c("from", "to")], rates[c("rate", "lower", "upper")], corners, row.names)
}

# `values` are matrices of patches by times, and each of `times` has an element for each of their columns.
patch_table <- function(result, times, values, corners, row_names) {
  shape <- dim(values[[1]])
  copies <- if (check_flag(corners, "corners")) 3 else 1
  check_memory(110 * copies * prod(shape), "The table", "Take the rates of a few windows, from slip_rate().")
  patch <- rep(seq_len(shape[1]), each = copies, times = shape[2])
  column <- rep(seq_len(shape[2]), each = copies * shape[1])
  places <- result$mesh$patches
  if (copies == 3) {
    mesh <- need_mesh(result, "`corners`")
    places <- mesh$nodes[c(t(mesh$triangles)), ]
    places$lon <- wrap_longitude(places$lon, mesh$centre$lon)
  }
  table <- list2DF(c(
    lapply(places[c("lon", "lat", "depth")], rep, shape[2]), list(patch = patch), lapply(times, `[`, column),
    lapply(values, `[`, cbind(patch, column)), lapply(result$mesh$patches["area"], `[`, patch),
    list(resolution = unname(result$resolution)[patch], resolved = !unname(is_unseen(result))[patch])
  ))
  if (!is.null(row_names) && (length(row_names) != nrow(table) || anyDuplicated(row_names) || anyNA(row_names))) {
    refuse("row.names", paste0("a distinct name for each row (", nrow(table), ")"), row_names)
  }
  `row.names<-`(table, row_names)
}
