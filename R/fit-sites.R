# Fitting the paper's model with places. The loadings and the levels are fields, in the units of the data. The fit goes
# by turns: their posterior given the factors, and the factors and their dynamics given them.

# The turns end once they move the factors by less than this share of their uncertainty, or after so many.
settled_share <- 0.1
most_turns <- 5

# From an `estimate` without places.
with_sites <- function(model, estimate, settings, keep) {
  check_memory(8 * (3 + 2 * keep) * length(model$output), "A fit with `sites`", "Use `keep = FALSE`, or fewer times.")
  space <- new_space(model$sites)
  plain <- new_fit(model, estimate, "refined", keep = FALSE)
  counts <- reading_counts(model$survey)
  if (!is.null(plain$scale)) {
    # The variance of the logarithm of a standard deviation. A constant series has none to give.
    known <- !isTRUE(model$scale) | (counts > 1 & row_spans(model$output) > 0)
    variances <- if (isTRUE(model$scale)) 0.5 / pmax(counts - 1, 1) else 1e-12
    space$log_scale <- level_field(space, replace(log(plain$scale), !known & any(known), NA), variances)
    plain$scale <- exp(level_at(space, space$log_scale)$mean)
  }
  space$level <- if (is.numeric(model$center)) level_field(space, model$center, 1e-24 * max(model$center^2, 1e-100))
  placed <- with_smooth_loadings(space, plain, model)
  fit <- plain
  faint <- if (model$est_d) faint_factors(placed, plain, model, settings)
  if (!is.null(faint)) {
    given <- with_given_loadings(model, list(U = faint$U, center = plain$center), plain$scale)
    estimate <- with_dynamics(given, estimate_model(given, settings, FALSE), settings)
    fit <- new_fit(given, estimate, "refined", keep = FALSE)
    plain$d_choice <- faint$choice
    placed <- with_smooth_loadings(space, fit, model)
  }
  for (turn in seq_len(most_turns)) {
    if (turn > 1) {
      placed <- with_smooth_loadings(placed, fit, model)
    }
    given <- with_given_loadings(model, placed$series, plain$scale)
    estimate <- refitted(given, estimate, settings)
    earlier <- fit
    fit <- new_fit(given, estimate, "refined", keep = FALSE)
    given$standard <- NULL
    if (mean((fit$post_z_mean - earlier$post_z_mean)^2 / fit$post_z_var) < settled_share^2) break
  }
  spatial_fit(fit, plain, model, placed, keep)
}

# Smooth loadings are fewer to estimate, so fainter factors are worth fitting. The rule of estimated risk looks for them
# in the residuals' means over groups of neighbours, two groups for each effective loading. Gives NULL, or the loadings
# `U` with theirs added, and the `choice`.
faint_factors <- function(space, fit, model, settings) {
  k <- nrow(fit$U)
  count <- ceiling(2 * space$coefficients$count / length(space$coefficients$fields))
  room <- min(model$d_ub - fit$d, count - 1)
  if (fit$d_choice$rule != "risk" || count > k / 2 || room < 1) {
    return(NULL)
  }
  groups <- replace(numeric(k), space$order, ceiling(seq_len(k) * count / k))
  residuals <- factor_residuals(fit, model$output, own_factors(fit))
  weights <- (!is.na(residuals)) / if (is.null(model$noise_var)) 1 else scaled_variances(model$noise_var, fit)
  totals <- rowsum(weights, groups, na.rm = TRUE)
  means <- rowsum(residuals * weights, groups, na.rm = TRUE) / sqrt(totals)
  coarse <- checked_model(fmou(means, times = seq_len(ncol(means))))
  coarse[c("timing", "d_rule", "d_ub")] <- list(model$timing, "risk", min(room, fitted_shape(coarse)[1]))
  coarse$standard <- standard_data(coarse$output, coarse$survey, coarse)
  found <- estimate_model(coarse, settings, FALSE)
  if (found$held_out || found$choice$value[1] <= 1) {
    return(NULL)
  }
  added <- with_zeros(found$U, left_out(coarse), by_row = TRUE) / sqrt(pmax(rowMeans(totals), 1e-300))
  choice <- fit$d_choice
  choice$d <- fit$d + ncol(added)
  later <- data.frame(d = fit$d + found$choice$d, value = found$choice$value)
  choice$curve <- rbind(choice$curve[seq_len(fit$d), ], later)
  list(U = qr.Q(qr(cbind(fit$U, added[groups, , drop = FALSE]))), choice = choice)
}

row_spans <- function(output) rowSums(abs(output - rowMeans(output, na.rm = TRUE)), na.rm = TRUE)

# `space` with the `coefficients` of each series' regression on the principal axes of the `fit`'s factors and on any
# level, the `map` from those to its loadings and level, and what that gives for the `series`.
with_smooth_loadings <- function(space, fit, model) {
  levels <- isTRUE(model$center)
  own <- seq_len(fit$d)
  means <- if (levels) rowMeans(fit$post_z_mean) else numeric(fit$d)
  axes <- eigen(tcrossprod(fit$post_z_mean - means), symmetric = TRUE)$vectors
  terms <- rbind(crossprod(axes, fit$post_z_mean - means), if (levels) 1)
  pairs <- packed_pairs(nrow(terms))
  seconds <- terms[pairs[, 1], , drop = FALSE] * terms[pairs[, 2], , drop = FALSE] +
    mapped_covariances(rbind(t(axes), if (levels) 0), packed_variances(fit))
  scale <- full_scaling(fit)$scale
  noise <- if (is.null(model$noise_var)) fit$sigma0_2 * scale^2 else model$noise_var
  equations <- core_site_regressions(
    output = if (is.numeric(model$center)) model$output - model$center else model$output, noise_var = noise,
    sigma0_2 = 1, means = terms, seconds = seconds
  )
  space$coefficients <- smooth_coefficients(space, equations$squares, equations$products, space$coefficients, fit$d)
  # Equation 16, within the span of the smooth loadings.
  smooth <- crossprod(space$coefficients$mean[own, , drop = FALSE], t(axes)) / scale
  span <- svd(smooth)
  nearest <- svd(crossprod(span$u, smooth) %*% (tcrossprod(fit$post_z_mean) + diag(rowSums(fit$post_z_var), fit$d)))
  turn <- tcrossprod(nearest$u, nearest$v)
  space$map <- diag(nrow(terms))
  # Loadings that vanish, as those of constant data do, have no direction to stretch.
  least <- 1e-8 * sqrt(sum(space$coefficients$covariance[1, ] / scale^2))
  space$map[own, own] <- crossprod(turn, crossprod(span$v, axes) / pmax(span$d, least))
  space$map[-own, own] <- -crossprod(means, axes)
  space$d <- fit$d
  space$series <- series_from(space, space$coefficients, scale)
  space$series$U <- span$u %*% turn
  space$coefficients[c("mean", "covariance")] <- NULL
  space
}

packed_variances <- function(fit) {
  index <- packed_index(fit$d)
  if (is.null(fit$post_z_joint_var)) {
    return(`[<-`(matrix(0, max(index), ncol(fit$post_z_var)), diag(index), , fit$post_z_var))
  }
  matrix(fit$post_z_joint_var, fit$d^2)[lower.tri(index, diag = TRUE), , drop = FALSE]
}

# The `U`, any `center`, and the `U_cov` of series with these `coefficients` and `scale`.
series_from <- function(space, coefficients, scale) {
  own <- seq_len(space$d)
  mean <- space$map %*% coefficients$mean
  covariance <- mapped_covariances(space$map, coefficients$covariance)
  list(
    U = t(mean[own, , drop = FALSE]) / scale, center = if (nrow(mean) > length(own)) mean[-own, ],
    U_cov = covariance / rep(scale^2, each = nrow(covariance))
  )
}

with_given_loadings <- function(model, series, scale) {
  model[c("U0", "est_U0", "d", "est_d")] <- list(series$U, FALSE, ncol(series$U), FALSE)
  model$center <- if (is.null(series$center)) model$center else series$center
  model$scale <- if (is.null(scale)) FALSE else scale
  model$standard <- standard_data(model$output, model$survey, model)
  model
}

# The dynamics and the noise of a `model` whose loadings are given, from an earlier `estimate`.
refitted <- function(model, estimate, settings) {
  if (model$dynamics == "ou") {
    return(estimate_model(model, c(settings, list(rho_init = estimate$rho, sigma2_init = estimate$sigma2)), FALSE))
  }
  estimate[c("levels", "U_cov", "choice")] <- NULL
  with_dynamics(model, estimate, settings)
}

# `fit` took its loadings as given. It gets their errors, what the `plain` fit chose, and the series' own parts.
spatial_fit <- function(fit, plain, model, space, keep) {
  fit[c("est_U0", "d_choice", "sites")] <- list(TRUE, plain$d_choice, model$sites)
  fit$internal[c("centred", "level_count", "seen")] <- plain$internal[c("centred", "level_count", "seen")]
  fit$internal$U_cov <- space$series$U_cov
  space$series <- NULL
  residuals <- factor_residuals(fit, model$output, own_factors(fit))
  own <- sampled_field(space, residuals, known_noise(fit, model$noise_var), centred = TRUE)
  own <- if (own$clear) own
  rm(residuals)
  fit$internal$space <- c(space, list(own = own))
  if (keep) {
    fit[c("output", "noise_var")] <- model[c("output", "noise_var")]
    signal <- c(own_factors(fit), list(own = own))
    bands <- spatial_bands(fit, signal, multiplier_95, with_noise = FALSE, dimnames = dimnames(model$output))
    fit[c("mean_obs", "mean_obs_95lb", "mean_obs_95ub")] <- bands
  }
  `class<-`(fit, c("fmou_spatial", class(fit)))
}

# What the `factors` leave of the `output`, on the model's scale.
factor_residuals <- function(fit, output, factors) {
  residuals <- unname(output - series_bands(fit, factors, NULL, with_noise = FALSE)$mean)
  if (is.null(fit$scale)) residuals else residuals / fit$scale
}

# The part of the residuals' variance that is known to be noise. The rest is for the field and its nugget to explain.
known_noise <- function(fit, noise_var) {
  if (!is.null(noise_var)) {
    return(scaled_variances(noise_var, fit))
  }
  rep(fit$sigma0_2 * if (fit$est_sigma0_2) 1e-12 else 1, nrow(fit$U))
}

# series_bands() for these `rows`, or at other `places`, with what neighbours share of the residuals in `signal$own`.
spatial_bands <- function(fit, signal, multiplier, with_noise, rows = NULL, places = NULL, dimnames = NULL) {
  space <- fit$internal$space
  part <- if (!is.null(places)) unread_series(fit, places) else if (is.null(rows)) fit else select_series(fit, rows)
  dimnames <- if (is.null(dimnames)) row_names_only(part$U) else dimnames
  bands <- series_bands(part, signal, multiplier, with_noise && is.null(signal$own), dimnames)
  if (is.null(signal$own)) {
    return(bands)
  }
  own <- krige_field(space, signal$own, if (is.null(rows)) places else space$places[rows, , drop = FALSE])
  if (with_noise) {
    own$var <- own$var + signal$own$kernel$nugget + if (fit$est_sigma0_2) 0 else reading_noise(part)
  }
  scale <- full_scaling(part)$scale
  mean <- bands$mean + scale * own$mean
  if (is.null(multiplier)) {
    return(list(mean = mean))
  }
  reach <- sqrt((bands$upper - bands$mean)^2 + (multiplier * scale)^2 * own$var)
  rm(bands, own)
  list(mean = mean, lower = mean - reach, upper = mean + reach)
}

# What series_bands() needs of a fit, for series at other `places`. They have the mean noise of the fit's own.
unread_series <- function(fit, places) {
  space <- fit$internal$space
  part <- select_series(fit, rep(1, nrow(places)))
  part$scale <- if (!is.null(space$log_scale)) exp(level_at(space, space$log_scale, places)$mean)
  scale <- full_scaling(part)$scale
  series <- series_from(space, coefficients_at(space, space$coefficients, places), scale)
  level <- if (!is.null(space$level)) level_at(space, space$level, places)
  part$U <- `rownames<-`(series$U, rownames(places))
  part$center <- c(series$center, level$mean)
  part$internal[c("U_cov", "level_var")] <- list(series$U_cov, if (!is.null(level)) scaled_variances(level$var, part))
  part$internal$series_noise <- if (!is.null(fit$noise_var)) mean(reading_noise(fit)) * scale^2
  part
}
