# From the user's data to the numbers that the core sees.

# TRUE, FALSE or a number for each series, as in base::scale().
check_standardising <- function(x, name, k) {
  if (is.logical(x) || !is.numeric(x) || (length(x) == 1 && k > 1)) {
    return(check_flag(x, name))
  }
  positive <- name == "scale"
  wanted <- paste("TRUE, FALSE or", count_of(k, if (positive) "positive number" else "number"), "(one for each series)")
  # A copy, because data.table changes its columns in place.
  check_numbers(x, name, wanted, function(x) !positive | is_usable_variance(x^2) & x > 0, size = k) + 0
}

# The `center` and `scale` of each series, or NULL where they were not asked for.
series_scaling <- function(output, center, scale) {
  if (is.logical(center)) {
    center <- if (center) unname(rowMeans(output, na.rm = TRUE))
    center[is.na(center)] <- 0
  }
  center <- if (length(center) > 0) center
  if (isTRUE(scale)) {
    squares <- rowSums(standardise(output, list(center = center))^2, na.rm = TRUE)
    scale <- unname(sqrt(squares / pmax(rowSums(!is.na(output)) - 1, 1)))
    # A constant series has nothing but rounding to blow up.
    level <- abs(if (is.null(center)) 0 * scale else center)
    constant <- scale <= 1e-65 + 4 * .Machine$double.eps * level
    scale[constant] <- ifelse(level > 1e-50, 1e-6 * level, 1)[constant]
  }
  list(center = center, scale = if (is.numeric(scale)) scale)
}

# `scaling` is any list with `center` and `scale`, such as a fit.
standardise <- function(output, scaling) {
  if (is.null(scaling$scale)) {
    if (is.null(scaling$center)) output else output - scaling$center
  } else {
    (if (is.null(scaling$center)) output else output - scaling$center) / scaling$scale
  }
}

# The noise as the core takes it: `sigma0_2`, times `noise_var` where that varies. The series `left_out` are dropped.
core_noise <- function(sigma0_2, noise_var, scaling, left_out = NULL) {
  if (is.null(noise_var)) {
    return(list(sigma0_2 = sigma0_2))
  }
  noise_var <- without_rows(scaled_variances(noise_var, scaling), left_out)
  least <- min(noise_var, na.rm = TRUE)
  # Scaling leaves equal error bars a few roundings apart.
  equal <- least > 0 && max(noise_var, na.rm = TRUE) <= least * (1 + 1e-13)
  if (equal) list(sigma0_2 = least) else list(sigma0_2 = 1, noise_var = noise_var)
}

scaled_variances <- function(variances, scaling) if (is.null(scaling$scale)) variances else variances / scaling$scale^2

keep_rows <- function(x, rows) if (is.matrix(x)) x[rows, , drop = FALSE] else x[rows]

without_rows <- function(x, rows) if (length(rows) > 0) keep_rows(x, -rows) else x

# `output` standardised as `spec` says, less any series that nothing can be said of.
standard_data <- function(output, survey, spec) {
  scaling <- series_scaling(output, spec$center, spec$scale)
  output <- standardise(output, scaling)
  if (spec$est_U0 && length(survey$unseen) > 0) {
    output <- output[-survey$unseen, , drop = FALSE]
  }
  changed <- any(lengths(scaling) > 0) && length(output) > 0
  list(
    output = output, scaling = scaling, scan = if (changed) scan_readings(output) else survey[c("count", "squares")],
    # The Jacobian that puts the likelihood back on the original scale.
    log_scale = if (is.null(scaling$scale)) 0 else sum(reading_counts(survey) * log(scaling$scale))
  )
}
