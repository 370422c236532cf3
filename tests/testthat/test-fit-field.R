scattered <- function(k, seed = 1) withr::with_seed(seed, data.frame(x = runif(k), y = runif(k)))

dense_kernel <- function(kernel, a, b = a) {
  squares <- Reduce(`+`, lapply(seq_len(ncol(a)), function(j) (outer(a[, j], b[, j], "-") / kernel$ranges[j])^2))
  kernel$variance * matern_correlation(sqrt(squares), kernel$smoothness) + kernel$constant
}

# The `log_lik` of one draw, and its `mean` and `var` at the `targets` without the nugget.
dense_field <- function(kernel, places, values, variances, targets) {
  seen <- !is.na(values)
  covariance <- dense_kernel(kernel, places[seen, ]) + diag(variances[seen] + kernel$nugget)
  cross <- dense_kernel(kernel, targets, places[seen, ])
  weights <- solve(covariance, values[seen])
  list(
    mean = c(cross %*% weights),
    var = kernel$variance + kernel$constant - rowSums(cross * t(solve(covariance, t(cross)))),
    log_lik = -0.5 * (sum(seen) * log(2 * pi) + determinant(covariance)$modulus[1] + sum(values[seen] * weights))
  )
}

test_that("kriging and its likelihood are dense algebra, with gaps, unequal noise and a repeated place", {
  space <- new_space(scattered(30)[c(1:30, 1), ])
  targets <- matrix(c(0.3, -2, 0.1, 0.7, 0.2, 9), 3)
  values <- with_gaps(withr::with_seed(1, matrix(rnorm(31 * 40), 31)), 0.2)
  values[, 3] <- values[, 1] + 1
  for (smoothness in c(0.5, 1.5, 2.5, Inf)) {
    kernel <- list(smoothness = smoothness, ranges = c(0.7, 1.5), variance = 2, constant = 3, nugget = 0.1)
    field <- list(kernel = kernel, values = values, variances = 1:31 / 50)
    dense <- apply(values, 2, dense_field, kernel = kernel, places = space$places, variances = 1:31 / 50,
                   targets = rbind(targets, space$places))
    for (part in c("mean", "var")) {
      found <- rbind(krige_field(space, field, targets)[[part]], krige_field(space, field)[[part]])
      expect_close(found, sapply(dense, `[[`, part), 1e-9)
    }
    data <- list(places = space$places, output = values, noise_var = 1:31 / 50)
    expect_close(do.call(core_field_likelihood, c(kernel, data)), sum(sapply(dense, `[[`, "log_lik")), 1e-10)
  }
})

test_that("many sites are kriged nearly as dense algebra would, whether the field is smooth or rough", {
  space <- new_space(scattered(700))
  targets <- site_places(scattered(200, seed = 2), space$geometry)
  for (case in list(c(2.5, 1.5, 1), c(0.5, 0.3, 0.01))) {
    kernel <- list(smoothness = case[1], ranges = rep(case[2], 2), variance = 1, constant = 0, nugget = 0)
    noise <- rep(case[3], 700)
    values <- withr::with_seed(1, c(crossprod(chol(dense_kernel(kernel, space$places) + diag(noise)), rnorm(700))))
    dense <- dense_field(kernel, space$places, values, noise, targets)
    found <- krige_field(space, list(kernel = kernel, values = matrix(values), variances = noise), targets)
    expect_lt(mean((found$mean - dense$mean)^2) / mean(dense$var), 0.05)
    expect_equal(mean(found$var), mean(dense$var), tolerance = 0.05)
  }
})

test_that("a field's kernel is found, with a range for each direction", {
  sites <- scattered(120)
  space <- new_space(sites)
  kernel <- list(smoothness = 1.5, ranges = c(1.2, 0.4), variance = 4, constant = 0, nugget = 0.2)
  root <- chol(dense_kernel(kernel, space$places) + diag(0.3, 120))
  values <- withr::with_seed(1, crossprod(root, matrix(rnorm(120 * 60), 120)))
  expect_equal(fit_field(space, values, rep(0.1, 120), centred = TRUE)$kernel[names(kernel)], kernel, tolerance = 0.1)
  expect_true(sampled_field(space, values, rep(0.1, 120), centred = TRUE)$clear)
  expect_false(sampled_field(space, matrix(withr::with_seed(1, rnorm(7200)), 120), rep(0.1, 120), TRUE)$clear)
})

test_that("places keep great-circle order across the date line and the pole", {
  sites <- data.frame(lon = c(179, -179, 170, 0, 180), lat = c(0, 0, 0, 89, 89))
  distances <- as.matrix(dist(new_space(sites)$places))
  chords <- 2 * sinpi(c(2, 9, 2) / 360)
  expect_equal(distances[cbind(c(1, 1, 4), c(2, 3, 5))] / distances[1, 2], chords / chords[1])
})
