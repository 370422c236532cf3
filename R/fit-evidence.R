# Evidence is what readings say of the factors: the core's `matrices` and `vectors`, with a column for each time.

is_decoupled <- function(readings) is.null(readings$noise_var) && !anyNA(readings$output)

# `readings` has the standardised `output`, and the noise of core_noise().
evidence_of <- function(loadings, readings) {
  evidence <- core_extended_evidence(
    U = loadings, output = readings$output, noise_var = readings$noise_var, decoupled = is_decoupled(readings)
  )
  c(evidence, readings["sigma0_2"], count = scan_readings(readings$output)$count)
}

# The evidence with its times in these `columns` among `count`. The others say nothing.
spread_evidence <- function(evidence, columns, count) {
  check_memory(64 * nrow(evidence$matrices) * count, paste("Smoothing at", count_of(count, "time")), "Use fewer times.")
  for (part in c("matrices", "vectors")) {
    evidence[[part]] <- `[<-`(matrix(0, nrow(evidence[[part]]), count), , columns, evidence[[part]])
  }
  evidence
}

# Calls a `routine` of the core on evidence at these `positions`, in steps. Without them every step is one.
with_process <- function(routine, process, evidence, positions = NULL, ...) {
  steps <- if (length(positions) > 1) steps_between(positions, 1)
  do.call(routine, c(process, evidence, list(steps = if (any(steps != 1)) steps, ...)))
}
