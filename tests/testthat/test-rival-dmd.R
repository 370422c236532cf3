test_that("a known linear system is recovered and forecast, through any number of series", {
  transition <- rbind(cbind(0.98 * rotation(0.3), 0), c(0, 0, 0.9))
  for (k in c(3, 10, 80)) {
    path <- draw(k, 2, 3)$U %*% trajectory(transition, c(1, 0, 2), 100)
    fit <- dmd(path[, 1:40])
    expect_lt(set_distance(fit$eigenvalues, c(0.98 * exp(c(0.3i, -0.3i)), 0.9)), 1e-10)
    expect_close(fitted(fit), path[, 1:40], 1e-10)
    expect_close(predict(fit, c(60, 1, 7, 7))$mean, path[, 40 + c(60, 1, 7, 7)], 1e-9)
    expect_close(fit$modes %*% (fit$amplitudes * outer(fit$eigenvalues, 0:99, "^")), path, 1e-9)
    expect_type(predict(fit)$mean, "double")
  }
})

test_that("noisy data give the operator of the definition, in every shape", {
  for (shape in list(c(8, 60), c(30, 30), c(31, 30), c(90, 25), c(130, 140))) {
    output <- draw(shape[1], shape[2], 3)$output
    values <- svd(output[, -shape[2]])$d
    expect_identical(dmd(output)$rank, which.max(cumsum(values) > 0.99 * sum(values)))
    for (fit in list(dmd(output, 1), dmd(output, 4), dmd(output))) {
      dense <- dense_dmd(output, fit$rank)
      expect_lt(set_distance(fit$eigenvalues, dense$eigenvalues), 1e-7)
      expect_close(fit$mean_obs, cbind(output[, 1], dense$operator %*% output[, -shape[2]]), 1e-7)
      expect_close(dense$operator %*% fit$modes, sweep(fit$modes, 2, fit$eigenvalues, "*"), 1e-7)
      expect_close(fit$amplitudes, pseudo_inverse(fit$modes) %*% output[, 1], 1e-6)
      expect_close(colSums(Mod(fit$modes)^2), rep(1, fit$rank), 1e-8)
      expect_false(is.unsorted(-signif(Mod(fit$eigenvalues), 12)))
    }
  }
})

test_that("the eigenvalues are PyDMD's", {
  # From PyDMD 2025.8.1: DMD(svd_rank=5, exact=True).fit(output).eigs
  pairs <- c(0.939939258048 + 0.319324589231i, 0.886963182494 + 0.079654579797i)
  output <- outer(1:12, 1:30, function(i, t) sin(i / 2 - t / 3) + cos(i * t / 7) / i)
  expect_lt(set_distance(dmd(output, 5)$eigenvalues, c(pairs, Conj(pairs), 0.830900286284)), 1e-10)
})

test_that("a faint mode is found", {
  path <- draw(50, 2, 2)$U %*% trajectory(diag(c(0.95, -0.8)), c(1, 1e-9), 30)
  expect_lt(set_distance(dmd(path, 2)$eigenvalues, c(0.95, -0.8)), 1e-5)
})

test_that("systems that are defective, nilpotent or cyclic get right answers", {
  line <- rbind(1:30, 1)
  expect_close(predict(dmd(line, 2), 1:5)$mean, rbind(31:35, 1), 1e-10)
  pulse <- dmd(cbind(c(1, 2), 0, 0))
  expect_equal(pulse[c("eigenvalues", "mean_obs")], list(eigenvalues = 0i, mean_obs = cbind(c(1, 2), 0, 0)))
  expect_equal(c(pulse$modes * pulse$amplitudes), c(1, 2) + 0i)
  for (size in c(2, 5, 100)) {
    cycle <- dmd(cbind(diag(size), diag(size)), size)
    expect_lt(set_distance(cycle$eigenvalues, exp(2i * pi * seq_len(size) / size)), 1e-8)
    shift <- dmd(cbind(diag(size), 0), size)
    expect_true(all(is.finite(unlist(shift[c("modes", "amplitudes", "mean_obs")]))))
    expect_equal(c(predict(shift)$mean), numeric(size))
  }
})

test_that("a rank that the data do not have is refused or lowered", {
  output <- draw(10, 30, 2, sigma0_2 = 0)$output
  expect_refusal(dmd(output, 0), "`rank`", "from 1 to 10")
  expect_refusal(dmd(output, 11), "`rank`", "from 1 to 10")
  expect_refusal(dmd(cbind(0, 0, 1:3)), "zero at every time but the last")
  expect_warning(fit <- dmd(output, 5), "the data have rank 2", class = "fmou_warning")
  expect_close(fit$mean_obs, dmd(output, 2)$mean_obs, 1e-10)
})

test_that("a forecast that blows up says so", {
  fit <- dmd(1.1^(1:20))
  expect_output(print(fit), "unstable")
  expect_silent(predict(fit))
  expect_warning(forecast <- predict(fit, 50), "modulus 1.1,", class = "fmou_warning")
  expect_close(forecast$mean, 1.1^70, 1e-10)
  expect_refusal(predict(fit, 1e6), "`step`", "overflows")
  expect_silent(predict(dmd(trajectory(rotation(1), 1:0, 20)), 1e6))
})

test_that("without all the singular values, large data give the same fit, with clear modes or faint ones", {
  for (case in list(c(400, 450, 0.01), c(500, 380, 0.01), c(400, 400, 0), c(700, 700, 1e4))) {
    truth <- draw(case[1], case[2], 3)
    output <- truth$mean_obs + sqrt(case[3]) * (truth$output - truth$mean_obs)
    fit <- dmd(output, 3, all_values = FALSE)
    dense <- dense_dmd(output, 3)
    expect_close(fit$singular_values, svd(output[, -case[2]], 0, 0)$d[1:3], 1e-10)
    expect_lt(set_distance(fit$eigenvalues, dense$eigenvalues), 1e-7)
    expect_close(fit$mean_obs, cbind(output[, 1], dense$operator %*% output[, -case[2]]), 1e-7)
  }
  expect_no_match(capture_output(print(fit)), "singular values")
  expect_warning(dmd(truth$mean_obs, 4, all_values = FALSE), "rank 3")
  expect_refusal(dmd(output, all_values = NA), "`all_values`")
})
