# Places for an automatic fit. A new place, or a series that cannot stand alone, is `level + size * anomaly`: three
# fields, which are kriged from the other series. Those are the donors, and the rest are borrowers.

with_neighbours <- function(fit, sites) {
  if (is.null(sites)) {
    return(fit)
  }
  space <- new_space(sites)
  donors <- stands_alone(fit)
  spreads <- sqrt(rowMeans((fit$output - rowMeans(fit$output, na.rm = TRUE))^2, na.rm = TRUE))
  space$levels <- unname(replace(rowMeans(fit$mean_obs), !donors, NA))
  space$sizes <- unname(replace(spreads, !donors | spreads == 0, NA))
  if (all(is.na(space$sizes))) {
    abort("`sites` needs series that vary, but none in `output` does. Leave it out.")
  }
  exact <- rep(1e-24, length(donors))
  space$level <- level_field(space, space$levels, exact * max(space$levels^2, space$sizes^2, na.rm = TRUE))
  space$log_size <- level_field(space, log(space$sizes), exact)
  readings <- trusted_data(fit)$output
  anomalies <- (with_readings(list(mean = fit$mean_obs), readings)$mean - space$levels) / space$sizes
  space$anomaly <- sampled_field(space, anomalies, exact, centred = FALSE)[c("kernel", "variances")]
  space$least <- if (all(fit$lambda[donors] != 1)) 0 else -Inf
  space$borrowers <- which(!donors)
  fit$sites <- sites
  fit$internal$space <- with_own_levels(space, fit, readings)
  fields <- c("mean_obs", "mean_obs_95lb", "mean_obs_95ub")
  bands <- stats::setNames(fit[fields], c("mean", "lower", "upper"))
  fit[fields] <- with_borrowers(fit$internal$space, bands, readings, 0.95)
  `class<-`(fit, c("fmou_neighbours", class(fit)))
}

# Whether a series' own readings fix its level and loadings. They do not if the error of that regression, averaged over
# the record, is more than the noise that it leaves. If no series passes, all that have readings do.
stands_alone <- function(fit) {
  terms <- rbind(1, fit$post_z_mean)
  moments <- tcrossprod(terms) / ncol(terms)
  seen <- !is.na(fit$output)
  leverages <- apply(seen, 1, function(read) {
    own <- tcrossprod(terms[, read, drop = FALSE]) + 1e-6 * diag(diag(moments) + 1e-6, nrow(terms))
    if (sum(read) > 1) sum(diag(solve(own, moments, tol = 0))) else Inf
  })
  unname(if (any(leverages < 1)) leverages < 1 else rowSums(seen) > 0)
}

# `space` with the borrowers' `own_level`. Their few readings may be close in time, so they count as one.
with_own_levels <- function(space, fit, readings) {
  rows <- space$borrowers
  if (length(rows) == 0) {
    return(space)
  }
  places <- space$places[rows, , drop = FALSE]
  level <- level_at(space, space$level, places)
  bands <- auto_bands(fit, fit$internal$signal, 0.95, with_noise = TRUE)
  guess <- kriged_bands(space, with_readings(bands, readings), 0.95, places, list(mean = level$mean, var = 0))
  errors <- fit$output[rows, , drop = FALSE] - guess$mean
  variances <- rowMeans(((guess$upper - guess$lower) / (2 * multiplier_95))^2 + 0 * errors, na.rm = TRUE)
  shares <- ifelse(is.na(variances), 0, level$var / (level$var + variances))
  shifts <- ifelse(shares > 0, shares * rowMeans(errors, na.rm = TRUE), 0)
  space$own_level <- list(mean = level$mean + shifts, var = (1 - shares) * level$var)
  space
}

# What the fit takes for one series' noise may be shared with its neighbours, so the readings stand where there are any.
with_readings <- function(bands, readings) {
  read <- which(!is.na(readings))
  lapply(bands, replace, read, readings[read])
}

# The `bands` of all the series, with the borrowers' kriged from the others'.
with_borrowers <- function(space, bands, readings, level) {
  rows <- space$borrowers
  if (length(rows) == 0) {
    return(bands)
  }
  places <- space$places[rows, , drop = FALSE]
  kriged <- kriged_bands(space, with_readings(bands, readings), level, places, space$own_level)
  Map(function(band, own) `[<-`(band, rows, , own), bands, kriged)
}

# The bands at `places`, from the donors' among `bands`. Their errors are taken to go together, as a forecast's do.
kriged_bands <- function(space, bands, level, places, own_level = level_at(space, space$level, places)) {
  parts <- c(list(bands$mean - space$levels), lapply(bands[-1], `-`, bands$mean))
  kriged <- krige_field(space, c(space$anomaly, list(values = unname(do.call(cbind, parts)) / space$sizes)), places)
  size <- level_at(space, space$log_size, places)
  times <- ncol(bands$mean)
  part <- function(index) exp(size$mean) * kriged$mean[, (index - 1) * times + seq_len(times), drop = FALSE]
  mean <- `rownames<-`(own_level$mean + part(1), rownames(places))
  if (is.null(level)) {
    return(list(mean = pmax(mean, space$least)))
  }
  local <- array(kriged$var, dim(kriged$mean))[, seq_len(times), drop = FALSE] + space$anomaly$kernel$nugget
  added <- level_multiplier(level)^2 * (own_level$var + exp(2 * size$mean) * local + size$var * part(1)^2)
  bands <- list(mean = mean, lower = mean - sqrt(part(2)^2 + added), upper = mean + sqrt(part(3)^2 + added))
  lapply(bands, pmax, space$least)
}

# The correlation over a step of what kriging misses. It is that of the differences between neighbours.
local_persistence <- function(space, readings) {
  donors <- space$order[!is.na(space$sizes[space$order])]
  differences <- diff(((readings - space$levels) / space$sizes)[donors, , drop = FALSE])
  changes <- mean(diff(t(differences))^2, na.rm = TRUE)
  max(1 - changes / (2 * mean(differences^2, na.rm = TRUE)), 0, na.rm = TRUE)
}

# The borrowers' readings given a `table` of the donors', with the errors of kriged_bands(). Each borrower's are its
# own, and their local part has these `correlations` from each time to the next.
kriged_draw <- function(space, table, correlations) {
  places <- space$places[space$borrowers, , drop = FALSE]
  kriged <- krige_field(space, c(space$anomaly, list(values = unname(table - space$levels) / space$sizes)), places)
  size <- level_at(space, space$log_size, places)
  local <- array(stats::rnorm(length(kriged$mean)), dim(kriged$mean))
  for (t in seq_along(correlations)) {
    local[, t + 1] <- correlations[t] * local[, t] + sqrt(1 - correlations[t]^2) * local[, t + 1]
  }
  about <- function(mean, var) stats::rnorm(nrow(places), mean, sqrt(var))
  anomalies <- about(1, size$var) * kriged$mean + sqrt(kriged$var + space$anomaly$kernel$nugget) * local
  pmax(about(space$own_level$mean, space$own_level$var) + exp(size$mean) * anomalies, space$least)
}
