# The change in slip between two times, under any of the posteriors that a fit may keep.

# The `mean`, `sd`, `lower` and `upper` of the change from the columns `from` to the columns `to`: on each patch, or in
# each row of `map` times the slip. A normal interval would reach `multiplier` standard deviations each way.
# `spanned` says that the rows are Green's functions that the fit read, so that its modes hold all their variance.
slip_changes <- function(posterior, from, to, map = NULL, multiplier = 0, spanned = FALSE) {
  spans <- list(from = as.double(from), to = as.double(to), map = map)
  parts <- posterior[names(posterior) != "kind"]
  if (identical(posterior[["kind"]], "sampled")) {
    return(do.call(core_sampled_changes, c(parts, spans, list(tail = stats::pnorm(-multiplier)))))
  }
  change <- if (identical(posterior[["kind"]], "smooth")) {
    smooth_changes(parts, spans, spanned)
  } else {
    combine_modes(posterior, if (is.null(map)) posterior$patterns else map %*% posterior$patterns, to, from)
  }
  change <- with_normal_bounds(change, multiplier)
  # Forward slip cannot lower a sum with positive weights.
  if (!is.null(posterior[["forward"]]) && (is.null(map) || (NCOL(map) == patch_count(posterior) && all(map >= 0)))) {
    change$lower <- pmax(change$lower, 0)
  }
  change
}

# With a free rake the smooth posterior has two rows for each patch: all the slip along the rake, and then all across.
patch_count <- function(posterior) ncol(posterior$centroids) / (nrow(posterior$centroids) - 2)

slip_component <- function(posterior, component) {
  if (nrow(posterior$centroids) == 3) {
    return(posterior)
  }
  rows <- seq_len(patch_count(posterior)) + (component == "across") * patch_count(posterior)
  for (name in intersect(c("patterns", "shift_patterns", "forward"), names(posterior))) {
    posterior[[name]] <- posterior[[name]][rows, , drop = FALSE]
  }
  posterior$envelope <- posterior$envelope[rows]
  posterior$centroids <- posterior$centroids[1:3, rows, drop = FALSE]
  posterior
}

# The core knows the field, which the envelope scales. A non-negative fit has its `forward` field in place of the mean.
smooth_changes <- function(posterior, spans, spanned) {
  if (NCOL(spans$map) != ncol(posterior$centroids) || is.null(spans$map)) {
    posterior <- slip_component(posterior, "along")
  }
  envelope <- if (is.null(posterior[["envelope"]])) 1 else posterior$envelope
  if (!is.null(spans$map)) {
    spans$map <- spans$map * rep(envelope, each = nrow(spans$map))
  }
  parts <- posterior[!names(posterior) %in% c("envelope", "forward")]
  change <- do.call(core_smooth_changes, c(parts, spans, list(spanned = spanned)))
  if (!is.null(posterior[["forward"]])) {
    field <- posterior$forward[, spans$to, drop = FALSE] - posterior$forward[, spans$from, drop = FALSE]
    change$mean <- if (is.null(spans$map)) field else unname(spans$map %*% field)
  }
  if (is.null(spans$map)) lapply(change, `*`, envelope) else change
}

with_normal_bounds <- function(part, multiplier) {
  c(part, list(lower = part$mean - multiplier * part$sd, upper = part$mean + multiplier * part$sd))
}

# The `mean` and `sd` of `map` times the modes at the columns `to`, less those at the columns `from`.
combine_modes <- function(posterior, map = posterior$patterns, to = seq_len(ncol(posterior$mean)), from = NULL) {
  modes <- posterior$mean[, to, drop = FALSE] - if (is.null(from)) 0 else posterior$mean[, from, drop = FALSE]
  core_combine(
    map = map, z = modes, size = posterior$size, groups = posterior$groups, var = posterior$var, cov = posterior$cov,
    to = as.double(to), from = if (!is.null(from)) as.double(from)
  )
}
