# Means and intervals of the factors and the series. "Factors" here are a list of `z_mean` and `z_var`, with a column
# for each time; `z_var` has d rows, or d^2 where the factors are coupled.

# FastGaSP's rounding of qnorm(0.975), kept in the fields that carry its names.
multiplier_95 <- 1.96

level_multiplier <- function(level, name = "level") {
  level <- check_numbers(level, name, "one number between 0 and 1, such as 0.95", function(x) x > 0 & x < 1, 1)
  stats::qnorm((1 - level) / 2, lower.tail = FALSE)
}

interval_multiplier <- function(interval, level) {
  multiplier <- level_multiplier(level)
  if (interval != "none") multiplier
}

# `posterior` is a fit, or any list with its post_z fields.
own_factors <- function(posterior) {
  joint <- !is.null(posterior$post_z_joint_var)
  list(
    z_mean = posterior$post_z_mean, z_var = if (joint) posterior$post_z_joint_var else posterior$post_z_var,
    z_cov = if (joint) posterior$post_z_joint_cov else posterior$post_z_cov
  )
}

# The factors at `targets`, from `factors` at `positions`. Both count in the fit's unit of time.
factors_at <- function(fit, factors, positions, targets) {
  dynamics <- step_dynamics(fit)
  core_factors_at(
    rho = dynamics$rho, sigma2 = dynamics$sigma2, z_mean = factors$z_mean, z_var = factors$z_var, z_cov = factors$z_cov,
    positions = (positions - positions[1]) / dynamics$spacing, targets = (targets - positions[1]) / dynamics$spacing
  )
}

# Without a multiplier there are no bounds.
series_bands <- function(fit, factors, multiplier, with_noise, dimnames = row_names_only(fit$U)) {
  k <- NROW(fit$U)
  scaling <- full_scaling(fit)
  times <- ncol(factors$z_mean)
  check_memory(24 * k * times, paste0("The answer, ", shape_text(c(k, times)), ","), "Ask for fewer times at once.")
  added <- if (with_noise) reading_noise(fit) else numeric(k)
  if (!is.null(fit$internal$level_var)) {
    added <- added + fit$internal$level_var
  }
  do.call(core_bands, c(core_loadings(fit$U), list(
    center = scaling$center, scale = scaling$scale, z_mean = factors$z_mean, z_var = factors$z_var,
    multiplier = multiplier, added = added, dimnames = dimnames,
    widened = fit$method == "refined" && fit$est_U0, U_cov = fit$internal$U_cov, sigma0_2 = fit$sigma0_2,
    post_z_mean = fit$post_z_mean, post_z_var = fit$post_z_var, readings = fit$internal$readings,
    k = fit$internal$seen, centred = fit$internal$centred
  )))
}

# What series_bands() needs of a fit, for some of its series.
select_series <- function(fit, rows) {
  part <- unclass(fit)[c("method", "est_U0", "sigma0_2", grep("^post_z", names(fit), value = TRUE))]
  internal <- c(fit$internal[c("readings", "seen", "centred")], list(
    unseen = which(rows %in% fit$internal$unseen), series_noise = fit$internal$series_noise[rows],
    U_cov = fit$internal$U_cov[, rows, drop = FALSE], level_var = fit$internal$level_var[rows]
  ))
  scaling <- list(center = fit$center[rows], scale = fit$scale[rows])
  c(part, scaling, list(U = fit$U[rows, , drop = FALSE], internal = internal))
}

# The rows of `U` that `series` names or numbers.
check_series <- function(series, fit, name = "series") {
  k <- nrow(fit$U)
  keys <- fit$internal$layout$keys
  if (is.character(series) || is.factor(series) || (is.numeric(series) && is.numeric(keys))) {
    rows <- if (is.numeric(series)) match(series, keys) else match(as.character(series), rownames(fit$U))
    if (anyNA(rows)) {
      abort("`", name, "` has ", quoted(series[is.na(rows)][1]), ", which is not a series of the fit. Check its name.")
    }
    series <- rows
  }
  check_numbers(series, name, paste("names, or numbers from 1 to", k), function(x) is_whole(x) & x >= 1 & x <= k)
}

# A center and a scale for every series. A series that was never seen has no level, which makes its results NA.
full_scaling <- function(fit) {
  k <- NROW(fit$U)
  center <- if (is.null(fit$center)) numeric(k) else fit$center
  list(center = replace(center, fit$internal$unseen, NA), scale = if (is.null(fit$scale)) rep(1, k) else fit$scale)
}

# The noise variance of a new reading of each series, on the model's scale.
reading_noise <- function(fit) {
  noise <- fit$internal$series_noise
  if (is.null(noise)) rep(fit$sigma0_2, NROW(fit$U)) else scaled_variances(noise, fit)
}

factor_bands <- function(factors, multiplier) {
  mean <- factors$z_mean
  if (is.null(multiplier)) {
    return(list(mean = mean))
  }
  variances <- matrix(factors$z_var, ncol = ncol(mean))
  if (nrow(variances) > nrow(mean)) {
    variances <- variances[seq(1, nrow(variances), by = nrow(mean) + 1), , drop = FALSE]
  }
  half_width <- multiplier * sqrt(variances)
  list(mean = mean, lower = mean - half_width, upper = mean + half_width)
}

row_names_only <- function(x) if (!is.null(rownames(x))) list(rownames(x), NULL)
