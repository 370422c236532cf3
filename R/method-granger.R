#' Test whether some series help to predict others
#'
#' A test of Granger causality among the denoised series of a fit with `dynamics = "var"`. The null hypothesis is that
#' the past of `from` adds nothing to the prediction of `to`, given the past of all the other series.
#'
#' Noise makes least squares on the readings find causes that are not there, because a noisy series' past is then worth
#' correcting by that of any series that is correlated with it. This test is on the signal, whose transition at lag
#' \eqn{j} is \eqn{U A_j U^T}. With a factor for each series it is the likelihood ratio test. With fewer it is Wald's
#' test, and allows for the error in the \eqn{A_j}, in the noise variance and in the loadings. The noise must be the
#' model's: give `noise_var` if the series differ in it. `vignette("fmou-and-dmd")` measures the test's size.
#'
#' Each likelihood ratio takes a search of its own, so a table of all pairs is slow beyond a dozen series or so. A
#' series that is mere white noise can give that search several maxima, and is best left out of the fit.
#'
#' @section With fewer factors than series:
#' Only with `d` equal to the number of series is this a test about the series themselves. With fewer, each series is a
#' mixture of the same few factors, so its past holds nothing that the others' does not. A small p-value then says that
#' **the factors on which `from` loads predict those on which `to` loads**. It cannot say which of several series with
#' like loadings is the driver, and two series that share a persistent factor will each seem to drive the other. It is
#' of use where groups of series follow different factors. A group enters through those directions of its loadings that
#' stand out from their error, so the degrees of freedom are at most `order * d^2`.
#'
#' As always, prediction is not intervention: a driver that was not measured can make one series lead another.
#'
#' @param fit Fit from [fit.fmou()] of a model with `dynamics = "var"`.
#' @param from,to Vectors of the names or numbers of series, with none in both, or `NULL`. If one is `NULL`, it stands
#'   for all the other series. If both are, every ordered pair is tested.
#' @param adjust String: how the table's p-values are adjusted, as for `method` in [stats::p.adjust()].
#' @returns An object of class `htest`. With neither `from` nor `to`, a data frame with a row for each ordered pair, the
#'   most significant first: `from`, `to`, the chi-squared `statistic` with its `df`, `p.value` and `p.adjusted`. A
#'   series without loadings gives `NA`.
#' @examples
#' # Rain drives the river, and both gauges are noisy.
#' set.seed(1)
#' rain <- arima.sim(list(ar = 0.8), 500)
#' river <- stats::filter(0.5 * c(0, rain[-500]) + rnorm(500), 0.7, "recursive")
#' fit <- fit.fmou(fmou(cbind(rain, river) + rnorm(1000), d = 2, dynamics = "var"))
#' granger_test(fit, from = "rain", to = "river")
#' granger_test(fit)
#' @export
granger_test <- function(fit, from = NULL, to = NULL, adjust = "holm") {
  if (missing(fit)) {
    abort("`fit` is missing. Give a fit of a model with `dynamics = \"var\"`.")
  }
  fit <- open_any_fit(fit, "fit")
  need_var(fit, "`fit` has independent factors, but granger_test()")
  adjust <- check_choice(adjust, "adjust", stats::p.adjust.methods)
  if (nrow(fit$U) < 2) {
    abort("`fit` has one series, but the test needs two. Fit them together.")
  }
  if (is.null(from) && is.null(to)) {
    return(granger_table(fit, adjust))
  }
  groups <- granger_groups(fit, from, to)
  test <- if (has_own_factors(fit)) likelihood_ratio(fit)(groups$from, groups$to) else wald_test(fit, groups)
  labels <- vapply(groups, function(rows) toString(series_names(fit$U)[rows], width = 40), "")
  structure(class = "htest", list(
    statistic = test[1], parameter = test[2], p.value = stats::pchisq(test[[1]], test[[2]], lower.tail = FALSE),
    data.name = paste("from", labels[1], "to", labels[2]),
    method = paste0("Granger test on the denoised series", if (!has_own_factors(fit)) ", through their factors")
  ))
}

# Only the dynamics then tell noise from innovations. The likelihood is a curved ridge, which misleads Wald's test.
has_own_factors <- function(fit) fit$d >= length(loaded_series(fit))

loaded_series <- function(fit) which(rowSums(abs(as.matrix(fit$U))) > 0)

# A function of two groups of series, which gives the statistic and its degrees of freedom.
likelihood_ratio <- function(fit) {
  likelihood <- var_likelihood(fit)
  loadings <- as.matrix(fit$U)
  top <- likelihood$at(likelihood$point)
  # With an exact series the likelihood rises without end as the noise falls, so the noise stays at the fit's floor.
  units <- likelihood$units * (likelihood$parts < 3 | (fit$est_sigma0_2 & top$slopes > -1))
  # The search is in coordinates whose curvature is about one, and in which a flat direction has no long steps.
  system <- eigen(likelihood$information * tcrossprod(units), symmetric = TRUE)
  root <- units * t(t(system$vectors) / sqrt(abs(system$values) + 1))
  own <- likelihood$parts == 1
  function(from, to) {
    contrasts <- kronecker(diag(fit$order), kronecker(loadings[from, , drop = FALSE], loadings[to, , drop = FALSE]))
    held <- svd(contrasts %*% root[own, , drop = FALSE])
    # It starts where the quadratic has its best null, but with no variance far from the fit's.
    step <- -c(root %*% held$v %*% (crossprod(held$u, contrasts %*% likelihood$point[own]) / held$d))
    start <- likelihood$point + ifelse(own, step, pmin(pmax(step, -units), units))
    free <- function(way) way - held$v %*% crossprod(held$v, way)
    at <- function(shift) likelihood$at(c(start + root %*% free(shift)))
    found <- stats::optim(
      numeric(length(own)), function(shift) 1 + top$value - at(shift)$value,
      function(shift) -free(crossprod(root, at(shift)$slopes)),
      method = "BFGS", control = list(reltol = 1e-6)
    )
    c("LR chi-squared" = max(2 * (found$value - 1), 0), df = nrow(contrasts))
  }
}

wald_test <- function(fit, groups) {
  errors <- transition_errors(fit)
  effects <- group_effects(errors, groups, lapply(groups, clear_directions, errors))
  statistic <- sum(backsolve(chol(effects$covariance), effects$values, transpose = TRUE)^2)
  c("Wald chi-squared" = statistic, df = length(effects$values))
}

granger_groups <- function(fit, from, to) {
  groups <- Map(function(x, name) if (!is.null(x)) unique(check_series(x, fit, name)), list(from, to), c("from", "to"))
  loaded <- loaded_series(fit)
  refuse_series <- function(rows, why) {
    if (length(rows) > 0) abort("`from` or `to` has ", series_label(fit$U, rows[1]), ", which ", why, ". Leave it out.")
  }
  refuse_series(intersect(groups[[1]], groups[[2]]), "is in the other too")
  refuse_series(setdiff(unlist(groups), loaded), "loads on no factor")
  groups[lengths(groups) == 0] <- list(setdiff(loaded, unlist(groups)))
  if (any(lengths(groups) == 0)) {
    abort("`", if (is.null(to)) "from" else "to", "` has every series, so none is left to test. Name fewer.")
  }
  stats::setNames(groups, c("from", "to"))
}

# The `loadings` with their covariances `by_series`, a row of d^2 for each, and the `lags`' matrices with the
# `covariance` of all their entries.
transition_errors <- function(fit) {
  loadings <- dense_loadings(fit$U, "the test")
  own <- seq_len(fit$d)
  by_series <- if (!is.null(fit$internal$U_cov)) {
    t(fit$internal$U_cov[packed_index(packed_size(fit$internal$U_cov))[own, own], , drop = FALSE])
  } else {
    moments <- tcrossprod(fit$post_z_mean) + diag(1e-10 * rowSums(fit$post_z_var), fit$d)
    outer(fit$est_U0 * fit$sigma0_2 * pmax(1 - rowSums(loadings^2), 0), c(solve(moments, tol = 0)))
  }
  entries <- seq_along(fit$transition)
  list(
    loadings = unname(loadings), by_series = by_series,
    covariance = var_covariance(fit)[entries, entries, drop = FALSE],
    lags = lapply(seq_len(fit$order), function(j) matrix(fit$transition[, , j], fit$d))
  )
}

# The mixtures of a group's series whose loadings exceed what their errors alone could give. The first stays.
clear_directions <- function(rows, errors) {
  d <- ncol(errors$loadings)
  parts <- svd(errors$loadings[rows, , drop = FALSE])
  variances <- row_products(t(parts$v), t(parts$v)) %*% colMeans(errors$by_series[rows, , drop = FALSE])
  # A Gaussian matrix's largest singular value passes this with a probability below exp(-3^2 / 2).
  clear <- parts$d^2 > (sqrt(length(rows)) + sqrt(d) + 3)^2 * variances & parts$d > 1e-6 * parts$d[1]
  parts$u[, union(1, which(clear)), drop = FALSE]
}

# The effects of one group's mixtures on the other's at each lag, as a vector of `values` with their `covariance`.
group_effects <- function(errors, groups, bases) {
  mixed <- Map(function(rows, basis) crossprod(basis, errors$loadings[rows, , drop = FALSE]), groups, bases)
  contrasts <- kronecker(diag(length(errors$lags)), kronecker(mixed$from, mixed$to))
  covariance <- contrasts %*% tcrossprod(errors$covariance, contrasts)
  slopes <- list(
    from = function(lag, weights) kronecker(weights, mixed$to %*% lag),
    to = function(lag, weights) kronecker(tcrossprod(mixed$from, lag), weights)
  )
  for (side in names(groups)) {
    # Loadings err only outside their span, which leaves a mixture less error than its series have apart.
    apart <- sum(bases[[side]]^2 * (1 - rowSums(errors$loadings[groups[[side]], , drop = FALSE]^2)))
    share <- sqrt(max(ncol(bases[[side]]) - sum(mixed[[side]]^2), 0) / max(apart, 1e-14))
    for (i in seq_along(groups[[side]])) {
      slope <- do.call(rbind, lapply(errors$lags, slopes[[side]], share * bases[[side]][i, ]))
      covariance <- covariance + slope %*% tcrossprod(matrix(errors$by_series[groups[[side]][i], ], ncol(slope)), slope)
    }
  }
  list(values = contrasts %*% unlist(errors$lags), covariance = covariance)
}

# Wald's statistics for all pairs at once. Each matrix here has the driven series in its rows and the drivers in its
# columns.
wald_statistics <- function(fit) {
  errors <- transition_errors(fit)
  ahead <- lapply(errors$lags, function(lag) tcrossprod(errors$loadings, lag))
  behind <- lapply(errors$lags, function(lag) errors$loadings %*% lag)
  squares <- row_products(errors$loadings, errors$loadings)
  lags <- seq_len(fit$order)
  between <- function(j, m) {
    block <- errors$covariance[(j - 1) * fit$d^2 + seq_len(fit$d^2), (m - 1) * fit$d^2 + seq_len(fit$d^2)]
    block <- matrix(aperm(array(block, rep(fit$d, 4)), c(1, 3, 2, 4)), fit$d^2)
    tcrossprod(squares %*% block, squares) + tcrossprod(errors$by_series, row_products(ahead[[j]], ahead[[m]])) +
      tcrossprod(row_products(behind[[j]], behind[[m]]), errors$by_series)
  }
  covariance <- lapply(lags, function(j) lapply(lags[lags <= j], between, j = j))
  quadratic_forms(lapply(behind, tcrossprod, errors$loadings), covariance)
}

granger_table <- function(fit, adjust) {
  k <- nrow(fit$U)
  check_memory(8 * k^2 * (fit$order^2 + 16), paste("A table of all pairs of", k, "series"), "Give `from` and `to`.")
  statistics <- matrix(NA_real_, k, k)
  cells <- which(row(statistics) != col(statistics), arr.ind = TRUE)
  loaded <- loaded_series(fit)
  tested <- cells[cells[, 1] %in% loaded & cells[, 2] %in% loaded, , drop = FALSE]
  statistics[tested] <- if (has_own_factors(fit)) {
    test <- likelihood_ratio(fit)
    vapply(seq_len(nrow(tested)), function(pair) test(tested[pair, 2], tested[pair, 1])[[1]], 0)
  } else {
    wald_statistics(fit)[tested]
  }
  cells <- cells[order(statistics[cells], decreasing = TRUE), ]
  keys <- series_keys(fit$U, fit$internal$layout)
  table <- data.frame(from = keys[cells[, 2]], to = keys[cells[, 1]], statistic = nan_as_na(statistics[cells]))
  table$df <- fit$order
  table$p.value <- stats::pchisq(table$statistic, fit$order, lower.tail = FALSE)
  table$p.adjusted <- stats::p.adjust(table$p.value, adjust)
  table
}

# `t(x) %*% solve(C, x)` by elimination, for many x at once. `values[[j]]` holds their entry j, and
# `covariance[[j]][[m]]` the lower triangle of C.
quadratic_forms <- function(values, covariance) {
  total <- 0
  for (pivot in seq_along(values)) {
    total <- total + values[[pivot]]^2 / covariance[[pivot]][[pivot]]
    for (j in seq_along(values)[-seq_len(pivot)]) {
      share <- covariance[[j]][[pivot]] / covariance[[pivot]][[pivot]]
      values[[j]] <- values[[j]] - share * values[[pivot]]
      for (m in (pivot + 1):j) {
        covariance[[j]][[m]] <- covariance[[j]][[m]] - share * covariance[[m]][[pivot]]
      }
    }
  }
  total
}
