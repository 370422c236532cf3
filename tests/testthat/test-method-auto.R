truth <- draw_panel(6, 160)
output <- `rownames<-`(with_gaps(truth$output, 0.1), letters[1:6])
fit <- auto_fmou(output)

test_that("a far forecast has the model's own variance, and one step does not depend on the others", {
  far <- predict(as_gaussian(fit), 1e6, interval = "prediction", level = 0.8)
  reach <- qt(0.9, rowSums(!is.na(output)) - 1) * sqrt(diag(autocovariance(fit)))
  # The level's own error comes on top.
  expect_true(all((far$upper - far$mean) / reach > 1 & (far$upper - far$mean) / reach < 1.4))
  expect_equal(predict(fit, 6)$upper[, 1], predict(fit, 1:6)$upper[, 6], tolerance = 1e-4)
  expect_null(predict(fit, interval = "none")$lower)
  expect_identical(predict(fit, series = c("c", "a"))$lower, predict(fit)$lower[c(3, 1), , drop = FALSE])
  expect_equal(predict(fit, type = "factors", times = 1:160)$mean, fit$post_z_mean, ignore_attr = TRUE)
})

test_that("intervals cover new readings in gaps", {
  truth <- draw_panel(30, 300, own_rho = seq(0.3, 0.99, length.out = 30), seed = 2)
  seen <- with_gaps(truth$output, 0.1)
  seen[1:10, 100:140] <- NA
  bands <- predict(auto_fmou(seen), times = 1:300, interval = "prediction")
  expect_equal(covered(bands$lower, bands$upper, replace(truth$output, !is.na(seen), NA)), 0.95, tolerance = 0.025)
})

test_that("a smooth factor's slope is carried into forecasts, as arima() would", {
  withr::local_seed(1)
  path <- c(arima.sim(list(ar = c(1.6, -0.63)), 2000))
  fit <- auto_fmou(outer(1:8, path) + rnorm(16000, sd = 0.05))
  expect_equal(fit$momentum, 0.63, tolerance = 0.1)
  expected <- predict(arima(path, c(2, 0, 0)), 8)
  forecast <- predict(fit, 1:8)
  expect_lt(max(abs(forecast$mean[1, ] - expected$pred) / expected$se), 0.25)
  expect_equal((forecast$upper - forecast$mean)[1, ] / 1.96, c(expected$se), tolerance = 0.06, ignore_attr = TRUE)
})

test_that("series that alternate can be predicted between their steps", {
  fit <- auto_fmou(draw_panel(3, 300, rho = -0.8, own_rho = -0.7)$output, times = 1:300)
  expect_lt(fit$rho, -0.6)
  both <- predict(fit, c(1, 1.5))
  expect_true(all(is.finite(both$upper)))
  expect_equal(both$mean[, 1], predict(fit, 1)$mean[, 1])
})

test_that("new data are smoothed without a refit, and later ones extend the record", {
  expect_equal(predict(fit, newdata = output[6:1, ])$upper, fit$mean_obs_95ub[6:1, ], tolerance = 1e-5)
  frame <- data.frame(day = as.Date("2020-01-01") + 0:159, t(output))
  early <- auto_fmou(frame[1:150, ])
  expect_equal(predict(early, 1:2, newdata = frame[151:160, ]), predict(early, 1:2, newdata = frame))
  expect_identical(predict(early, 1:2, newdata = frame)$mean$day, as.Date("2020-01-01") + 160:161)
  expect_warning(predict(auto_fmou(exp(output)), newdata = output), "`newdata` is -.*gaps", class = "fmou_warning")
  expect_refusal(predict(fit, newdata = output[-1, ]), "lacks the series \"a\"")
})

test_that("it has every method of the paper's fit, with the same arguments", {
  generics <- sub("[.]fmou_fit$", "", ls(asNamespace("fmou"), pattern = "[.]fmou_fit$"))
  expect_gt(length(generics), 10)
  for (generic in generics) {
    # A released `xreg` keeps its place, ahead of the arguments that both kinds gained later.
    arguments <- function(class) setdiff(names(formals(asNamespace("fmou")[[paste0(generic, class)]])), "xreg")
    expect_identical(arguments(".fmou_auto"), arguments(".fmou_fit"))
  }
  expect_named(glance(fit), names(glance(fit.fmou(fmou(draw(5, 30, 2)$output, 2)))))
})

test_that("the extractors agree with the fields", {
  expect_equal(fitted(fit) + residuals(fit), output)
  expect_equal(c(fitted(fit, "b", 7:8)), fit$mean_obs[2, 7:8], ignore_attr = TRUE)
  expect_identical(unname(coef(fit)[c("rho[2]", "white_var[c]")]), c(fit$rho[2], fit$noise$white_var[3]))
  expect_identical(tidy(fit)$estimate, unname(coef(fit)))
  expect_equal(nobs(fit), sum(!is.na(output)))
  expect_gt(logLik(fit), logLik(auto_fmou(output, d_ub = 0)))
  expect_equal(rowSums(summary(fit)$series[-1]), rep(1, 6))
})

test_that("the summary's shares are those of the truth", {
  truth <- draw_panel(40, 600, own_sd = 0)
  shares <- apply(truth$mean_obs, 1, var) / apply(truth$output, 1, var)
  result <- summary(auto_fmou(truth$output))
  expect_lt(rms(result$series$shared - shares), 0.04)
  expect_equal(sum(result$factors$share), mean(shares), tolerance = 0.05)
})

test_that("the factors' share of rare counts is that of the values behind them", {
  withr::local_seed(1)
  values <- outer(rep(1, 20), sqrt(2) * sin(1:300 / 8)) + rnorm(6000, 0, 0.5)
  rare <- auto_fmou(pmax(round(2 * values - 2), 0))
  result <- summary(rare)
  expect_equal(sum(result$factors$share), 1 - mean(result$series$white), tolerance = 0.1)
  expect_output(print(rare), "with [5-8][0-9]% of the variance")
  expect_output(print(auto_fmou(outer(1:5, rnorm(400)) + rnorm(2000, 0, 0.01))), "with over 99% of the variance")
})

test_that("draws have the fit's gaps and covariances, and obey their seed", {
  draws <- simulate(fit, 300, seed = 1)
  expect_identical(is.na(draws$sim_1), is.na(output))
  expect_identical(simulate(fit, seed = 1)$sim_1, draws$sim_1)
  centred <- lapply(draws, `-`, predict(fit, 1e6)$mean[, 1])
  lagged <- function(x) tcrossprod(replace(x, is.na(x), 0)[, -1], replace(x, is.na(x), 0)[, -160])
  pairs <- lagged(0 * output + 1)
  expect_close(Reduce(`+`, lapply(centred, lagged)) / 300 / pairs, autocovariance(fit, 1), 0.1)
})

test_that("print() says what was chosen, and the plots draw", {
  roads <- auto_fmou(replace(Seatbelts[, 1:5], 50, 9999), xreg = cbind(`100%` = c(Seatbelts[, "law"])))
  expect_output(print(roads), "5 series at 192 times.*seasons: +year.*\"100%\".*distrusted: +1 reading.*Converged")
  expect_output(print(summary(roads)), "Factors:.*DriversKilled.*Effects")
  parts <- c("rear", "Shared with other series", "Seasons", "Regressors", "Own")
  expect_setequal(intersect(drawn_text(plot(roads, "parts", "rear")), parts), parts)
  titles <- c(series = "front", loadings = "Factor 1", convergence = "Converged", d = "factor")
  for (type in names(titles)) {
    expect_true(titles[[type]] %in% drawn_text(plot(roads, type)))
  }
  expect_match(drawn_text(plot(roads, "factors")), "Factor 1, rho", all = FALSE)
  alone <- auto_fmou(output, d_ub = 0)
  expect_output(print(summary(alone)), "factors: +none")
  expect_refusal(plot(alone, "factors"), "no factors")
  expect_refusal(predict(alone, type = "factors"), "no factors")
  expect_refusal(plot(fit, "parts", 1:2), "`which`")
})

test_that("the forecasts that a fit stores are those that its model gives", {
  days <- as.Date("2021-03-01") + which(0:279 %% 7 < 5)
  counts <- round(exp(with_gaps(draw_panel(5, 200)$output, 0.05) / 2))
  hours <- as.POSIXct("2021-03-20", tz = "Europe/Paris") + 3600 * (0:191)
  fits <- list(fit, auto_fmou(counts, times = days), auto_fmou(draw_panel(3, 192, season = 2)$output, times = hours))
  for (stored in fits) {
    h <- ceiling(ncol(stored$output) / 10)
    expect_length(stored$internal$ahead$positions, h)
    bare <- stored
    bare$internal$ahead <- NULL
    for (type in c("series", "factors")) {
      expect_equal(predict(stored, h = h, type = type), predict(bare, h = h, type = type), tolerance = 1e-6)
    }
    expect_identical(predict(stored, h = h + 1), predict(bare, h = h + 1))
  }
  centuries <- seq(as.Date("0100-01-01"), by = "50 years", length.out = 300)
  expect_length(auto_fmou(draw_panel(2, 300)$output, times = centuries)$internal$ahead$positions, 19)
})

test_that("a saved fit is plain data, and a damaged one gets an error", {
  expect_identical(predict(unserialize(serialize(fit, NULL)), 1:3), predict(fit, 1:3))
  for (name in names(fit$internal$model)) {
    damaged <- fit
    damaged$internal$model[[name]] <- -1
    expect_error(predict(damaged, h = 100))
  }
  expect_refusal(predict(modifyList(fit, list(format_version = 99L))), "newer")
})

test_that("compare_methods() gives it the calendar's seasons", {
  deaths <- cbind(mdeaths, fdeaths)
  result <- compare_methods(deaths, methods = c("FMOU refined", "Auto FMOU"), d = 1, holdout = 12)
  errors <- predict(auto_fmou(window(deaths, end = c(1978, 12)), d_ub = 1), 1:12)$mean - window(deaths, 1979)
  expect_identical(result$method[1], "Auto FMOU")
  expect_equal(result$rmse_forecast[1], rms(errors))
})

test_that("the parent class has every method, and each kind every internal generic", {
  paper <- fit.fmou(fmou(draw(5, 30, 2)$output, 2))
  expect_s3_class(paper, c("fmou_fit", "fmou_model_fit"), exact = TRUE)
  expect_s3_class(fit, c("fmou_auto", "fmou_model_fit"), exact = TRUE)
  generics <- function(ending) sub(ending, "", ls(asNamespace("fmou"), pattern = ending))
  expect_setequal(generics("[.]fmou_auto$"), generics("[.]fmou_fit$"))
  registered <- getNamespaceInfo("fmou", "S3methods")
  of_class <- function(class) registered[registered[, 2] == class, 1]
  expect_setequal(setdiff(of_class("fmou_fit"), of_class("fmou_model_fit")), c("print", "summary"))
  for (new in list(paper, fit)) {
    saved <- structure(new, class = class(new)[1])
    expect_identical(open_any_fit(saved), new)
    expect_identical(predict(saved, h = 2), predict(new, h = 2))
  }
})

test_that("a factor that explains nothing has a share of zero", {
  idle <- suppressWarnings(auto_fmou(rbind(c(0, 0, 1, 1)), d = 1))
  expect_output(print(idle), "1, with under 1% of the variance")
  expect_equal(summary(idle)$factors$share, 0)
})
