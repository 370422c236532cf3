# The signal of a fit with places also has the series' `own` field: the residuals at its times, and NA at other times.

# nolint start: object_name_linter, object_length_linter.
smooth_signal.fmou_spatial <- function(fit, data, targets = NULL) {
  signal <- NextMethod()
  own <- fit$internal$space$own
  if (is.null(own)) {
    return(signal)
  }
  if (!data$own) {
    factors <- if (is.null(targets)) signal else smooth_signal(without_places(fit), data)
    own$values <- factor_residuals(fit, data$output, factors)
    own$variances <- known_noise(fit, data$noise_var)
  }
  c(signal, list(own = at_columns(own, match(targets, data$positions))))
}

signal_bands.fmou_spatial <- function(fit, signal, level, with_noise, rows = NULL, ...) {
  if (!is.null(signal$series_noise)) {
    fit$internal$series_noise <- signal$series_noise
  }
  spatial_bands(fit, signal, if (!is.null(level)) level_multiplier(level), with_noise, rows, signal$places)
}

series_outline.fmou_spatial <- function(fit, i) signal_bands(fit, smooth_signal(fit, list(own = TRUE)), 0.95, FALSE, i)

deletion_scores.fmou_spatial <- function(fit, data) deletion_scores(without_places(fit), data)

# Draws at known loadings and without places are moved to the mean and the variance that the own field gives. Each then
# gains an error in every series' loadings and level.
posterior_tables.fmou_spatial <- function(fit, data, targets, count) {
  known <- replace(fit, "est_U0", FALSE)
  known$internal$U_cov <- NULL
  signal <- smooth_signal(fit, data, c(data$positions, targets))
  placed <- signal_bands(known, signal, 0.95, TRUE)
  plain <- signal_bands(without_places(known), signal, 0.95, TRUE)
  stretch <- (placed$upper - placed$mean) / pmax(plain$upper - plain$mean, .Machine$double.xmin)
  size <- packed_size(fit$internal$U_cov)
  terms <- rbind(signal$z_mean, 1)[seq_len(size), , drop = FALSE]
  roots <- apply(fit$internal$U_cov[packed_index(size), , drop = FALSE], 2, simplify = FALSE, function(entries) {
    system <- eigen(matrix(entries, size), symmetric = TRUE)
    sqrt(pmax(system$values, 0)) * t(system$vectors)
  })
  lapply(posterior_tables(without_places(known), data, targets, count), function(table) {
    errors <- matrix(vapply(roots, function(root) c(stats::rnorm(size) %*% root), numeric(size)), size)
    placed$mean + stretch * (table - plain$mean) + full_scaling(fit)$scale * crossprod(errors, terms)
  })
}

# Smooth loadings and levels count by their effective number.
fit_overview.fmou_spatial <- function(fit, ...) {
  overview <- NextMethod()
  free <- fit$internal$seen * (fit$d + fit$internal$centred)
  overview$df <- overview$df - free + max(fit$internal$space$coefficients$count, choose(fit$d + 1, 2))
  overview
}
# nolint end

without_places <- function(fit) `class<-`(fit, setdiff(class(fit), "fmou_spatial"))

# A field's draws in these `columns`, or in all if there are none. An NA column has no values.
at_columns <- function(field, columns) {
  if (length(columns) > 0) {
    field$values <- field$values[, columns, drop = FALSE]
    field$variances <- if (is.matrix(field$variances)) field$variances[, columns, drop = FALSE] else field$variances
  }
  field
}

# The places of other `sites`, with their names as row names.
wanted_places <- function(fit, sites, series, type) {
  if (is.null(fit[["sites"]])) {
    abort("`sites` is given, but the fit has no places. Fit with `sites`, or leave it out.")
  }
  if (!is.null(series) || type == "factors") {
    abort("`sites` is given with ", if (is.null(series)) "`type = \"factors\"`" else "`series`", ". Leave out one.")
  }
  sites <- new_sites(sites, fit$sites)
  `rownames<-`(site_places(sites, fit$internal$space$geometry), rownames(sites))
}

sites_text <- function(fit) {
  space <- fit$internal$space
  count <- format(round(space$coefficients$count), big.mark = ",", scientific = FALSE)
  paste0(
    toString(names(fit$sites)), "; ", count, " effective loadings", if (fit$internal$centred) " and levels",
    if (!is.null(space$own)) "; neighbours share residuals"
  )
}
