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
    do.call(core_smooth_changes, c(parts, spans, list(spanned = spanned)))
  } else {
    combine_modes(posterior, if (is.null(map)) posterior$patterns else map %*% posterior$patterns, to, from)
  }
  with_normal_bounds(change, multiplier)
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
