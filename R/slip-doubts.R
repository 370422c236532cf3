# Warnings about a number of modes that is likely to mislead.

# `resolved` is the number of the `d` modes that is slip and not frame, `left` FMOU's estimate of the noise, and
# `fitted` the denoised series.
warn_of_doubtful_d <- function(d, choice, problem, resolved, left, fitted) {
  doubt <- if (resolved < 0.5) {
    paste0("The frame takes up all of d = ", d, ", so no slip is left. Give a `d` above ", nlevels(problem$frame), ".")
  } else if (!is.null(choice)) {
    switch(choice$rule,
      variance = doubt_of_variance(choice),
      criterion = doubt_of_criterion(choice, dim(problem$output), left),
      # Each station wanders in a way that can be predicted, so held-out readings ask for every mode.
      holdout = if (d > max(nrow(problem$G) / 2, 10)) {
        paste0("Held-out readings chose d = ", d, ", so the stations' own wander may pass for slip. Try a smaller `d`.")
      }
    )
  }
  doubts <- c(doubt, doubt_of_misfit(problem, fitted))
  if (length(doubts) > 0) {
    warn(paste(doubts, collapse = " "))
  }
}

# Formal GNSS errors often exceed the scatter, so that one mode seems enough.
doubt_of_variance <- function(choice) {
  excess <- choice$target / choice$curve$value[1]
  if (choice$d == 1 && excess > 1.25) {
    paste0(
      "The given noise variance is ", format(excess, digits = 2), " times what one mode leaves, so variance matching ",
      "took d = 1. The map shows only that mode's shape: give `d`."
    )
  }
}

# The criterion counts the data's own patterns, and one of those may take many modes of G to draw.
doubt_of_criterion <- function(choice, shape, left) {
  ratio <- prod(shape) / sum(shape)
  least <- exp(choice$curve$value[choice$curve$d == choice$d] - choice$d * log(ratio) / ratio)
  excess <- left * prod(1 - choice$d / shape) / least
  if (isTRUE(excess > 1.25)) {
    paste0(
      "The information criterion took d = ", choice$d, ", but those modes of `G` leave ", format(excess, digits = 2),
      " times the noise that it found. Give `sigma0_2` or a larger `d`, or use `d_rule = \"holdout\"`."
    )
  }
}

# The models' own estimate of the noise takes up whatever they miss, so the noise is measured from one time to the next.
doubt_of_misfit <- function(problem, fitted) {
  residuals <- problem$output - fitted
  scatter <- stats::mad(diff(t(residuals)), center = 0, na.rm = TRUE) / sqrt(2)
  stated <- sqrt(stats::median(as.double(c(problem$sigma0_2, problem$noise_var)), na.rm = TRUE))
  excess <- root_mean_square(residuals) / max(scatter, stated, 1e-6 * root_mean_square(problem$output), na.rm = TRUE)
  if (isTRUE(excess > 3)) {
    paste0(
      "The residuals are ", format(excess, digits = 2), " times the noise, so the modes miss much of the motion. ",
      "Use `model = \"smooth\"`, or a larger `d`."
    )
  }
}
