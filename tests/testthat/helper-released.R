# What tools/save-release.R records, and test-released.R holds later versions to.

# The arguments of each export and each method, with their defaults as text.
signatures <- function() {
  namespace <- asNamespace("fmou")
  exports <- grep("^[.]", getNamespaceExports(namespace), value = TRUE, invert = TRUE)
  names <- sort(setdiff(c(exports, getNamespaceInfo(namespace, "S3methods")[, 3]), "show"), method = "radix")
  lapply(stats::setNames(nm = names), function(name) {
    own <- get(name, namespace)
    if (methods::is(own, "genericFunction")) {
      own <- methods::unRematchDefinition(methods::getMethod(own, sub(".*[.]", "", name)))
    }
    vapply(formals(own), deparse1, "")
  })
}

# A small object of each class.
one_of_each <- function() {
  withr::local_seed(1)
  output <- simulate_fmou(5, 20, 2, sigma0_2 = 0.1)$output
  days <- as.Date("2011-08-01") + 0:19
  frame <- data.frame(day = days, t(replace(output, c(3, 14, 15, 60), NA)) + 10)[-7, ]
  mesh <- planar_fault(-124, 47, depth = 15, strike = 0, dip = 12, length = 300, width = 150, cells = c(2, 2))
  greens <- greens_function(mesh, data.frame(lon = runif(5, -124, -122), lat = runif(5, 46, 48)), rake = 90)
  moved <- greens %*% outer(runif(8, 0, 0.03), plogis(1:20, 10, 2)) + rnorm(200, sd = 0.001)
  slip <- invert_slip(moved, greens, d = 3, times = days)
  gnss <- data.frame(station = "DEMO", date = days, lon = -123, lat = 47, east = output[1, ] / 1000, sd_east = 0.001)
  fit <- fit.fmou(fmou(output), track_iterations = TRUE, track_neg_log_lik = TRUE)
  shared <- outer(1:5, sinpi(1:20 / 3.3))
  automatic <- auto_fmou(data.frame(day = days, t(output + shared + 10)), xreg = cbind(dose = cospi(1:20 / 2.1)))
  places <- expand.grid(lon = seq(-125, -122, 0.75), lat = seq(46, 48, 0.5))
  rises <- greens_function(mesh, places, rake = 90, components = "up") %*% (1:8 / 10)
  offsets <- data.frame(places, value = c(rises) + sin(1:25) / 100, sd = 0.01, east = 0, north = 0, up = 1, set = "a")
  objects <- list(
    automatic = automatic, automatic_summary = summary(automatic),
    model = fmou(output, d = 2), gppca_model = gppca(1:20, output, d = 2), blocks = row_blocks("a.rds", readRDS),
    fit = fit, summary = summary(fit), choice = fit$d_choice,
    forecast = asNamespace("fmou")$forecast.fmou_fit(fit, h = 2),
    paper_fit = fit.fmou(fmou(ts(t(output), start = 2000, frequency = 12), d = 2), method = "paper"),
    dated_fit = fit.fmou(fmou(frame, d = 2, center = TRUE, noise_var = 1:5 / 20)),
    lean_fit = fit.fmou(fmou(output, d = 2, stationary = FALSE), keep = FALSE),
    dmd = dmd(output, 2), lam_yao = lam_yao(output, 2), em_var1 = em_var1(output, 2),
    gppca = fit.gppca(gppca(1:20, output, d = 2)), comparison = compare_methods(output, methods = c("FMOU", "DMD")),
    reproduction = reproduce("table2", 1, methods = "DMD"), mesh = mesh, greens = greens, slip = slip,
    nif = invert_slip(moved, greens, "nif", d = 3, times = days),
    modified_nif = invert_slip(moved, greens, "modified_nif", sigma0_2 = 1e-6, times = days),
    rates = slip_rate(slip, 10), series = gnss_series(gnss, components = "east", trend = FALSE, seasonal = FALSE),
    smooth = invert_slip(replace(moved, 14, NA), greens, "smooth", times = days),
    sampled = suppressWarnings(invert_slip(moved, greens, "smooth", times = days, nonnegative = TRUE, draws = 20)),
    matern_fit = fit.fmou(fmou(output, d = 2, dynamics = "matern")),
    var_fit = fit.fmou(fmou(output, d = 2, dynamics = "var")),
    spatial_fit = fit.fmou(fmou(output, d = 2, sites = data.frame(x = 1:5))),
    offsets = invert_offsets(offsets, mesh, rake = 90)
  )
  c(objects, further_automatic_fits())
}

# One with places and stored forecasts, a tall one, and a tall one whose data stay in blocks.
further_automatic_fits <- function() {
  output <- draw_panel(50, 24, 0.9)$output
  local_sample_size(12)
  list(
    automatic_sites = auto_fmou(output[1:8, ], sites = data.frame(x = 1:8)), automatic_tall = auto_fmou(output),
    automatic_blocks = auto_fmou(row_blocks(list(output[1:20, ], output[21:50, ]), identity), keep = FALSE)
  )
}

# What can still be worked out from `x`.
answers_from <- function(x) {
  if (inherits(x, c("fmou_fit", "fmou_rival"))) {
    return(list(fitted = fitted(x), forecast = predict(x, step = 1:2)))
  }
  switch(class(x)[1],
    # A forecast is solved by iteration, to about a thousandth of its error.
    fmou_auto = list(fitted = fitted(x), forecast = round(predict(x, 1:2, xreg = 0:1)$upper[-1], 1)),
    fmou_neighbours = ,
    fmou_tall = list(fitted = fitted(x), forecast = predict(x, h = 2)$upper),
    fmou_in_blocks = list(forecast = predict(x, h = 2)$upper),
    fmou_forecast = list(scores = forecast::accuracy(x, matrix(0, 2, 5))),
    fmou = list(mean = fit.fmou(x, M = 3, threshold = 0, method = "paper")$mean_obs),
    gppca = predict.gppca(x, c(0.1, 1, 0.1), diag(5)[, 1:2]),
    fmou_slip = list(
      fitted = fitted(x), rate = if (length(x$times) > 5) slip_rate(x, 5)$rate, moment = seismic_moment(x)
    ),
    fault_mesh = list(greens = c(greens_function(x, data.frame(lon = -123, lat = 47), rake = 90)))
  )
}

fields_of <- function(x) if (isS4(x)) methods::slotNames(x) else c(names(x), names(attributes(x)))
