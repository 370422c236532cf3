# The smooth slip model as one dense Gaussian vector.

known_scales <- list(
  rate_sd = 2e-3, length = 50, time_constant = 3, white_sd = 1e-3, flicker_sd = 6e-4, flicker_time = 4, walk_sd = 3e-4,
  shared = 0.4
)

invert_known <- function(data, ..., scales = known_scales) {
  do.call(invert_slip, c(list(data$output, data$G, "smooth", times = data$times, robust = FALSE, ...), scales))
}

# The noise of each time in turn. Its offsets are vague enough to count as unknown.
dense_station_noise <- function(data, scales, series_scale) {
  stations <- attr(data$G, "stations")[rep(seq_len(nrow(data$G) / 2), each = 2), ]
  ring <- cospi(stations$lat / 180)
  places <- 6371.0088 *
    cbind(ring * cospi(stations$lon / 180), ring * sinpi(stations$lon / 180), sinpi(stations$lat / 180))
  across <- scales$shared * outer(data$frame, data$frame, "==") * exp(-as.matrix(dist(places)) / 1000)
  diag(across) <- 1
  days <- data$days
  in_time <- scales$white_sd^2 * (diag(length(days)) + 1e7) + scales$walk_sd^2 * outer(days, days, pmin) +
    scales$flicker_sd^2 * exp(-as.matrix(dist(days)) / scales$flicker_time)
  kronecker(in_time, across * tcrossprod(rep_len(series_scale, nrow(across))))
}

# The Matern correlation between the patches.
dense_kernel <- function(mesh, length) {
  apart <- sqrt(3) * as.matrix(dist(cbind(fmou:::to_local(mesh$patches, mesh$centre), mesh$patches$depth))) / length
  unname((1 + apart) * exp(-apart))
}

# The slip at each time in turn: its `prior`, and the `mean` and `cov` of its posterior. The envelope's `space` has an
# element for each column of `G`, which may hold two components.
dense_smooth_slip <- function(data, scales = known_scales, series_scale = 1, extra = 0,
                              envelope = list(space = 1, time = 1)) {
  tau <- scales$time_constant
  change <- function(span) 2 * tau * (abs(span) + tau * expm1(-abs(span) / tau))
  in_time <- outer(data$days, data$days, function(a, b) (change(a) + change(b) - change(a - b)) / 2)
  n <- length(data$days)
  paced <- outer(1:n, 2:n, ">=") %*% (envelope$time * diff(diag(n)))
  over_fault <- kronecker(diag(ncol(data$G) / nrow(data$mesh$patches)), dense_kernel(data$mesh, scales$length))
  over_fault <- envelope$space * t(envelope$space * over_fault)
  prior <- scales$rate_sd^2 * kronecker(paced %*% in_time %*% t(paced), over_fault)
  seen <- !is.na(c(data$output))
  lift <- kronecker(diag(length(data$days)), data$G)[seen, ]
  noise <- dense_station_noise(data, scales, series_scale) + diag(c(extra), length(seen))
  root <- chol(lift %*% prior %*% t(lift) + noise[seen, seen])
  white <- backsolve(root, cbind(data$output[seen], lift %*% prior), transpose = TRUE)
  k <- nrow(data$G)
  list(
    prior = prior, mean = drop(crossprod(white[, -1], white[, 1])), cov = prior - crossprod(white[, -1]),
    # That of the changes, which a flat prior on the offsets leaves.
    log_lik = -sum(log(diag(root))) - (sum(white[, 1]^2) + (sum(seen) - k) * log(2 * pi)) / 2 +
      c(determinant(noise[1:k, 1:k])$modulus) / 2
  )
}

# An event with daily readings, whose 1 mm of white noise is half shared.
draw_smooth_slip <- function(stations = 20, n = 40, seed = 1) {
  data <- draw_slip(stations, cells = c(5, 3), n = n, seed = seed) # nolint: object_usage_linter.
  withr::local_seed(seed)
  data$days <- seq_len(n) - 1
  data$times <- as.Date("2011-08-01") + data$days
  data$slip <- outer(0.05 * exp(-((data$mesh$patches$lat - 47) / 0.3)^2), plogis(data$days, n / 2, n / 12))
  data$slip <- data$slip - data$slip[, 1]
  common <- matrix(rnorm(2 * n), 2)[rep(1:2, stations), ]
  data$output <- data$G %*% data$slip + 1e-3 * (sqrt(0.5) * common + rnorm(length(common), sd = sqrt(0.5)))
  data
}

relative_change <- function(new, old) sqrt(sum((new - old)^2) / sum(old^2))

# The Green's functions of a table of offsets, through the exported function.
greens_of_offsets <- function(offsets, mesh, rake = 90) {
  G <- greens_function(mesh, offsets[c("lon", "lat")], rake = rake, components = c("east", "north", "up"))
  unname(rowsum(G * c(t(offsets[c("east", "north", "up")])), rep(seq_len(nrow(offsets)), each = 3)))
}

# An interferogram of `slip`, on a square grid, with a ramp and 2 mm of noise.
draw_interferogram <- function(mesh, slip, side = 7, seed = 1) {
  withr::local_seed(seed)
  grid <- expand.grid(lon = seq(-124.3, -122.8, length.out = side), lat = seq(46.3, 47.7, length.out = side))
  scene <- data.frame(grid, sd = 0.002, east = 0.6, north = -0.1, up = sqrt(0.63), set = "track")
  scene$ramp <- 0.05 + 0.02 * (scene$lon + 123.5) - 0.01 * (scene$lat - 47)
  scene$value <- drop(greens_of_offsets(scene, mesh) %*% slip) + scene$ramp + rnorm(side^2, sd = 0.002)
  scene
}

# The covariance of the noise that a fit reports for its offsets. The ramp is vague enough to count as unknown.
dense_offset_noise <- function(fit) {
  points <- fit$offsets
  sets <- fit$sets[match(points$set, fit$sets$set), ]
  places <- fmou:::to_local(points, fit$mesh$centre)
  shared <- sets$correlated_sd^2 * exp(-as.matrix(dist(places)) / sets$range) + 1e3 * (1 + tcrossprod(places) / 1e4)
  shared[!sets$interferogram, ] <- 0
  shared * outer(points$set, points$set, "==") + diag(points$noise_sd^2 - sets$correlated_sd^2)
}
