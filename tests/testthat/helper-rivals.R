# The other methods by their definitions, in plain R. They share no code with the package.

pseudo_inverse <- function(x) {
  parts <- svd(x)
  kept <- parts$d > 1e-10 * parts$d[1]
  parts$v[, kept, drop = FALSE] %*% (Conj(t(parts$u[, kept, drop = FALSE])) / parts$d[kept])
}

dense_dmd <- function(output, rank) {
  n <- ncol(output)
  parts <- svd(output[, -n], rank, rank)
  image <- output[, -1] %*% parts$v %*% diag(1 / parts$d[seq_len(rank)], rank)
  reduced <- eigen(crossprod(parts$u, image), symmetric = FALSE)
  modes <- image %*% reduced$vectors
  list(eigenvalues = reduced$values, operator = Re(modes %*% (reduced$values * pseudo_inverse(modes))))
}

# How far each value of either set is from the nearest of the other, at most.
set_distance <- function(a, b) {
  distances <- Mod(outer(a, b, "-"))
  max(apply(distances, 1, min), apply(distances, 2, min))
}

dense_lam_yao <- function(output, lags) {
  covariances <- stats::acf(t(output), lags, "covariance", plot = FALSE)$acf
  eigen(Reduce(`+`, lapply(seq_len(lags), function(lag) tcrossprod(covariances[lag + 1, , ]))), symmetric = TRUE)
}

condition_on_entries <- function(covariance, seen, residual, noise) {
  picked <- diag(nrow(covariance))[seen, , drop = FALSE]
  condition_on(covariance, picked, residual, noise) # nolint: object_usage_linter.
}

# The states at times 0 to n + `ahead` as one Gaussian vector. `block(s, t)` is the covariance of two times.
dense_var1 <- function(fit, output, ahead = 0) {
  k <- nrow(output)
  times <- ncol(output) + ahead
  at <- function(t) k * t + seq_len(k)
  shift <- rbind(0, cbind(diag(times), 0))
  response <- solve(diag(k * (times + 1)) - kronecker(shift, fit$transition))
  shocks <- kronecker(diag(times + 1), fit$innovation_cov)
  shocks[at(0), at(0)] <- fit$initial_cov
  prior <- c(response[, at(0), drop = FALSE] %*% fit$initial_mean)
  seen <- k + seq_along(output)
  posterior <- condition_on_entries(response %*% shocks %*% t(response), seen, c(output) - prior[seen], fit$noise_var)
  list(
    mean = matrix(prior + posterior$mean, k), var = matrix(diag(posterior$cov), k), log_lik = posterior$log_lik,
    block = function(s, t) posterior$cov[at(s), at(t), drop = FALSE]
  )
}

dense_em_step <- function(fit, output) {
  n <- ncol(output)
  states <- dense_var1(fit, output)
  moment <- function(s, t) states$block(s, t) + tcrossprod(states$mean[, s + 1], states$mean[, t + 1])
  total <- function(s, t) Reduce(`+`, Map(moment, s, t))
  transition <- total(1:n, 1:n - 1) %*% solve(total(1:n - 1, 1:n - 1))
  list(
    transition = transition, innovation_cov = (total(1:n, 1:n) - transition %*% total(1:n - 1, 1:n)) / n,
    noise_var = rowMeans((output - states$mean[, -1])^2 + states$var[, -1]), initial_mean = states$mean[, 1],
    initial_cov = states$block(0, 0)
  )
}

# The series at the inputs and at `later` ones.
dense_gppca <- function(fit, later = NULL) {
  distance <- as.matrix(stats::dist(c(fit$input, later)))
  covariance <- Reduce(`+`, Map(function(l, beta, sigma2) {
    a <- sqrt(5) * beta * distance
    kernel <- if (fit$kernel_type == "exp") exp(-beta * distance) else (1 + a + a^2 / 3) * exp(-a)
    kronecker(sigma2 * kernel, tcrossprod(fit$est_A[, l]))
  }, seq_len(fit$d), fit$est_beta, fit$est_sigma2))
  posterior <- condition_on_entries(covariance, seq_along(fit$output), c(fit$output), fit$est_sigma0_2)
  k <- nrow(fit$output)
  list(mean = matrix(posterior$mean, k), var = matrix(diag(posterior$cov), k), log_lik = posterior$log_lik)
}

# `n` readings of a linear system without noise.
trajectory <- function(transition, start, n) {
  states <- Reduce(function(state, t) transition %*% state, seq_len(n - 1), start, accumulate = TRUE)
  matrix(unlist(states), length(start))
}

rotation <- function(angle) matrix(c(cos(angle), sin(angle), -sin(angle), cos(angle)), 2)

rival_fitters <- list(
  dmd = function(output, ...) dmd(output, 2, ...),
  lam_yao = function(output, ...) lam_yao(output, 2, ...),
  em_var1 = function(output, ...) em_var1(output, 2, ...),
  gppca = function(output, times = NULL, ...) {
    model <- gppca(times, output, 2, ...)
    fit.gppca(model)
  }
)
