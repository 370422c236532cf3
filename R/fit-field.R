# Fields over space. Nothing here knows a model.
#
# A field is a list of a Matern `kernel`, and of its noisy `values` at the sites with their `variances`. The values have
# NA for gaps, and a column for each independent draw. The kernel has a `nugget`, which is a site's own and no noise.
# `space` has the `places` of the sites, their `geometry`, and their rows in an `order` that keeps neighbours together.

new_space <- function(sites) {
  geometry <- site_geometry(sites)
  places <- unname(site_places(sites, geometry))
  list(places = places, geometry = geometry, order = core_site_order(places))
}

# How many of so many sites a kernel is learnt from. Its search then costs no more than the kriging of a large field.
kernel_sites <- function(count) min(count, max(400, count %/% 20), 2000)

# Runs of neighbours from all over, which show both the nugget and the range.
field_sample <- function(space, values, variances) {
  rows <- space$order[rowSums(!is.na(values))[space$order] > 0]
  count <- kernel_sites(length(rows))
  if (count < length(rows)) {
    rows <- rows[outer(0:3, round(seq(1, length(rows) - 3, length.out = count %/% 4)), "+")]
  }
  lapply(list(places = space$places, noise_var = variances, output = values), keep_rows, rows)
}

# The field whose kernel is the most probable. It has an unknown mean unless it is `centred`. It is `clear` if
# the Bayesian information criterion prefers it to a nugget alone.
fit_field <- function(space, values, variances, centred = FALSE) {
  values <- as.matrix(values)
  sample <- field_sample(space, values, variances)
  # Weighted, since a site with few readings may have any value.
  weights <- array(1 / (sample$noise_var + stats::median(sample$output^2, na.rm = TRUE)), dim(sample$output))
  size <- max(stats::weighted.mean(sample$output^2, pmin(weights, 1e150), na.rm = TRUE), 1e-140, na.rm = TRUE)
  groups <- space$geometry$groups
  kernel_at <- function(logs, smoothness) {
    variance <- size * exp(logs[1])
    list(
      smoothness = smoothness, ranges = exp(logs[3] + c(0, logs[-(1:3)])[groups]), variance = variance,
      # The least nugget keeps the digits of a covariance that is nearly singular.
      nugget = size * exp(logs[2]) + 1e-11 * variance, constant = if (centred) 0 else size
    )
  }
  search <- function(start, smoothness) {
    log_posterior <- function(logs) {
      do.call(core_field_likelihood, c(sample, kernel_at(logs, smoothness))) + range_prior(logs[-(1:2)])
    }
    found <- climb(log_posterior, start)
    c(found, list(kernel = kernel_at(found$point, smoothness)))
  }
  best <- best_smoothness(search, c(-0.5, -2, numeric(max(groups))))
  white <- function(log) do.call(core_field_likelihood, c(sample, kernel_at(c(-30, log, 0 * groups), 0.5)))
  gain <- best$value - stats::optimize(white, c(-30, 10), maximum = TRUE)$objective
  penalty <- (1 + max(groups)) / 2 * log(sum(!is.na(sample$output)))
  list(kernel = best$kernel, values = values, variances = variances, clear = gain > penalty)
}

# Few sites say little of a range. It is within a factor of 50 of their spread, and of 7 between two directions.
range_prior <- function(logs) -0.5 * sum((logs / c(2, rep(1, length(logs) - 1)))^2)

# Goes from 3/2 toward rougher or smoother fields while they are more probable.
best_smoothness <- function(search, start) {
  best <- search(start, 1.5)
  for (way in list(c(2.5, Inf), 0.5)) {
    for (smoothness in way) {
      tried <- search(best$point, smoothness)
      if (tried$value <= best$value) break
      best <- tried
    }
    if (best$kernel$smoothness > 1.5) break
  }
  best
}

# Nelder and Mead's search bears the rounding in a likelihood. It starts with steps of one, and ends within 0.02.
climb <- function(log_density, start) {
  first <- log_density(start)
  loss <- function(shift) 1e9 + first - log_density(start + shift)
  found <- stats::optim(0 * start, loss, control = list(parscale = rep(10, length(start)), reltol = 2e-11))
  list(point = start + found$par, value = 1e9 + first - found$value)
}

# The `mean` and `var` of a field without its nugget, at these `places` or else at the sites.
krige_field <- function(space, field, places = NULL) {
  found <- do.call(core_krige, c(field$kernel, list(
    places = space$places, targets = places, output = field$values, noise_var = field$variances
  )))
  list(mean = found$mean, var = if (ncol(found$var) == 1) c(found$var) else found$var[, found$patterns, drop = FALSE])
}

# The same for one draw with its nugget, of which a site's own value tells.
field_posterior <- function(space, field, places = NULL) {
  smooth <- lapply(krige_field(space, field, places), c)
  nugget <- field$kernel$nugget
  known <- if (is.null(places)) !is.na(c(field$values)) else logical(nrow(places))
  kept <- replace(rep(1, length(known)), known, (field$variances / (field$variances + nugget))[known])
  own <- replace(numeric(length(known)), known, field$values[known])
  list(mean = kept * smooth$mean + (1 - kept) * own, var = kept^2 * smooth$var + kept * nugget)
}

# Each site has a regression, whose normal equations are a column of the packed `squares` and of the `products`. Each
# coefficient is a field, about its `centre`. Gives these `fields`, the coefficients' `mean` and packed `covariance`
# with a column for each site, and their effective `count`. An `earlier` result lends its kernels. The first
# `mixed` terms are principal axes of factors.
#
# A site tells each field what it knows of that coefficient alone, hears what the other sites say, and then solves for
# all its coefficients together. That is exact where the terms are orthogonal, and cautious elsewhere.
smooth_coefficients <- function(space, squares, products, earlier = NULL, mixed = 0) {
  diagonal <- diag(packed_index(nrow(products)))
  weights <- squares[diagonal, , drop = FALSE]
  centre <- rowSums(products) / rowSums(weights)
  products <- products - packed_times(squares, array(centre, dim(products)))
  vague <- rowSums(weights) / pmax(rowSums(products^2 / weights, na.rm = TRUE), 1)
  alone <- core_site_posteriors(squares = squares, products = products, precisions = array(vague, dim(products)))
  told <- 1 / alone$covariance[diagonal, , drop = FALSE] - vague
  told[told < 1e-9 * vague] <- 0
  said <- alone$mean / alone$covariance[diagonal, , drop = FALSE]
  fields <- lapply(seq_along(centre), function(l) {
    values <- replace(said[l, ] / told[l, ], told[l, ] == 0, NA)
    if (is.null(earlier)) {
      return(fit_field(space, values, 1 / told[l, ]))
    }
    list(kernel = earlier$fields[[l]]$kernel, values = matrix(values), variances = 1 / told[l, ])
  })
  if (is.null(earlier) && mixed > 1) {
    fields[1:mixed] <- with_common_kernel(space, fields[1:mixed], sqrt(rowMeans(weights)[1:mixed]))
  }
  heard <- stacked_posteriors(space, fields)
  precisions <- pmax(1 / heard$var - told, 1e-12 / heard$var)
  products <- products + heard$mean / heard$var - said
  joint <- core_site_posteriors(squares = squares, products = products, precisions = precisions)
  list(
    fields = fields, centre = centre, mean = joint$mean + centre, covariance = joint$covariance,
    count = sum(told * heard$var)
  )
}

# The loadings on factors of these `sizes` may instead be draws of one field, whatever the factors' axes. Fields with a
# kernel each must earn those kernels and the axes, by the Bayesian information criterion. Among few sites the axes
# alone make each field look smooth and simple, and kriging would be too sure of it.
with_common_kernel <- function(space, fields, sizes) {
  values <- do.call(cbind, Map(function(field, size) field$values * size, fields, sizes))
  variances <- do.call(cbind, Map(function(field, size) field$variances * size^2, fields, sizes))
  kernel <- fit_field(space, values, rowMeans(variances))$kernel
  scaled <- c("variance", "nugget", "constant")
  common <- Map(fields, sizes, f = function(field, size) {
    replace(field, "kernel", list(replace(kernel, scaled, lapply(kernel[scaled], `/`, size^2))))
  })
  likelihood <- function(field) {
    do.call(core_field_likelihood, c(field_sample(space, field$values, field$variances), field$kernel))
  }
  gain <- sum(vapply(fields, likelihood, 0) - vapply(common, likelihood, 0))
  count <- choose(length(fields), 2) + (length(fields) - 1) * (2 + max(space$geometry$groups))
  if (isTRUE(gain < count / 2 * log(kernel_sites(sum(!is.na(values[, 1])))))) common else fields
}

stacked_posteriors <- function(space, fields, places = NULL) {
  each <- lapply(fields, field_posterior, space = space, places = places)
  lapply(c(mean = "mean", var = "var"), function(part) do.call(rbind, lapply(each, `[[`, part)))
}

# The `mean` and `covariance` of smooth_coefficients(), at other `places`.
coefficients_at <- function(space, coefficients, places) {
  heard <- stacked_posteriors(space, coefficients$fields, places)
  index <- packed_index(nrow(heard$var))
  covariance <- `[<-`(matrix(0, max(index), ncol(heard$var)), diag(index), , heard$var)
  list(mean = heard$mean + coefficients$centre, covariance = covariance)
}

# A field about its `centre`, for one number at each site.
level_field <- function(space, values, variances) {
  centre <- stats::median(values, na.rm = TRUE)
  c(fit_field(space, values - centre, rep_len(variances, length(values))), centre = centre)
}

level_at <- function(space, field, places = NULL) {
  found <- field_posterior(space, field, places)
  list(mean = found$mean + field$centre, var = found$var)
}

# fit_field() for many draws, from a sample of them.
sampled_field <- function(space, values, variances, centred) {
  # The values to learn from. Each pattern of gaps costs a decomposition.
  counts <- colSums(!is.na(values))
  wanted <- if (any(counts != counts[1]) || is.matrix(variances)) 3000 else 30000
  times <- which(counts > 0)
  times <- times[round(seq(1, length(times), length.out = min(length(times), wanted %/% kernel_sites(nrow(values)))))]
  sample <- if (is.matrix(variances)) variances[, times, drop = FALSE] else variances
  field <- fit_field(space, values[, times, drop = FALSE], sample, centred)
  replace(field, c("values", "variances"), list(values, variances))
}
