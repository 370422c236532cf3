test_that("FMOU's slip, rates and frame are the paper's posterior, with gaps, error bars and uneven times", {
  for (gaps in c(0, 0.2)) {
    for (method in c("paper", "refined")) {
      data <- draw_slip(gaps = gaps)
      noise <- if (gaps > 0 && method == "refined") list(noise_var = data$noise_var) else list(sigma0_2 = 1e-6)
      fit <- do.call(invert_slip, c(data[c("output", "G", "times", "frame")], noise, d = 5, method = method))
      kernel <- function(l, square) factor_covariance(fit$parameters, l, data$days, origin = 0)
      dense <- dense_slip(data$output, with_frame(data$G), 5, kernel, noise[[1]])
      expect_dense_slip(fit, dense, with_frame(data$G), 1e-8)
      expect_identical(rownames(fit$frame), c("east", "north"))
    }
  }
})

test_that("NIF is the dense posterior, on the decoupled and the coupled route", {
  complete <- draw_slip()
  gappy <- draw_slip(gaps = 0.2)
  gappy$output[, 4] <- complete$output[, 5] <- NA
  cases <- list(list(complete, sigma0_2 = 1e-6), list(gappy, sigma0_2 = 1e-6), list(gappy, noise_var = gappy$noise_var))
  for (case in cases) {
    for (d in c(1, 5, 12)) {
      data <- case[[1]]
      fit <- do.call(
        invert_slip, c(data[c("output", "G", "times")], case[2], model = "nif", d = d, alpha = 0.02, gamma = 0.003)
      )
      kernel <- nif_kernel(data$days, 0.02, 0.003)
      expect_dense_slip(fit, dense_slip(data$output, unclass(data$G), d, kernel, case[[2]]), unclass(data$G), 1e-8)
      expect_equal(fit$internal$posterior$groups, if (identical(data, complete)) d else 1)
    }
  }
})

test_that("NIF's scales and noise maximise the dense likelihood", {
  for (gaps in c(0, 0.2)) {
    data <- draw_slip(n = 14, gaps = gaps)
    fit <- invert_slip(data$output, data$G, "nif", d = 3, times = data$times)
    log_lik <- function(logs) {
      kernel <- nif_kernel(data$days, exp(logs[1]), exp(logs[2]))
      dense_slip(data$output, unclass(data$G), 3, kernel, exp(logs[3]))$log_lik
    }
    found <- log(c(unlist(fit$parameters), fit$sigma0_2))
    expect_close(fit$log_lik, log_lik(found), 1e-9)
    expect_lt(optim(found + 1, log_lik, control = list(fnscale = -1, maxit = 80))$value, fit$log_lik + 1e-3)
  }
})

test_that("the fit follows the units of the data and of time", {
  data <- draw_slip(n = 20, gaps = 0.1)
  for (model in c("fmou", "nif")) {
    metres <- invert_slip(data$output, data$G, model, d = 3, times = data$times)
    millimetres <- invert_slip(1000 * data$output, data$G, model, d = 3, times = data$days / 365)
    expect_close(millimetres$slip, 1000 * metres$slip, 1e-3)
    expect_close(slip_rate(millimetres, 4)$rate, 365000 * slip_rate(metres, 4)$rate, 1e-3)
  }
})

test_that("resolution is the diagonal of the resolution matrix, for a wide or a tall bare G", {
  for (cells in list(c(4, 3), c(2, 1))) {
    data <- draw_slip(cells = cells)
    fit <- invert_slip(unname(data$output), data$G[, ], d = 3)
    expect_close(fit$resolution, rowSums(svd(data$G)$v[, 1:3]^2), 1e-10)
    expect_close(data$G %*% fit$slip, fit$mean_obs, 1e-10)
    expect_null(fit$mesh)
  }
})

test_that("with a rule or the noise, d is chosen as fmou() does, up to the rank of G", {
  data <- draw_slip(n = 30)
  G <- data$G[, c(1:4, 1:4)]
  loadings <- svd(G)$u[, 1:4]
  for (sigma0_2 in list(NULL, 1e-12, 2e-6)) {
    d <- quiet_fit(fmou(data$output, U0 = loadings, sigma0_2 = sigma0_2))$d
    for (model in c("fmou", "nif")) {
      fit <- suppressWarnings(
        invert_slip(data$output, G, model, sigma0_2 = sigma0_2, d_rule = "auto"),
        classes = "fmou_warning"
      )
      expect_identical(fit$d, d)
    }
  }
  expect_warning(invert_slip(data$output, G, sigma0_2 = 1e-3), "took d = 1", class = "fmou_warning")
  expect_warning(invert_slip(data$output, G, frame = data$frame, d_ub = 2), "no slip is left", class = "fmou_warning")
  expect_refusal(invert_slip(data$output, G, d = 5), "`d`", "1 to 4", "rank")
})

test_that("a d that cannot draw the slip brings a warning", {
  data <- draw_slip(stations = 15, n = 60)
  modes <- svd(data$G)$u
  noise <- withr::with_seed(1, rnorm(30 * 60))
  expect_silent(invert_slip(modes[, 1] %o% (1:60) + noise, data$G))
  fifth <- modes[, 5] %o% (1:60) + noise
  expect_warning(invert_slip(fifth, data$G, d_rule = "criterion"), "criterion took d = 1", class = "fmou_warning")
  expect_identical(invert_slip(fifth, data$G)$d, 5L)
  expect_warning(invert_slip(data$output, data$G, d = 2, frame = TRUE), "no slip is left", class = "fmou_warning")
})

test_that("the series of a long frame meet `G` and `frame` by name, never by a guessed order", {
  data <- draw_slip(stations = 11)
  long <- data.frame(name = rownames(data$G), date = rep(data$times, each = 22), metres = c(data$output))
  invert <- function(G, ...) invert_slip(long, G, d = 5, series = "name", value = "metres", ...)$slip
  expected <- invert_slip(data$output, data$G, d = 5, times = data$times, frame = data$frame)$slip
  expect_close(invert(data$G, frame = TRUE), expected, 1e-8)
  expect_close(invert(data$G[, ], frame = setNames(data$frame, rownames(data$G))), expected, 1e-8)
  expect_refusal(invert(unname(data$G[, ])), "order of `G`")
  expect_refusal(invert(data$G, frame = data$frame), "order of `frame`")
})

test_that("a bare or sparse G serves a gnss_series with its frame", {
  data <- draw_slip()
  series <- new_gnss_series(data$output, data$noise_var, data$times, attr(data$G, "stations"), c("east", "north"))
  expected <- do.call(invert_slip, c(data[c("output", "G", "times", "frame", "noise_var")], d = 4))
  expect_identical(invert_slip(series, data$G[, ], d = 4, frame = TRUE)$slip, expected$slip)
  skip_if_not_installed("Matrix")
  sparse <- Matrix::Matrix(data$G[, ], sparse = TRUE)
  expect_identical(invert_slip(series, sparse, d = 4, frame = TRUE)$slip, expected$slip)
})

test_that("modified NIF reads months as parts of a year, and doubts steps of whole years", {
  data <- draw_slip()
  invert <- function(times) invert_slip(data$output, data$G, "modified_nif", sigma0_2 = 1e-6, times = times)$slip
  expect_warning(invert(data$days), "as years", class = "fmou_warning")
  skip_if_not_installed("zoo")
  expect_close(invert(zoo::as.yearmon(2011 + 0:8 / 12)), invert(2011 + 0:8 / 12), 1e-6)
})

test_that("every method refuses an object of a newer format", {
  data <- draw_slip()
  newer <- function(x) utils::modifyList(x, list(format_version = 99L))
  fit <- invert_slip(data$output, data$G, d = 2, times = data$times)
  series <- new_gnss_series(data$output, data$noise_var, data$times, fit$stations, c("east", "north"))
  cases <- list(
    list(newer(fit), print, plot, fitted, residuals, slip_rate, seismic_moment),
    list(newer(slip_rate(fit)), print, plot, function(x) tremor_score(x, NULL)),
    list(newer(data$mesh), print, plot, function(x) greens_function(x, fit$stations, 0)),
    list(newer(series), print, function(x) invert_slip(x, data$G)),
    list(structure(data$G, format_version = 99L), print, function(x) invert_slip(data$output, x))
  )
  for (case in cases) {
    for (method in case[-1]) {
      expect_refusal(method(case[[1]]), "newer fmou")
    }
  }
})

test_that("rows are matched by name, and answers come in the caller's class", {
  data <- draw_slip()
  fit <- invert_slip(data$output, data$G, d = 4, times = data$times, frame = TRUE)
  expect_close(invert_slip(data$output[12:1, ], data$G, d = 4, times = data$times, frame = TRUE)$slip, fit$slip, 1e-8)
  wide <- data.frame(date = data$times, t(data$output), check.names = FALSE)
  framed <- invert_slip(wide, data$G, d = 4, frame = data$frame)
  expect_identical(framed$slip, fit$slip)
  expect_identical(names(fitted(framed)), names(wide))
  expect_equal(fitted(fit) + residuals(fit), data$output)
  expect_output(print(fit), "12 patches by FMOU.*cannot see")
})

test_that("bad input names its argument", {
  data <- draw_slip()
  invert <- function(...) invert_slip(data$output, data$G, ...)
  expect_refusal(invert_slip(data$output), "`G` is missing")
  expect_refusal(invert_slip(data$output, t(data$G[, 1:5])), "`G` has 5 rows")
  expect_refusal(invert_slip(data$output, replace(data$G, 14, NA)), "row 2, column 2")
  expect_refusal(invert_slip(data$output, 0 * data$G), "`G` is 0")
  expect_refusal(
    invert_slip(`rownames<-`(data$output, c("X", rownames(data$output)[-1])), data$G), "no row for series \"X\""
  )
  expect_refusal(invert(frame = c("east", "north")), "`frame`", "12")
  expect_refusal(invert(mesh = draw_slip(cells = c(1, 1))$mesh), "`mesh` has 2 patches")
  expect_refusal(invert(alpha = 1), "no argument `alpha`")
  expect_refusal(invert("nif", d = 2, alpha = 1), "`alpha`", "`sigma0_2`")
  expect_refusal(invert(sigma0_2 = 1, noise_var = 1), "`noise_var` and `sigma0_2`")
  expect_refusal(invert("modified_nif"), "`noise_var`")
  expect_refusal(invert("modified_nif", d = 3), "`d`")
  expect_refusal(invert("modified_nif", sigma0_2 = 1, tau = 0), "`tau`")
  expect_refusal(invert("modified_nif", sigma0_2 = 1, memory = 100), "`memory`")
  expect_refusal(invert_slip(data$output, data$G[, ], "modified_nif", sigma0_2 = 1), "`mesh`")
  expect_refusal(invert_slip(data$output, data$G[, ], frame = TRUE), "`frame`", "greens_function()")
  expect_refusal(invert_slip(row_blocks(1:2, function(block) data$output), data$G), "`output`", "blocks")
})

test_that("unnamed stations are matched with a gnss_series by place and component", {
  data <- draw_slip()
  stations <- attr(data$G, "stations")
  series <- new_gnss_series(data$output, data$noise_var, data$times, stations, c("east", "north"))
  slip_for <- function(places, ...) invert_slip(series, greens_function(data$mesh, places, rake = 90, ...), d = 3)$slip
  expect_equal(slip_for(stations[6:1, -1], components = c("north", "east")), slip_for(stations))
  expect_refusal(slip_for(stations[-1], components = c("east", "up")), "`G`", "\"north\"")
  expect_refusal(slip_for(transform(stations[-1], lat = lat + 0.1)), "`G`", "\"S1\"")
})
