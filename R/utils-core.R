# The only file that calls Rust. Each routine takes one named list, and reports a failure as a value.

core_fit <- function(...) answer(.Call(wrap__core_fit, request(...)))
core_bands <- function(...) answer(.Call(wrap__core_bands, request(...)))
core_factors_at <- function(...) answer(.Call(wrap__core_factors_at, request(...)))
core_smooth <- function(...) answer(.Call(wrap__core_smooth, request(...)))
core_draw_loadings <- function(...) answer(.Call(wrap__core_draw_loadings, request(..., seed = draw_seed())))
core_draw_series <- function(...) answer(.Call(wrap__core_draw_series, request(..., seed = draw_seed())))
sum_of_squares <- function(x) answer(.Call(wrap__core_sum_of_squares, request(x = x)))$value
core_answer <- function(...) answer(.Call(wrap__core_answer, request(...)))
core_cross <- function(x, y) answer(.Call(wrap__core_cross, request(x = x, y = y)))$value
core_triangular_factor <- function(x) answer(.Call(wrap__core_triangular_factor, request(x = x)))$value
core_nearest_orthonormal <- function(x) answer(.Call(wrap__core_nearest_orthonormal, request(x = x)))$value
orthonormality_error <- function(x) answer(.Call(wrap__core_orthonormality_error, request(x = x)))$value

# The `count` and `squares` of the readings and, if there are gaps, their number `by_series`.
scan_readings <- function(x) {
  scan <- answer(.Call(wrap__core_scan_readings, request(x = x)))
  c(scan, count = if (is.null(scan$by_series)) as.double(length(x)) else sum(as.double(scan$by_series)))
}
core_dmd <- function(...) answer(.Call(wrap__core_dmd, request(...)))
core_lam_yao <- function(...) answer(.Call(wrap__core_lam_yao, request(...)))
core_autoregression <- function(...) answer(.Call(wrap__core_autoregression, request(...)))
core_em_var1 <- function(...) answer(.Call(wrap__core_em_var1, request(...)))
core_forecast_linear <- function(...) answer(.Call(wrap__core_forecast_linear, request(...)))
core_gppca <- function(...) answer(.Call(wrap__core_gppca, request(...)))
core_gppca_factors <- function(...) answer(.Call(wrap__core_gppca_factors, request(...)))
core_patches <- function(...) answer(.Call(wrap__core_patches, request(...)))
core_displacements <- function(...) answer(.Call(wrap__core_displacements, request(...)))
core_modes <- function(...) answer(.Call(wrap__core_modes, request(...)))
core_patterns <- function(...) answer(.Call(wrap__core_patterns, request(...)))
core_combine <- function(...) answer(.Call(wrap__core_combine, request(...)))
core_nif <- function(...) answer(.Call(wrap__core_nif, request(...)))
core_modified_nif <- function(...) answer(.Call(wrap__core_modified_nif, request(...)))

request <- function(...) list(..., threads = thread_count())

answer <- function(result) {
  if (is.null(result[["failure"]])) {
    return(result)
  }
  if (result$interrupted) {
    .Call(wrap__core_resume_interrupt)
  }
  abort(
    "The computation failed: ", result$failure, ". If the model or fit was edited by hand, make it again. ",
    "Otherwise try fewer factors (`d`) or rescaled data."
  )
}

# 52 bits from R's stream, so that set.seed() governs the draws made in Rust.
draw_seed <- function() sum(floor(stats::runif(2) * 2^26) * c(1, 2^26))

machine <- new.env(parent = emptyenv())

thread_count <- function() {
  threads <- getOption("fmou.threads")
  if (!is.null(threads)) {
    return(check_count(threads, "options(fmou.threads)", most = 1024))
  }
  if (is.null(machine$threads)) {
    limit <- strtoi(Sys.getenv("OMP_THREAD_LIMIT"), 10L)
    # R CMD check allows two threads.
    most <- if (nzchar(Sys.getenv("_R_CHECK_LIMIT_CORES_"))) 2L else 8L
    machine$threads <- max(1L, min(.Call(wrap__core_cores), limit, most, na.rm = TRUE))
  }
  machine$threads
}
