truth <- draw(4, 60, 2, rho = c(0.9, 0.5), sigma2 = c(1, 3), sigma0_2 = 0.4)

# The inverse of the information about coef(fit), with the loadings known.
dense_vcov <- function(fit) {
  seen <- which(!is.na(fit$output))
  terms <- tidy(fit)$term
  solve(dense_information(function(values) {
    fit[unique(terms)] <- split(values, terms)[unique(terms)]
    fit$tau2 <- if (fit$stationary) fit$sigma2 / (1 - fit$rho^2) else fit$tau2
    signal <- dense_signal(fit, if (is.null(fit$times)) seq_len(ncol(fit$output)) else fit$times)
    signal[seen, seen] + diag(fit$sigma0_2, length(seen))
  }, unname(coef(fit))))
}

test_that("vcov() inverts the dense information where nothing couples the factors", {
  gappy <- with_gaps(truth$output, 0.3)
  models <- list(
    fmou(truth$output, d = 2, U0 = truth$U), fmou(truth$output + 3 * (1:240 < 5), 2, U0 = truth$U, stationary = FALSE),
    fmou(truth$output, d = 2, U0 = truth$U, times = 3 * (1:60)), fmou(gappy, d = 2, U0 = diag(4)),
    fmou(truth$output, d = 2, U0 = truth$U, times = cumsum(2 + sinpi(1:60 / 5)))
  )
  for (model in models) {
    fit <- quiet_fit(model)
    expect_equal(unname(vcov(fit)), dense_vcov(fit), tolerance = 1e-5)
    expect_identical(dimnames(vcov(fit)), rep(list(names(coef(fit))), 2))
    expect_equal(tidy(fit)$std.error, unname(sqrt(diag(vcov(fit)))))
  }
  coupled <- quiet_fit(fmou(gappy, d = 2, U0 = truth$U))
  expect_lt(max(abs(sqrt(diag(vcov(coupled)) / diag(dense_vcov(coupled))) - 1)), 0.1)
})

test_that("one series has the standard error of arima()", {
  y <- c(draw(1, 3000, 1, rho = 0.8, sigma2 = 1)$output)
  peer <- arima(y, c(1, 0, 1), include.mean = FALSE)
  bounds <- confint(quiet_fit(fmou(y, d = 1)), "rho", level = 0.9)
  expect_identical(dimnames(bounds), list("rho[1]", c("5 %", "95 %")))
  expect_lt(max(abs(bounds - confint(peer, "ar1", level = 0.9))), 0.003)
})

test_that("the intervals cover the truth, though the loadings take up some noise", {
  hits <- vapply(1:60, function(seed) {
    drawn <- draw(60, 150, 2, rho = c(0.85, 0.4), sigma2 = c(12, 15), seed = seed)
    fit <- quiet_fit(fmou(drawn$output, d = 2))
    bounds <- confint(fit)
    loadings <- tidy(fit, "loadings")
    U <- drawn$U %*% diag(sign(colSums(drawn$U * fit$U)))
    values <- c(drawn$rho, drawn$sigma2, 1)
    c(bounds[, 1] < values & values < bounds[, 2], covered(loadings$conf.low, loadings$conf.high, c(U)))
  }, numeric(6))
  expect_gt(min(rowMeans(hits)), 0.85)
  expect_lt(mean(hits), 0.98)
})

test_that("the turn of two loadings has the dense information", {
  fit <- quiet_fit(fmou(draw(2, 80, 2, rho = c(0.95, 0.2), sigma2 = c(1, 1), sigma0_2 = 0.1)$output, d = 2))
  information <- dense_information(function(angle) {
    fit$U <- fit$U %*% matrix(c(cos(angle), sin(angle), -sin(angle), cos(angle)), 2)
    dense_signal(fit, 1:80) + diag(fit$sigma0_2, 160)
  }, 0)
  table <- tidy(fit, matrix = "loadings", conf.level = 0.9)
  expect_named(table, c("series", "factor", "estimate", "conf.low", "conf.high"))
  reach <- qnorm(0.95) * abs(c(fit$U[, 2:1])) / sqrt(information)
  expect_equal(table$conf.high - table$estimate, reach, tolerance = 1e-5)
})

test_that("what was given has no error, and a fit needs no data for the rest", {
  fit <- quiet_fit(fmou(truth$output, d = 2, U0 = truth$U, sigma0_2 = 0.4))
  expect_equal(c(confint(fit, "sigma0_2")), c(0.4, 0.4))
  expect_equal(tidy(fit, "loadings")$conf.low, c(truth$U))
  model <- fmou(with_gaps(truth$output, 0.1), d = 2, center = TRUE)
  expect_identical(confint(quiet_fit(model, keep = FALSE)), confint(quiet_fit(model)))
  expect_refusal(confint(fit, "phi"), "`parm` has \"phi\"", "coef()")
  expect_refusal(confint(fit, 9), "`parm` must be names, or numbers from 1 to 5")
  expect_refusal(tidy(fit, conf.level = 95), "`conf.level`")
})

test_that("an automatic fit's noise has the dense information", {
  output <- with_gaps(draw_panel(1, 150, own_sd = 0)$output, 0.1)
  fit <- auto_fmou(output, d_ub = 0, times = 2 * (1:150))
  seen <- 2 * which(!is.na(output))
  covariance <- function(values) values[2] * values[1]^abs(outer(seen, seen, "-")) + diag(values[3], length(seen))
  expect_equal(unname(vcov(fit)), solve(dense_information(covariance, unname(coef(fit)))), tolerance = 1e-5)
})

test_that("an automatic fit has errors for all that it estimated", {
  fit <- auto_fmou(rbind(draw_panel(12, 400, own_sd = 0)$output, 1), xreg = cbind(a = sinpi(1:400 / 9), b = 1:400 %% 2))
  table <- tidy(fit, conf.int = TRUE)
  absent <- table$series %in% 13 | (table$series %in% which(fit$noise$own_var == 0) & startsWith(table$term, "own"))
  expect_identical(is.na(table$std.error), absent)
  expect_identical(is.na(table$conf.low), absent)
  expect_true(with(table[!absent, ], all(conf.low < estimate & estimate < conf.high)))
  expect_equal(unname(sqrt(diag(vcov(fit)))), table$std.error)
  expect_equal(table[table$term %in% c("a", "b"), "conf.low"], fit$effects$conf.low)
  rho <- table[table$term == "rho", ]
  expect_equal(rho$std.error, sqrt((1 - fit$rho^2) / 400), tolerance = 0.1)
  expect_equal(table$conf.low[table$term == "sigma2"], 1 - rho$conf.high^2)
  expect_identical(summary(fit)$coefficients, tidy(fit))
  expect_output(print(summary(fit)), "rho +s[.]e[.] +sigma2 +s[.]e[.].*white_var +s[.]e[.]")
  expect_identical(tidy(fit, "loadings")$estimate, c(loadings(fit)))
})
