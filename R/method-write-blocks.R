# Denoising a fit's blocks where they lie.

#' @rdname row_blocks
#' @export
write_blocks <- function(fit, write, interval = FALSE) {
  fit <- open_any_fit(fit, "fit")
  if (is.null(fit$internal$blocks)) {
    abort("`fit` was not made from row_blocks(). Use fitted(fit, series = ) for parts of it.")
  }
  if (!is.function(write)) {
    refuse("write", "a function of a block's name and its denoised matrix", write)
  }
  invisible(write_signal(fit, write, check_flag(interval, "interval")))
}

# Has the workers call `write` for each block, and gives a list of what it returned.
write_signal <- function(fit, write, interval) UseMethod("write_signal")

# nolint start: object_name_linter.
write_signal.fmou_fit <- function(fit, write, interval) {
  job <- c(written_times(fit), list(multiplier = if (interval) multiplier_95))
  part <- function(index) c(job, list(fit = select_series(fit, block_rows(fit$internal$blocks$sizes, index))))
  over_blocks(fit$internal$blocks$names, write, write_block, part, "Writing")
}

write_signal.fmou_auto <- function(fit, write, interval) {
  bands <- list(mean = fit$mean_obs, lower = fit$mean_obs_95lb, upper = fit$mean_obs_95ub)[if (interval) 1:3 else 1]
  part <- function(index) {
    c(written_times(fit), list(bands = lapply(bands, keep_rows, block_rows(fit$internal$blocks$sizes, index))))
  }
  over_blocks(fit$internal$blocks$names, write, write_bands, part, "Writing")
}

write_signal.fmou_in_blocks <- function(fit, write, interval) {
  job <- signal_job(
    fit, smoothing_plan(fit, fit$internal$layout$positions), times = written_times(fit), level = 0.95,
    with_noise = FALSE, median = FALSE, parts = if (interval) c("mean", "lower", "upper") else "mean"
  )
  over_series(fit$internal$blocks, seq_len(nrow(fit$U)), smooth_and_write, job, "Writing", write = write)
}
# nolint end

written_times <- function(fit) list(columns = fit$internal$layout$columns, time_names = fit$internal$blocks$time_names)

write_block <- function(name, write, job) {
  job$bands <- series_bands(job$fit, own_factors(job$fit), job$multiplier, with_noise = FALSE)
  write_bands(name, write, job)
}

smooth_and_write <- function(name, read, write, job) {
  bands <- serve_bands(name, read, job)
  write_bands(name, write, c(job$times, list(bands = bands)))
}

write_bands <- function(name, write, job) {
  bands <- lapply(job$bands, function(band) `colnames<-`(band[, job$columns, drop = FALSE], job$time_names))
  write(name, if (length(bands) == 1) bands$mean else bands)
}
