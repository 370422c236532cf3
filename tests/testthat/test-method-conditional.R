truth <- draw_panel(8, 120, own_sd = 0)
seen <- with_gaps(truth$output, 0.1)
seen[1, 41:70] <- NA
fits <- list(auto_fmou(seen), quiet_fit(fmou(seen, d = 2)), quiet_fit(fmou(seen, d = 2, dynamics = "matern")))

test_that("conditional draws keep the readings, and have the predicted means and spreads", {
  for (fit in fits) {
    draws <- simplify2array(simulate(fit, 150, seed = 1, conditional = TRUE, h = 4))
    expect_identical(draws[, 1:120, 7][!is.na(seen)], seen[!is.na(seen)])
    bands <- predict(fit, times = 1:124, interval = "prediction")
    gaps <- is.na(cbind(seen, NA, NA, NA, NA))
    spread <- ((bands$upper - bands$mean) / 1.97)[gaps]
    expect_lt(rms((apply(draws, 1:2, mean) - bands$mean)[gaps] / spread), 0.12)
    expect_equal(mean(apply(draws, 1:2, sd)[gaps] / spread), 1, tolerance = 0.05)
  }
})

test_that("their intervals cover the mean of a hidden month", {
  inside <- vapply(1:12, FUN.VALUE = numeric(6), function(seed) {
    output <- draw_panel(6, 200, seed = seed)$output
    months <- lapply(1:6, function(i) cbind(i, 30 * (i - 1) + 1:30))
    draws <- simulate(auto_fmou(replace(output, do.call(rbind, months), NA)), 60, seed = 1, conditional = TRUE)
    vapply(months, FUN.VALUE = 0, function(cells) {
      means <- vapply(draws, function(table) mean(table[cells]), 0)
      abs(mean(output[cells]) - mean(means)) < 2 * sd(means)
    })
  })
  expect_gt(mean(inside), 0.85)
})

test_that("they come in the data's class, and a long frame gains its absent rows", {
  deaths <- replace(cbind(mdeaths, fdeaths), 5, NA)
  drawn <- simulate(auto_fmou(deaths), conditional = TRUE, h = 12)$sim_1
  expect_equal(tsp(drawn), tsp(deaths) + c(0, 1, 0))
  long <- na.omit(data.frame(day = as.Date("2020-01-01") + c(col(seen)) - 1, site = c(row(seen)), level = c(seen)))
  drawn <- simulate(auto_fmou(long, "day", "site", "level"), conditional = TRUE)$sim_1
  expect_identical(c(dim(drawn), nrow(merge(drawn, long))), c(960L, 3L, nrow(long)))
  undated <- auto_fmou(as.data.frame(t(seen)), d = 0)
  expect_identical(dim(simulate(undated, conditional = TRUE, h = 2)$sim_1), c(122L, 8L))
  expect_identical(nrow(tidy(undated, "loadings", rotate = "varimax")), 0L)
  expect_refusal(simulate(fits[[1]], h = 2), "`h`", "conditional = TRUE")
  expect_refusal(simulate(quiet_fit(fmou(seen, d = 2), keep = FALSE), conditional = TRUE), "keep = TRUE")
})

test_that("the filled table changes only the gaps", {
  for (fit in fits) {
    expect_identical(fitted(fit, type = "filled"), ifelse(is.na(seen), fitted(fit), seen))
  }
})

test_that("deletion residuals of the paper's model are those of dense algebra, and find a doubled reading", {
  for (output in list(truth$output[, 1:40], seen[, 1:40])) {
    fit <- quiet_fit(fmou(output, d = 2))
    parts <- lapply(1:2, function(l) {
      kronecker(toeplitz(fit$sigma2[l] / (1 - fit$rho[l]^2) * fit$rho[l]^(0:39)), tcrossprod(fit$U[, l]))
    })
    expect_lt(rms(residuals(fit, "deletion") - dense_given(Reduce(`+`, parts), output, fit$sigma0_2)$deletion), 0.01)
  }
  for (fit in fits) {
    expect_equal(sd(residuals(fit, "deletion"), na.rm = TRUE), 1, tolerance = 0.06)
    scores <- residuals(fit, "deletion", newdata = replace(seen, cbind(3, 90), truth$output[3, 90] + 4))
    expect_identical(which.max(abs(scores)), 3L + 8L * 89L)
  }
})

test_that("varimax loadings give each group of series its factor, and the same covariance", {
  withr::local_seed(1)
  output <- rep(1:0, each = 4) %o% rnorm(300) + rep(0:1, each = 4) %o% rnorm(300) + rnorm(2400, sd = 0.3)
  rownames(output) <- letters[1:8]
  for (fit in list(auto_fmou(output), quiet_fit(fmou(output, d = 2)))) {
    loadings <- matrix(tidy(fit, "loadings", rotate = "varimax")$estimate, 8)
    expect_lt(max(apply(abs(loadings), 1, min)), 0.15)
    expect_gt(min(apply(loadings, 1, max)), 0.8)
    expect_true(all(c("a", "h") %in% drawn_text(plot(fit, "loadings", rotate = "varimax"))))
  }
  expect_refusal(tidy(fit, rotate = "varimax"), "`rotate`")
  expect_refusal(plot(fit, rotate = "varimax"), "`rotate`")
})
