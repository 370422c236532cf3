# The series as they were known at each time, at the fitted parameters.

# A list of the series' `mean`, given a view's readings before each time or, `with_present`, up to it. Without the
# present, `standardised` holds each reading's error over its standard deviation.
running_estimates <- function(fit, view, with_present = FALSE) {
  shape <- dim(view$output)
  check_memory(64 * prod(shape), paste0("Filtering ", shape_text(shape)), "Give `newdata` with fewer times.")
  filtered <- filter_signal(fit, view$data, with_present)
  if (with_present) {
    return(filtered["mean"])
  }
  scores <- filtered$errors / sqrt(filtered$variances)
  list(mean = filtered$mean, standardised = replace(scores, is.na(scores) | is.na(filtered$mean), NA))
}
