# The only file that calls Rust. Each routine takes one named list, and reports a failure as a value.

core_fit <- function(...) call_core("fit", ...)
core_diagnostics <- function(...) call_core("diagnostics", ...)
core_plan <- function(...) call_core("plan", ...)
core_rescale_dynamics <- function(...) call_core("rescale_dynamics", ...)
core_level_variances <- function(...) call_core("level_variances", ...)$value
core_bands <- function(...) call_core("bands", ...)
core_factors_at <- function(...) call_core("factors_at", ...)
core_smooth <- function(...) call_core("smooth", ...)
core_filter <- function(...) call_core("filter", ...)
core_shared_noise_errors <- function(...) call_core("shared_noise_errors", ...)
core_own_noise_errors <- function(...) call_core("own_noise_errors", ...)
core_regression_variances <- function(...) call_core("regression_variances", ...)$value
core_loading_variances <- function(...) call_core("loading_variances", ...)$value
core_add_offsets <- function(...) call_core("add_offsets", ...)
core_draw_loadings <- function(...) call_core("draw_loadings", ..., seed = draw_seed())
core_draw_series <- function(...) call_core("draw_series", ..., seed = draw_seed())
sum_of_squares <- function(x) call_core("sum_of_squares", x = x)$value
core_answer <- function(...) call_core("answer", ...)
core_triangular_factor <- function(x) call_core("triangular_factor", x = x)$value
orthonormality_error <- function(x) call_core("orthonormality_error", x = x)$value

# The `count`, `squares` and `largest` size of the readings and, if there are gaps, their number `by_series`.
scan_readings <- function(x) {
  scan <- call_core("scan_readings", x = x)
  c(scan, count = if (is.null(scan$by_series)) as.double(length(x)) else sum(as.double(scan$by_series)))
}
core_panel_fit <- function(...) call_core("panel_fit", ...)
core_panel_smooth <- function(...) call_core("panel_smooth", ...)
core_panel_filter <- function(...) call_core("panel_filter", ...)
core_panel_parts <- function(...) call_core("panel_parts", ...)
core_panel_autocovariances <- function(...) call_core("panel_autocovariances", ...)
core_panel_scores <- function(...) call_core("panel_scores", ...)
core_panel_bands <- function(...) call_core("panel_bands", ...)
core_panel_draw <- function(...) call_core("panel_draw", ..., seed = draw_seed())
core_tall_sample <- function(...) call_core("tall_sample", ...)
core_tall_learn <- function(...) call_core("tall_learn", ...)
core_tall_refine <- function(...) call_core("tall_refine", ...)$value
core_tall_factors <- function(...) call_core("tall_factors", ...)
core_tall_smooth <- function(...) call_core("tall_smooth", ...)
core_extended_fit <- function(...) call_core("extended_fit", ...)
core_extended_evidence <- function(...) call_core("extended_evidence", ...)
core_extended_smooth <- function(...) call_core("extended_smooth", ...)
core_extended_filter <- function(...) call_core("extended_filter", ...)
core_extended_likelihood <- function(...) call_core("extended_likelihood", ...)
core_extended_lagged <- function(...) call_core("extended_lagged", ...)$value
core_extended_draw <- function(...) call_core("extended_draw", ...)$value
core_field_likelihood <- function(...) call_core("field_likelihood", ...)$value
core_krige <- function(...) call_core("krige", ...)
core_site_order <- function(places) call_core("site_order", places = places)$value
core_site_regressions <- function(...) call_core("site_regressions", ...)
core_site_posteriors <- function(...) call_core("site_posteriors", ...)
core_dmd <- function(...) call_core("dmd", ...)
core_lam_yao <- function(...) call_core("lam_yao", ...)
core_autoregression <- function(...) call_core("autoregression", ...)
core_em_var1 <- function(...) call_core("em_var1", ...)
core_forecast_linear <- function(...) call_core("forecast_linear", ...)
core_gppca <- function(...) call_core("gppca", ...)
core_gppca_factors <- function(...) call_core("gppca_factors", ...)
core_patches <- function(...) call_core("patches", ...)
core_displacements <- function(...) call_core("displacements", ...)
core_modes <- function(...) call_core("modes", ...)
core_patterns <- function(...) call_core("patterns", ...)
core_combine <- function(...) call_core("combine", ...)
core_nif <- function(...) call_core("nif", ...)
core_modified_nif <- function(...) call_core("modified_nif", ...)
core_smooth_slip <- function(...) call_core("smooth_slip", ...)
core_offset_slip <- function(...) call_core("offset_slip", ...)
core_smooth_changes <- function(...) call_core("smooth_changes", ...)
core_sampled_changes <- function(...) call_core("sampled_changes", ...)

call_core <- function(.routine, ..., threads = thread_count()) {
  result <- .Call(wrap__core_call, .routine, list(..., threads = threads))
  if (is.null(result[["failure"]])) {
    return(result)
  }
  if (result$kind == "jump") {
    .Call(wrap__core_resume_jump)
  }
  abort("The computation failed: ", result$failure, ". ", core_cures[[result$kind]])
}

core_cures <- c(
  memory = "Use fewer factors, series or times, or free memory with rm() and gc().",
  threads = "Lower options(fmou.threads = ), or free some memory.",
  singular = "Use fewer factors (`d`), or drop series that are constant or repeat others.",
  overflow = "Rescale the data, and any variances given with them, to be nearer 1.",
  damaged = "If the model or fit was edited by hand, make it again.",
  internal = "If the model or fit was edited by hand, make it again. Otherwise please report this as a fault in fmou."
)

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
    machine$threads <- max(1L, min(call_core("cores", threads = 1)$value, limit, most, na.rm = TRUE))
  }
  machine$threads
}
