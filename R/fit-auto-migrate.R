# An automatic fit of format 1 as a model of components. Its stored numbers stay as they are.
#
# That format had one Ornstein-Uhlenbeck process for each factor and own part, and estimates of the coefficients of a
# level, some harmonics, a line and the regressors. Each coefficient becomes a fixed component whose variance is its
# expected square, so that a smoother finds it again.

open_auto <- function(fit, name = "object") {
  fit <- open_model_fit(fit, name, "fmou_auto", "a fit from auto_fmou()")
  if (fit[["format_version"]] < 2) migrate_auto(fit) else fit
}

migrate_auto <- function(fit) {
  internal <- fit$internal
  parameters <- internal$parameters
  d <- fit$d
  k <- nrow(fit$U)
  size <- nrow(parameters$coefficients)
  variances <- parameters$covariances[cumsum(c(1, size:1))[seq_len(size)], , drop = FALSE]
  squares <- (parameters$coefficients^2 + variances)[d + seq_len(size - d), , drop = FALSE]
  fixed <- released_carriers(internal)
  squares <- rowsum(squares, rep(seq_along(fixed$columns), fixed$columns)) / fixed$columns
  # The level and the effects were not shrunk.
  squares[fixed$carriers[1, ] %in% carrier_kinds[c("flat", "regressor")], ] <- 100
  processes <- cbind(parameters$factors, parameters$own)
  moving <- released_processes(processes, c(parameters$momenta, numeric(k)), internal$dynamics$spacing)
  sums <- seq_len(d + k)
  terms <- cbind(
    rbind(sums, sums, processes[2, ] / ((1 - processes[1, ]) * (1 + processes[1, ]))),
    rbind(d + c(col(squares)), d + k + c(row(squares)), c(squares))
  )
  model <- list(
    ranges = cbind(moving$ranges, matrix(c(Inf, NaN), 2, nrow(squares))),
    carriers = cbind(moving$carriers, fixed$carriers), terms = unname(terms[, terms[3, ] > 0, drop = FALSE]),
    noise = pmax(parameters$white, 1e-10), loadings = unname(fit$U),
    loading_variances = t(variances[seq_len(d), , drop = FALSE]), aggregates = matrix(0, 4, 0),
    usual = rep(1, k), spells = matrix(0, 4, 0), size_level = 1, tolerances = rep(Inf, k)
  )
  seasons <- internal$harmonics[internal$harmonics$season != "trend", c("season", "period", "days")]
  seasons <- seasons[!duplicated(seasons$period), ]
  fit[c("seasons", "cycles")] <- findings(model, seasons)[c("seasons", "cycles")]
  fit$internal[c("parameters", "harmonics")] <- NULL
  fit$internal[c("model", "seasons", "loading_variances", "freedom", "migrated")] <- list(
    model, seasons, model$loading_variances, 2 * d + (d + 4) * sum(is_modelled(fit)), TRUE
  )
  fit$internal$kinds <- list(floor = rep(-Inf, k), top = rep(Inf, k), whole = numeric(k))
  fit[c("family", "shocks")] <- list(family_names(fit$internal$kinds), shock_table(fit))
  fit$format_version <- current_format
  fit
}

# The `carriers` of the level, the harmonics, the line and the regressors, and how many `columns` each had.
released_carriers <- function(internal) {
  harmonics <- internal$harmonics
  span <- diff(range(internal$layout$positions))
  line <- harmonics$season == "trend"
  known <- rbind(carrier_kinds[["wave"]], harmonics$order / harmonics$period, !is.na(harmonics$days))
  known <- known[, seq_along(line), drop = FALSE]
  known[, line] <- c(carrier_kinds[["line"]], span / 2, span / sqrt(12))
  count <- length(internal$regressors$scale)
  regressors <- vapply(seq_len(count), function(j) c(carrier_kinds[["regressor"]], j, 0), numeric(3))
  list(carriers = cbind(0, known, regressors), columns = c(1, rep(2, length(line)), rep(1, count)))
}

# A negative correlation is a wave of two steps. A momentum is a second range, and the first then shortens so that the
# correlation over one step stays.
released_processes <- function(processes, momenta, spacing) {
  rho <- processes[1, ]
  ranges <- rbind(-1 / log(abs(rho)), NaN)
  for (l in which(momenta > 0 & rho > 0)) {
    correlation <- function(r, q) (q * exp(-1 / q) - r * exp(-1 / r)) / (q - r)
    # Two ranges can give no more momentum than when they are nearly the same.
    longest <- stats::uniroot(function(r) correlation(r, 1.1 * r) - rho[l], c(1e-3, 1e9), tol = 1e-9)$root
    r <- min(-1 / log(min(momenta[l], 0.999)), 0.99 * longest)
    q <- stats::uniroot(function(q) correlation(r, q) - rho[l], c(1.01 * r, 2 * ranges[1, l] + 2 * r), tol = 1e-9)$root
    ranges[, l] <- c(r, q)
  }
  alternates <- rho < 0
  list(ranges = spacing * ranges, carriers = rbind(alternates, alternates / (2 * spacing), 0, deparse.level = 0))
}
