# The modified network inversion filter. Its scales are in metres, years and kilometres.

modified_nif_defaults <- list(
  alpha = 60, gamma = 1.5e-4, tau = 1e-3, frame_sd = 0.01, slip_var = 1e-4, rate_var = 1e-15, offset_var = 1e5,
  nonnegative = TRUE, memory = 4e9, progress = TRUE
)

invert_modified_nif <- function(problem, options) {
  mesh <- need_mesh(problem, "Modified NIF")
  options <- utils::modifyList(modified_nif_defaults, options)
  if (is.null(problem$noise_var) && is.null(problem$sigma0_2)) {
    abort("Modified NIF does not estimate the noise. Give `noise_var` or `sigma0_2`, in square metres.")
  }
  variances <- array(c(problem$noise_var, problem$sigma0_2), dim(problem$output))
  names <- stats::setNames(nm = setdiff(names(modified_nif_defaults), c("nonnegative", "memory", "progress")))
  scales <- lapply(names, function(name) check_scale(options[[name]], name))
  segment <- checkpoint_segment(nrow(problem$G) + 2 * ncol(problem$G), ncol(problem$output), options$memory)
  years <- years_per_unit(problem$layout$times)
  bar <- if (check_flag(options$progress, "progress")) cli::cli_progress_bar("Modified NIF", total = 1000)
  fit <- do.call(core_modified_nif, c(scales, local_mesh(mesh), list(
    output = problem$output, noise_var = variances, steps = years * diff(time_axis(problem$times)), G = problem$G,
    frame = if (!is.null(problem$frame)) as.double(problem$frame), segment = segment,
    nonnegative = check_flag(options$nonnegative, "nonnegative"),
    progress = function(share) advance_bar(bar, share)
  )))
  c(
    fit[c("slip", "signal", "frame", "resolution")],
    list(sigma0_2 = problem$sigma0_2, parameters = scales, rate = lapply(fit$rate, `*`, years), walks = fit$walks)
  )
}

# Numbers are years, and without times the readings are daily.
years_per_unit <- function(times) {
  if (is.null(times) || on_calendar(times)) {
    return(1 / 365.25)
  }
  if (min(diff(as.numeric(times))) >= 1) {
    warn(
      "Modified NIF reads numeric `times` as years, so these readings are a year or more apart. If they count days, ",
      "give dates or divide by 365.25."
    )
  }
  1
}

# The longest run of packed precision matrices that fits in `memory` beside the checkpoints and the working matrices.
checkpoint_segment <- function(states, times, memory) {
  memory <- check_numbers(memory, "memory", "one positive number of bytes", function(x) x > 0, size = 1)
  segments <- seq_len(times)
  bytes <- 4 * states^2 * (segments + ceiling(times / segments) + 8)
  if (min(bytes) > memory) {
    abort(
      "Modified NIF needs at least ", size_text(min(bytes)), " for this mesh and record, but `memory` is ",
      size_text(memory), ". Raise it, or use a coarser mesh."
    )
  }
  segment <- max(segments[bytes <= memory])
  check_memory(bytes[segment], "Modified NIF", "Lower `memory`, which costs a little time, or use a coarser mesh.")
  segment
}
