# How well known slip is found: Rscript bench/slip-events.R [events] [checks] [insar].
# "insar" is wholly simulated. The others use the Cascadia mesh, stations and gaps, as bench/README.md describes.

source("bench/slip-scoring.R")
parts <- if (length(commandArgs(TRUE)) > 0) commandArgs(TRUE) else c("events", "checks", "insar")

if (any(c("events", "checks") %in% parts)) {
  data <- read_cascadia(data_file("cascadia"))
  G <- greens_function(data$mesh, data$stations, azimuth = 232)
  event <- function(...) travelling_slip(data$mesh, ...)
  events <- list(
    north = event(c(45.6, 48.2), c(27, 45), c(20, 60), 0.03),
    south = event(c(46.6, 44.2), c(33, 47), c(15, 65), 0.035),
    two = event(c(47.2, 48.4), c(28, 44), c(20, 35), 0.025) + event(c(45.4, 44.4), c(25, 41), c(50, 65), 0.025),
    broad = event(c(44.2, 48.6), c(22, 48), c(15, 70), 0.04),
    small = event(c(47.3, 48.1), c(28, 44), c(40, 50), 0.015)
  )
  readings <- function(slip, seed) {
    set.seed(seed)
    output <- replace(G %*% slip + network_noise(data$stations), is.na(data$output), NA)
    output - apply(output, 1, function(series) stats::na.omit(series)[1])
  }
}

if ("events" %in% parts) {
  models <- c(smooth_models, list(FMOU = list("fmou")))
  cases <- expand.grid(model = names(models), event = names(events), stringsAsFactors = FALSE)
  scores <- mapply(cases$model, cases$event, FUN = function(model, name) {
    rowMeans(sapply(1:3, function(seed) {
      score_slip(invert(models[[model]], readings(events[[name]], seed), G), events[[name]])
    }))
  })
  print_table(cbind(cases[2:1], round(t(scores), 2)))
}

# Each patch between 46 and 48 N is cut in four. `parent` is the old patch of each new one.
refine <- function(mesh) {
  cut <- which(mesh$patches$lat > 46 & mesh$patches$lat < 48)
  corners <- mesh$triangles[cut, ]
  middles <- lapply(1:3, function(j) (mesh$nodes[corners[, j], ] + mesh$nodes[corners[, j %% 3 + 1], ]) / 2)
  new <- nrow(mesh$nodes) + matrix(seq_along(corners), ncol = 3)
  triangles <- rbind(mesh$triangles[-cut, ], new, cbind(c(corners), c(new), c(new[, c(3, 1, 2)])))
  parent <- c(seq_len(nrow(mesh$triangles))[-cut], rep(cut, 4))
  list(mesh = fault_mesh(do.call(rbind, c(list(mesh$nodes), middles)), triangles), parent = parent)
}

if ("checks" %in% parts) {
  north <- wild <- readings(events$north, 1)
  station <- which.min((data$stations$lon + 123.3)^2 + (data$stations$lat - 47)^2)
  wild[2 * station - 1:0, 40:46] <- wild[2 * station - 1:0, 40:46] + 0.02
  finer <- refine(data$mesh)
  fine_greens <- greens_function(finer$mesh, data$stations, azimuth = 232)
  slip <- event(c(45.6, 48.2), c(27, 45), c(170, 210), 0.03, days = 365)
  year <- G %*% slip + network_noise(data$stations, 365)
  year[sample(length(year), length(year) / 10)] <- NA
  checks <- sapply(smooth_models[-1], function(model) {
    plain <- invert(model, north, G)$slip
    fine <- rowsum(invert(model, north, fine_greens)$slip, finer$parent) / tabulate(finer$parent)
    rates <- slip_rate(invert(model, data, data$G))
    tremor <- tremor_score(rates, data$tremor, 10^seq(-7, -3, length.out = 100), windows = 16, omit = 3)
    seconds <- cpu_seconds(long <- invert(model, year, G))
    c(
      "change on a finer mesh" = relative_error(fine, plain, data$mesh),
      "change with a wild week" = relative_error(invert(model, wild, G)$slip, plain, data$mesh),
      "a year: error" = relative_error(long$slip, slip, data$mesh), "a year: CPU seconds" = seconds,
      "tremor found with 350 cells flagged" = stats::approx(tremor$flagged, tremor$detected, 350, ties = mean)$y
    )
  })
  print_table(data.frame(check = rownames(checks), checks, check.names = FALSE))
}

# A shallow event that runs out from under twelve stations, and an interferogram of the whole fault.
if ("insar" %in% parts) {
  mesh <- planar_fault(-100, 17, depth = 8, strike = 0, dip = 15, length = 240, width = 100, cells = c(24, 10))
  slip <- travelling_slip(mesh, c(16.4, 17.7), c(12, 28), c(25, 60), 0.15)
  look <- c(east = -0.6, north = -0.1, up = sqrt(0.63))
  # The atmosphere is a sum of waves, with 5 mm of noise that is correlated over about 20 km.
  interferogram <- function(count) {
    scene <- data.frame(lon = stats::runif(count, -100.4, -98.7), lat = stats::runif(count, 15.7, 18.3))
    waves <- matrix(stats::rnorm(400), 2) / rep(20 * abs(stats::rnorm(200)), each = 2)
    air <- 0.005 * rowSums(cos(108 * as.matrix(scene) %*% waves + rep(stats::runif(200, 0, 2 * pi), each = count))) / 10
    motion <- greens_function(mesh, scene, rake = 90, components = names(look)) %*% (slip[, 84] - slip[, 5])
    value <- drop(look %*% matrix(motion, 3)) + air + 0.01 * (scene$lat - 16) + stats::rnorm(count, sd = 0.002)
    data.frame(scene, value, sd = 0.002, t(look), set = "track", from = 5, to = 84)
  }
  scores <- Reduce(`+`, lapply(1:3, function(seed) {
    set.seed(seed)
    stations <- data.frame(lon = stats::runif(12, -100.1, -99), lat = stats::runif(12, 16, 16.9))
    G <- greens_function(mesh, stations, rake = 90)
    output <- G %*% slip + network_noise(stations)
    sapply(list("stations alone" = NULL, "with 500 points" = interferogram(500)), function(offsets) {
      score_slip(invert(smooth_models$smooth, output, G, offsets = offsets), slip) / 3
    })
  }))
  print_table(data.frame(data = colnames(scores), round(t(scores), 2)))
  scene <- interferogram(20000)
  run <- watch(cpu_seconds(fit <- invert_offsets(scene, mesh, rake = 90)))
  error <- relative_error(fit$slip[, 2], slip[, 84] - slip[, 5], mesh)
  cat(sprintf("20,000 points alone: error %.2f, %.0f CPU seconds, %.0f MB\n", error, run$value, run$peak))
}
