# What the parts of an automatic fit contribute, on the standardised scale.

# Constant series, and those with one reading or none, take no part in the fit.
is_modelled <- function(fit) fit$scale > 0 & fit$internal$counts > 1

need_kept <- function(fit, what) {
  if (is.null(fit$output)) {
    abort(what, " needs the data, which stayed in their blocks. Fit with `keep = TRUE`.")
  }
}

# The means of each of the `groups` of components, as lists of k by n matrices: those of the `shared` parts, and those
# of the series' `own`. `groups` is a factor with an element for each component.
grouped_means <- function(fit, groups) {
  need_kept(fit, "Splitting a series into its parts")
  count <- nlevels(groups)
  data <- with_times(fit$internal$model$aggregates, trusted_data(fit))
  parts <- with_model(core_panel_parts, fit, data, groups = as.double(groups), count = count)
  lapply(parts, function(means) stats::setNames(split_tables(means, count, seq_len(ncol(fit$output))), levels(groups)))
}

fit_components <- function(fit) component_table(fit$internal$model, fit$internal$seasons)

# The parts that add up to the signal, of those that the model has: `level`, `trend`, `jumps`, `seasons`, `cycles`
# and `regressors`, and what else is `shared` and is each series' `own`.
auto_parts <- function(fit) {
  parts <- factor(fit_components(fit)$part, c("level", "trend", "jumps", "seasons", "cycles", "regressors", "wander"))
  parts <- factor(parts, union(levels(droplevels(parts)), "wander"))
  means <- grouped_means(fit, parts)
  named <- setdiff(levels(parts), "wander")
  c(Map(`+`, means$shared[named], means$own[named]), list(shared = means$shared$wander, own = means$own$wander))
}

# Each factor's share of the variance. Slow factors can happen to move together, so the shares are scaled to their sum.
factor_shares <- function(fit) {
  paths <- fit$post_z_mean - rowMeans(fit$post_z_mean)
  covariance <- tcrossprod(paths) / ncol(paths)
  modelled <- is_modelled(fit)
  loadings <- fit$U[modelled, , drop = FALSE]
  # The readings have variance one, but the values behind rare counts, zeros and limits vary more than they do.
  totals <- pmax(rowSums((loadings %*% covariance) * loadings) + fit$noise$white_var[modelled], 1)
  products <- crossprod(loadings, loadings / totals) * covariance / sum(modelled)
  diag(products) / max(sum(diag(products)), .Machine$double.xmin) * sum(products)
}
