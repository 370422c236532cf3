# Series as auto_fmou() models them, drawn in plain R: `rho` is for the factors, and `own_rho` for the own parts.
draw_panel <- function(k, n, rho = c(0.95, 0.6), own_rho = 0.8, own_sd = 0.5, white_sd = 0.5, season = 0, seed = 1) {
  withr::local_seed(seed)
  unit_path <- function(rho) c(stats::filter(c(rnorm(1), rnorm(n - 1, sd = sqrt(1 - rho^2))), rho, "recursive"))
  U <- matrix(rnorm(k * length(rho)), k)
  shared <- U %*% t(vapply(rho, unit_path, numeric(n)))
  own <- own_sd * t(vapply(rep_len(own_rho, k), unit_path, numeric(n)))
  seasons <- season * outer(rnorm(k, 1, 0.3), sinpi(seq_len(n) / 6) + 0.5 * cospi(seq_len(n) / 3))
  mean_obs <- shared + own + seasons
  list(output = mean_obs + white_sd * matrix(rnorm(k * n), k), mean_obs = mean_obs, U = U, seasons = seasons)
}

rms <- function(x) sqrt(mean(x^2, na.rm = TRUE))

# The share of `truth` that lies within the bounds.
covered <- function(lower, upper, truth) mean(lower <= truth & truth <= upper, na.rm = TRUE)

# The covariance of one of a model's components between these `times`, which count from the first of the record.
dense_component <- function(model, index, times, regressors) {
  ranges <- stats::na.omit(model$ranges[, index])
  lags <- abs(outer(times, times, "-"))
  # The residues of a cascade's spectrum.
  weights <- vapply(ranges, function(r) 1 / (r * prod(1 - (ranges[ranges != r] / r)^2)), 0)
  envelope <- if (length(ranges) == 1) {
    if (ranges == 0) (lags == 0) + 0 else exp(-lags / c(ranges))
  } else {
    Reduce(`+`, Map(function(r, weight) weight * exp(-lags / r), ranges, weights)) / sum(weights)
  }
  carrier <- model$carriers[, index]
  envelope * switch(carrier[1] + 1,
    1, cospi(2 * carrier[2] * lags), tcrossprod((times - carrier[2]) / carrier[3]),
    tcrossprod(regressors[carrier[2], ]), tcrossprod(times >= carrier[2] & times <= carrier[3])
  )
}

# The covariance of a fit's standardised signal, with the series running fastest.
dense_auto_signal <- function(fit, times, regressors = NULL) {
  model <- fit$internal$model
  directions <- cbind(model$loadings, diag(nrow(fit$U)))
  Reduce(`+`, lapply(unique(model$terms[1, ]), function(sum) {
    terms <- model$terms[, model$terms[1, ] == sum, drop = FALSE]
    parts <- Map(function(index, size) size * dense_component(model, index, times, regressors), terms[2, ], terms[3, ])
    kronecker(Reduce(`+`, parts), tcrossprod(directions[, sum]))
  }))
}

# The signal's `mean` and `var` given the `standard` readings, their `log_lik`, and each one's `deletion` score.
dense_given <- function(covariance, standard, noise) {
  seen <- which(!is.na(standard))
  root <- chol(covariance[seen, seen] + diag(rep_len(noise, length(standard))[seen]))
  precision <- chol2inv(root)
  weights <- c(precision %*% standard[seen])
  list(
    mean = array(covariance[, seen] %*% weights, dim(standard)),
    var = array(diag(covariance) - colSums(backsolve(root, covariance[seen, ], transpose = TRUE)^2), dim(standard)),
    log_lik = c(determinant(precision / (2 * pi))$modulus - sum(weights * standard[seen])) / 2,
    deletion = replace(standard, seen, weights / sqrt(diag(precision)))
  )
}

standard_readings_of <- function(fit) (fit$output - fit$center) / fit$scale

# An automatic fit whose loadings are certain and whose size is steady, which makes it one Gaussian vector.
as_gaussian <- function(fit) {
  fit$internal$model$loading_variances[] <- 0
  fit$internal$model$spells <- matrix(0, 4, 0)
  fit$internal$model$size_level <- 1
  fit$internal$ahead <- NULL
  fit
}

# Small panels are sampled as tall ones are, for as long as the calling test lasts.
local_sample_size <- function(size, frame = parent.frame()) {
  usual <- asNamespace("fmou")$sample_size
  withr::defer(utils::assignInNamespace("sample_size", usual, "fmou"), frame)
  utils::assignInNamespace("sample_size", function(shape) size, "fmou")
}
