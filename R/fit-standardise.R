# From the user's data to the numbers that the core sees.

# TRUE, FALSE or a number for each series, as in base::scale().
check_standardising <- function(x, name, k) {
  if (is.logical(x) || !is.numeric(x) || (length(x) == 1 && k > 1)) {
    return(check_flag(x, name))
  }
  positive <- name == "scale"
  wanted <- paste("TRUE, FALSE or", count_of(k, if (positive) "positive number" else "number"), "(one for each series)")
  check_numbers(x, name, wanted, function(x) !positive | is_usable_variance(x^2) & x > 0, size = k)
}

# The `center` and `scale` of each series, or NULL where they were not asked for.
series_levels <- function(output, center, scale) {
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

# `levels` is any list with `center` and `scale`, such as a fit.
standardise <- function(output, levels) {
  if (is.null(levels$scale)) {
    if (is.null(levels$center)) output else output - levels$center
  } else {
    (if (is.null(levels$center)) output else output - levels$center) / levels$scale
  }
}

# The noise as the core takes it: `sigma0_2`, times `noise_var` where that varies.
core_noise <- function(sigma0_2, noise_var, levels) {
  if (is.null(noise_var)) {
    return(list(sigma0_2 = sigma0_2))
  }
  if (!is.null(levels$scale)) {
    noise_var <- noise_var / levels$scale^2
  }
  if (!anyNA(noise_var) && min(noise_var) == max(noise_var)) {
    return(list(sigma0_2 = noise_var[1]))
  }
  list(sigma0_2 = 1, noise_var = noise_var)
}

keep_rows <- function(x, rows) if (is.matrix(x)) x[rows, , drop = FALSE] else x[rows]

# The correlation and innovation variance over `steps` of the steps that `rho` and `sigma2` count in (Lemma 1).
rescale_dynamics <- function(rho, sigma2, steps) {
  if (steps == 1) {
    return(list(rho = rho, sigma2 = sigma2))
  }
  list(rho = rho^steps, sigma2 = sigma2 * expm1(2 * steps * log(rho)) / expm1(2 * log(rho)))
}
