# Small slip problems, and their posteriors as dense Gaussian vectors in plain R.

# A slow slip event in metres, over uneven days.
draw_slip <- function(stations = 6, cells = c(3, 2), n = 9, gaps = 0, seed = 1) {
  withr::local_seed(seed)
  mesh <- planar_fault(-124, 47, 10, strike = 10, dip = 20, length = 120, width = 70, cells = cells)
  places <- data.frame(
    station = paste0("S", seq_len(stations)), lon = runif(stations, -124.2, -123), lat = runif(stations, 46.4, 47.6)
  )
  G <- greens_function(mesh, places, rake = 90)
  days <- cumsum(c(0, sample(c(1, 1, 1, 3), n - 1, replace = TRUE)))
  slip <- outer(0.05 * exp(-((mesh$patches$lat - 47) / 0.3)^2), plogis(days, mean(days), max(days) / 10))
  noise_var <- matrix(runif(nrow(G) * n, 0.5e-6, 3e-6), nrow(G))
  output <- G %*% slip + rnorm(length(noise_var), sd = sqrt(noise_var))
  output[sample(length(output), gaps * length(output))] <- NA
  frame <- rep(c("east", "north"), stations)
  list(
    output = output, G = G, mesh = mesh, days = days, times = as.Date("2011-08-01") + days, slip = slip,
    noise_var = noise_var, frame = frame
  )
}

# x with mean zero and covariance `prior`, given `design` x plus noise. NA readings are left out.
condition_on <- function(prior, design, readings, noise) {
  seen <- !is.na(readings)
  design <- design[seen, , drop = FALSE]
  cross <- prior %*% t(design)
  root <- chol(design %*% cross + diag(rep_len(noise, length(seen))[seen], sum(seen)))
  white <- backsolve(root, cbind(readings[seen], t(cross)), transpose = TRUE)
  list(
    mean = drop(crossprod(white[, -1], white[, 1])), cov = prior - crossprod(white[, -1]),
    log_lik = -sum(log(diag(root))) - (sum(white[, 1]^2) + sum(seen) * log(2 * pi)) / 2
  )
}

# A steady rate, plus an integrated random walk that starts at rest.
nif_kernel <- function(times, alpha, gamma) {
  walk <- outer(times, times, function(a, b) pmin(a, b)^2 * (3 * pmax(a, b) - pmin(a, b)) / 6)
  function(l, square) gamma^2 * square * outer(times, times) + (alpha * square)^2 * walk
}

# The slip and frame at each time in turn, when mode l of `G` has covariance `kernel(l, squared singular value)`.
dense_slip <- function(output, G, d, kernel, noise) {
  parts <- svd(G, d, d)
  modes <- lapply(seq_len(d), function(l) kronecker(kernel(l, parts$d[l]^2), tcrossprod(parts$v[, l] / parts$d[l])))
  condition_on(Reduce(`+`, modes), kronecker(diag(ncol(output)), G), c(output), c(noise))
}

# lintr does not see the other helper files.
# nolint start: object_usage_linter.
expect_dense_slip <- function(fit, dense, G, tolerance) {
  patches <- seq_len(nrow(fit$slip))
  n <- ncol(fit$slip)
  expect_close(rbind(fit$slip, fit$frame), matrix(dense$mean, ncol = n), tolerance)
  expect_close(fit$slip_sd^2, matrix(diag(dense$cov), ncol = n)[patches, ], tolerance)
  expect_close(fit$slip_95ub - fit$slip_95lb, 2 * 1.96 * fit$slip_sd, 1e-12)
  lift <- kronecker(diag(n), G)
  expect_close(fit$mean_obs, matrix(lift %*% dense$mean, ncol = n), tolerance)
  expect_close(
    ((fit$mean_obs_95ub - fit$mean_obs) / 1.96)^2, matrix(rowSums((lift %*% dense$cov) * lift), ncol = n), tolerance
  )
  expect_close(fit$log_lik, dense$log_lik, tolerance)
  for (ends in list(1:2, c(1, n), c(3, 7))) {
    contrast <- kronecker(t((1:n == ends[2]) - (1:n == ends[1])), diag(ncol(G)))[patches, ]
    contrast <- contrast / diff(as.numeric(fit$times[ends]))
    rates <- slip_rate(fit, from = fit$times[ends[1]], to = fit$times[ends[2]], level = 0.8)
    expect_close(rates$rate, contrast %*% dense$mean, tolerance)
    expect_close((rates$upper - rates$rate) / qnorm(0.9), sqrt(rowSums((contrast %*% dense$cov) * contrast)), tolerance)
  }
}
# nolint end

with_frame <- function(G) cbind(G, c(1, 0), c(0, 1))

shared_table <- function(..., header = FALSE) utils::read.csv(shared_file(...), header = header)
