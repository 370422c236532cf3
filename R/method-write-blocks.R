# Denoising a fit's blocks where they lie.

#' @rdname row_blocks
#' @export
write_blocks <- function(fit, write, interval = FALSE) {
  fit <- open_fit(fit, "fit")
  if (is.null(fit$internal$blocks)) {
    abort("`fit` was not made from row_blocks(). Use fitted(fit, series = ) for parts of it.")
  }
  if (!is.function(write)) {
    refuse("write", "a function of a block's name and its denoised matrix", write)
  }
  multiplier <- if (check_flag(interval, "interval")) multiplier_95
  blocks <- fit$internal$blocks
  job <- list(multiplier = multiplier, columns = fit$internal$layout$columns, time_names = blocks$time_names)
  part <- function(index) c(job, list(fit = select_series(fit, block_rows(blocks$sizes, index))))
  invisible(over_blocks(blocks$names, write, write_block, part, "Writing"))
}

write_block <- function(name, write, job) {
  bands <- series_bands(job$fit, own_factors(job$fit), job$multiplier, with_noise = FALSE)
  bands <- lapply(bands, function(band) `colnames<-`(band[, job$columns, drop = FALSE], job$time_names))
  write(name, if (is.null(job$multiplier)) bands$mean else bands)
}
