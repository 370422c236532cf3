# The model written out in covariance form. The state is the slips, the rates, the series' walks and the frame.
modified_nif_matrices <- function(data, scales) {
  p <- ncol(data$G)
  k <- nrow(data$G)
  local <- local_mesh(data$mesh)
  centroids <- t(apply(local$triangles, 1, function(corners) colMeans(local$nodes[corners, ])))
  laplacian <- t(vapply(seq_len(p), function(i) {
    edges <- utils::combn(local$triangles[i, ], 2, simplify = FALSE)
    sharing <- function(edge) setdiff(which(rowSums(array(local$triangles %in% edge, c(p, 3))) == 2), i)[1]
    others <- vapply(edges, sharing, 0L)
    neighbour <- function(edge, j) if (is.na(j)) colMeans(local$nodes[edge, ]) else centroids[j, ]
    points <- mapply(neighbour, edges, others)
    h <- sqrt(colSums((points - centroids[i, ])^2))
    weights <- 2 / (h * sum(h))
    replace(numeric(p), c(i, others[!is.na(others)]), c(-sum(weights), weights[!is.na(others)]))
  }, numeric(p)))
  blocks <- function(patch, walk, frame) {
    whole <- diag(c(numeric(2 * p), rep(c(walk, frame), c(k, 2))))
    whole[1:(2 * p), 1:(2 * p)] <- kronecker(matrix(patch, 2, 2), diag(p))
    whole
  }
  steps <- diff(data$days)[c(1, seq_along(data$days[-1]))] / 365.25
  lapply(seq_along(steps), function(t) {
    h <- steps[t]
    list(
      move = blocks(c(1, 0, h, 1), 1, 0),
      growth = if (t == 1) {
        blocks(c(scales$slip_var, 0, 0, scales$rate_var), scales$offset_var, scales$frame_sd^2)
      } else {
        blocks(scales$alpha^2 * c(h^3 / 3, h^2 / 2, h^2 / 2, h), scales$tau^2 * h, scales$frame_sd^2)
      },
      design = rbind(
        cbind(data$G, 0 * data$G, diag(k), 1:0, 0:1), cbind(laplacian, h * laplacian, matrix(0, p, k + 2))
      ),
      readings = c(data$output[, t], numeric(p)), noise = c(data$noise_var[, t], rep(scales$gamma^2, p))
    )
  })
}

test_scales <- list(
  alpha = 30, gamma = 2e-5, tau = 0.004, frame_sd = 0.002, slip_var = 1e-4, rate_var = 0.1, offset_var = 1e-3
)

modified_nif <- function(data, ...) {
  arguments <- c(data[c("output", "G", "times", "frame", "noise_var")], model = "modified_nif", progress = FALSE)
  do.call(invert_slip, utils::modifyList(c(arguments, test_scales), list(...)))
}

test_that("without the bound, modified NIF is the dense Gaussian posterior", {
  data <- draw_slip(n = 6, gaps = 0.2)
  epochs <- modified_nif_matrices(data, test_scales)
  size <- nrow(epochs[[1]]$move)
  placed <- function(part) Reduce(`+`, lapply(1:6, function(t) kronecker(diag(1:6 == t), epochs[[t]][[part]])))
  accumulate <- solve(diag(6 * size) - placed("move") %*% kronecker(rbind(0, diag(6)[-6, ]), diag(size)))
  stacked <- function(part) unlist(lapply(epochs, `[[`, part))
  dense <- condition_on(
    accumulate %*% placed("growth") %*% t(accumulate), placed("design"), stacked("readings"), stacked("noise")
  )
  fit <- modified_nif(data, nonnegative = FALSE)

  mean <- matrix(dense$mean, size)
  sd <- matrix(sqrt(diag(dense$cov)), size)
  expect_close(fit$slip, mean[1:12, ], 1e-8)
  expect_close(365.25 * fit$rate$mean, mean[13:24, ], 1e-8)
  expect_close(rbind(fit$walks, fit$frame), mean[25:38, ], 1e-8)
  expect_close(fit$slip_sd, sd[1:12, ], 1e-8)
  expect_close(365.25 * fit$rate$sd, sd[13:24, ], 1e-8)
  lift <- kronecker(diag(6), epochs[[1]]$design[1:12, ])
  expect_close(c(fit$mean_obs), lift %*% dense$mean, 1e-8)
  expect_close(c(fit$mean_obs_95ub - fit$mean_obs) / 1.96, sqrt(rowSums((lift %*% dense$cov) * lift)), 1e-8)

  # The rates over a window have an interval at least as wide as the exact one.
  weights <- kronecker(t(trapezoid_weights(data$days, list(from = 2, to = 5))), diag(size))[13:24, ] /
    diff(data$days[c(2, 5)]) / 365.25
  rates <- slip_rate(fit, from = data$times[2], to = data$times[5])
  expect_close(rates$rate, weights %*% dense$mean, 1e-8)
  expect_true(all(rates$upper - rates$rate >= qnorm(0.975) * sqrt(rowSums((weights %*% dense$cov) * weights))))
})

# Tries every set of rates at zero.
nearest_nonnegative <- function(mean, cov, rates) {
  for (code in seq_len(2^length(rates)) - 1) {
    bound <- rates[bitwAnd(code, 2^(seq_along(rates) - 1)) > 0]
    push <- if (code > 0) -solve(cov[bound, bound], mean[bound]) else numeric()
    moved <- drop(mean + cov[, bound, drop = FALSE] %*% push)
    if (all(push >= 0) && all(moved[setdiff(rates, bound)] >= 0)) {
      return(moved)
    }
  }
}

test_that("with the bound, it is a Kalman filter and smoother that project their means", {
  data <- draw_slip(cells = c(3, 1), gaps = 0.1)
  data$output[, 6:9] <- 0.3 * data$output[, 6:9]
  epochs <- modified_nif_matrices(data, test_scales)
  state <- list(mean = numeric(26), cov = matrix(0, 26, 26))
  predicted <- filtered <- list()
  for (t in 1:9) {
    epoch <- epochs[[t]]
    prior <- predicted[[t]] <- list(
      mean = epoch$move %*% state$mean, cov = epoch$move %*% state$cov %*% t(epoch$move) + epoch$growth
    )
    state <- condition_on(prior$cov, epoch$design, epoch$readings - epoch$design %*% prior$mean, epoch$noise)
    state$mean <- nearest_nonnegative(prior$mean + state$mean, state$cov, 7:12)
    filtered[[t]] <- state
  }
  means <- state$mean
  for (t in 8:1) {
    gain <- filtered[[t]]$cov %*% t(epochs[[t + 1]]$move) %*% solve(predicted[[t + 1]]$cov)
    state$mean <- filtered[[t]]$mean + gain %*% (state$mean - predicted[[t + 1]]$mean)
    state$cov <- filtered[[t]]$cov + gain %*% (state$cov - predicted[[t + 1]]$cov) %*% t(gain)
    means <- cbind(nearest_nonnegative(state$mean, state$cov, 7:12), means)
  }
  fit <- modified_nif(data)
  expect_close(fit$slip, means[1:6, ], 1e-7)
  expect_close(365.25 * fit$rate$mean, means[7:12, ], 1e-7)
  expect_identical(min(fit$rate$mean), 0)
  expect_gt(mean(fit$rate$mean == 0), 0.1)
})

test_that("checkpoints and threads change no bit", {
  data <- draw_slip(cells = c(8, 5), n = 12, gaps = 0.1)
  whole <- withr::with_options(list(fmou.threads = 1), modified_nif(data))
  memory <- 4 * 172^2 * 15
  expect_lt(checkpoint_segment(172, 12, memory), 6)
  expect_identical(withr::with_options(list(fmou.threads = 2), modified_nif(data, memory = memory)), whole)
})

test_that("the default starting variances, twenty orders apart, cost no accuracy", {
  data <- draw_slip(gaps = 0.1)
  data$output[1, 1:5] <- NA
  mild <- modified_nif(data, rate_var = 1e-9, offset_var = 1e2, tau = 1e-6)
  data$output <- data$output + 1:12 / 10
  expect_close(modified_nif(data, rate_var = 1e-15, offset_var = 1e5, tau = 1e-6)$slip, mild$slip, 1e-4)
})

test_that("an error raised while reporting progress stops the filter and reaches the caller", {
  data <- draw_slip(cells = c(20, 10), n = 200)
  shares <- numeric()
  report <- function(share) if ((shares <<- share) > 0) stop("enough")
  arguments <- list(
    output = data$output, steps = diff(data$days) / 365, G = data$G, nonnegative = TRUE, segment = 10, progress = report
  )
  expect_error(do.call(core_modified_nif, c(arguments, test_scales, local_mesh(data$mesh))), "enough")
  expect_lt(shares, 1)
})
