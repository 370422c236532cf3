test_that("keep = FALSE drops the k x n fields, and computes any part of them on request", {
  complete <- `rownames<-`(draw(9, 40, 2)$output, letters[1:9])
  for (output in list(complete, with_gaps(complete, 0.2))) {
    model <- fmou(output, d = 2, center = TRUE)
    whole <- fit.fmou(model)
    light <- fit.fmou(model, keep = FALSE)
    expect_setequal(setdiff(names(whole), names(light)), c("output", "mean_obs", "mean_obs_95lb", "mean_obs_95ub"))
    expect_equal(fitted(light), whole$mean_obs)
    expect_equal(fitted(light, series = c("g", "b"), times = c(40, 3)), whole$mean_obs[c(7, 2), c(40, 3)])
    part <- predict(light, times = 5:6, series = 4, level = 2 * pnorm(1.96) - 1)
    expect_equal(part$upper, whole$mean_obs_95ub[4, 5:6, drop = FALSE])
    expect_equal(predict(light, 3), predict(whole, 3))
    expect_equal(summary(light), summary(whole))
    expect_true("a" %in% drawn_text(plot(light)))
    expect_identical(dim(simulate(light)[[1]]), dim(output))
  }
  expect_refusal(residuals(light), "`keep = TRUE`")
  expect_refusal(fitted(light, series = "z"), "`series`", "z")
  expect_refusal(fitted(light, series = 10), "`series`")
})

test_that("large data start from the singular vectors that base R finds", {
  for (shape in list(c(420, 400), c(400, 450), c(2000, 380))) {
    model <- fmou(draw(shape[1], shape[2], 4)$output, d = 4)
    pairs <- eigen(crossprod(model@output), symmetric = TRUE)
    start <- model@output %*% sweep(pairs$vectors[, 1:4], 2, sqrt(pairs$values[1:4]), "/")
    for (iterations in c(2, 60)) {
      fit <- function(...) fit.fmou(model, M = iterations, threshold = 0, method = "paper", ...)$mean_obs
      expect_close(fit(), fit(U_init = start), 1e-8)
    }
  }
})

test_that("sparse and diagonal loadings give the dense answer", {
  skip_if_not_installed("Matrix")
  output <- draw(12, 30, 3)$output
  pairs <- Matrix::sparseMatrix(1:12, rep(1:6, each = 2), x = rep(c(0.6, -0.8), 6))
  cases <- list(
    list(output, U0 = Matrix::Diagonal(12), d = 12), list(output, U0 = pairs, d = 4, center = TRUE, scale = TRUE),
    list(output, U0 = pairs, sigma0_2 = 3), list(output, U0 = pairs), list(with_gaps(output, 0.2), U0 = pairs, d = 6)
  )
  for (case in cases) {
    sparse <- quiet_fit(do.call(fmou, case))
    dense <- quiet_fit(do.call(fmou, modifyList(case, list(U0 = as.matrix(case$U0)))))
    expect_s4_class(sparse$U, "sparseMatrix")
    expect_equal(sparse$mean_obs_95lb, dense$mean_obs_95lb)
    expect_equal(glance(sparse), glance(dense))
    expect_equal(predict(sparse, 2, series = 2:3, interval = "p"), predict(dense, 2, series = 2:3, interval = "p"))
    expect_equal(predict(sparse, newdata = output[, 1:9]), predict(dense, newdata = output[, 1:9]))
    expect_equal(autocovariance(sparse, 1), autocovariance(dense, 1), ignore_attr = TRUE)
    expect_true("loading" %in% drawn_text(plot(sparse, "loadings")))
  }
  expect_refusal(fmou(output, U0 = 2 * pairs), "`U0`", "orthonormal")
  expect_refusal(fmou(output, U0 = Matrix::Diagonal(5)), "`U0`", "5 x 5")
})

test_that("with both sides long, the default finds few factors or many, and fits them as if their number were given", {
  for (case in list(c(730, 760, 3, 0.1), c(760, 730, 3, 0.1), c(730, 730, 15, 0.1), c(730, 730, 4, 1e-14))) {
    output <- draw(case[1], case[2], case[3], sigma0_2 = case[4])$output
    fit <- quiet_fit(fmou(output), keep = FALSE)
    expect_identical(fit$d, as.integer(case[3]))
    expect_close(fit$post_z_mean, quiet_fit(fmou(output, d = fit$d), keep = FALSE)$post_z_mean, 1e-6)
  }
  expect_identical(quiet_fit(fmou(draw(730, 730, 15, sigma0_2 = 0.1)$output), d_ub = 6, M = 1, keep = FALSE)$d, 6L)
})
