# The paper's simulations of fault slip. See paper-experiments.R for what an experiment holds.

# A fit of `input` by the method with that label, and its `seconds`. `...` reaches FMOU, and NIF's choice of d.
timed_inversion <- function(method, input, ...) {
  start <- Sys.time()
  fit <- invert_slip(
    input$output, input$G, if (startsWith(method, "NIF")) "nif" else "fmou", ...,
    method = if (method == "FMOU refined") "refined" else "paper"
  )
  fit$seconds <- as.numeric(Sys.time() - start, units = "secs")
  fit
}

slip_errors <- function(fit, data) {
  c(
    rmse_mean = root_mean_square(fit$mean_obs - data$mean_obs), rmse_slip = root_mean_square(fit$slip - data$slip),
    seconds = fit$seconds
  )
}

experiment_4 <- function() {
  settings <- data.frame(
    k = rep(c(25, 32), each = 3), patches = rep(c(150, 100), each = 3), d = rep(c(6, 8), each = 3), n = 1:3 * 100
  )
  settings$setting <- sprintf("k = %d, k' = %d, d = %d, n = %d", settings$k, settings$patches, settings$d, settings$n)
  list(
    title = "Experiment 4: FMOU's model with loadings from a random Green's matrix, and the true d",
    settings = settings, methods = c("FMOU", "FMOU refined", "NIF"), shown = c("rmse_mean", "rmse_slip", "coverage"),
    footnote = "The coverage is that of the slip.",
    run = function(setting, methods, dir) {
      data <- draw_experiment_4(setting)
      lapply(methods, function(method) {
        fit <- timed_inversion(method, data, d = setting$d)
        c(slip_errors(fit, data), coverage = mean(fit$slip_95lb <= data$slip & data$slip <= fit$slip_95ub))
      })
    },
    plot = function(result, ...) plot_boxes(result, c("rmse_mean", "rmse_slip"), ...)
  )
}

draw_experiment_4 <- function(setting) {
  orthonormal <- function(rows) qr.Q(qr(matrix(stats::rnorm(rows * setting$k), rows)))
  left <- orthonormal(setting$k)
  right <- orthonormal(setting$patches)
  values <- sqrt(sort(stats::runif(setting$k), decreasing = TRUE))
  kept <- seq_len(setting$d)
  data <- simulate_fmou(
    setting$k, setting$n, setting$d,
    sigma0_2 = 1.5, U0 = left[, kept], rho = stats::runif(setting$d, 0.95, 1), sigma2 = stats::runif(setting$d, 1, 2)
  )
  slip <- right[, kept] %*% (crossprod(left[, kept], data$mean_obs) / values[kept])
  list(output = data$output, mean_obs = data$mean_obs, G = left %*% (values * t(right)), slip = slip)
}

experiment_table_4 <- function() {
  settings <- data.frame(sd = c(0.01, 0.05, 0.2))
  settings$setting <- paste("noise sd", settings$sd)
  cascadia <- NULL
  cells <- function(metric, ...) paper_cells(metric, settings$setting, ...)
  list(
    title = "Experiment 5, Table 4: a growing ellipse of slip on the Cascadia mesh, in cm",
    settings = settings, methods = c("FMOU", "FMOU refined", "NIF", "NIF all modes"), needs_dir = TRUE,
    shown = c("d", "rmse_mean", "rmse_slip", "seconds"),
    footnote = paste(
      "The paper's figures are of one replicate. Its seconds on its own machine: FMOU 10, 6.0 and 3.6; NIF 549, 251",
      "and 100; with all modes about 2,250."
    ),
    paper = rbind(
      cells("d", FMOU = c(105, 67, 30), NIF = c(105, 67, 30), "NIF all modes" = rep(200, 3)),
      cells(
        "rmse_mean", FMOU = c(0.0039, 0.013, 0.034), NIF = c(0.11, 0.12, 0.12), "NIF all modes" = c(0.11, 0.12, 0.12)
      ),
      cells("rmse_slip", FMOU = c(0.23, 0.34, 0.48), NIF = c(0.64, 0.66, 0.67), "NIF all modes" = c(0.64, 0.66, 0.66))
    ),
    run = function(setting, methods, dir) {
      if (is.null(cascadia)) {
        cascadia <<- read_cascadia(dir)
      }
      data <- draw_ellipse(cascadia, setting$sd)
      lapply(methods, function(method) {
        fit <- invert_ellipse(method, data)
        c(d = fit$d, slip_errors(fit, data))
      })
    },
    plot = function(result, ...) figure_ellipse(attr(result, "seed"), attr(result, "dir"), c("FMOU", "NIF"), ...)
  )
}

# The authors measure the ellipse in degrees, and its growth in degrees a year.
ellipse_shape <- function(times) {
  list(lon = -123.2, lat = 46, width = 0.7, reach = 0.7 / 3 + 8 * as.numeric(times - times[1]) / 365)
}

draw_ellipse <- function(data, sd) {
  patches <- data$mesh$patches
  shape <- ellipse_shape(data$times)
  ellipse <- ((patches$lon - shape$lon) / shape$width)^2 + outer(patches$lat - shape$lat, shape$reach, "/")^2
  data$slip <- 3 * pmax(1 - ellipse^2, 0)
  data$mean_obs <- data$G %*% data$slip
  data$output <- data$mean_obs + stats::rnorm(length(data$mean_obs), sd = sd)
  data$sigma0_2 <- sd^2
  data
}

# As in the paper, the epochs count as evenly spaced.
invert_ellipse <- function(method, data) {
  d <- if (method == "NIF all modes") length(core_modes(G = data$G, most = nrow(data$G))$squares)
  timed_inversion(method, data, d = d, sigma0_2 = data$sigma0_2, M = 50, threshold = 1e-6)
}

figure_ellipse <- function(seed, dir, methods = c("FMOU", "NIF"), ...) {
  data <- with_own_seed(seed, draw_ellipse(read_cascadia(dir), 0.01))
  slips <- lapply(stats::setNames(nm = methods), function(method) invert_ellipse(method, data)$slip)
  last <- c("days 1 to 7" = 7, "days 35 to 41" = 41, "days 70 to 76" = 76)
  means <- lapply(c(slips, list(Truth = data$slip)), function(slip) {
    vapply(last, function(day) rowMeans(slip[, day - 6:0]), slip[, 1])
  })
  shape <- ellipse_shape(data$times)
  turn <- seq(0, 2, length.out = 101)
  front <- function(period) {
    graphics::lines(shape$lon + shape$width * cospi(turn), shape$lat + shape$reach[last[period]] * sinpi(turn))
  }
  plot_map_grid(means, function(...) data["mesh"], "slip, cm", front, "solid ellipse: the true front of the slip", ...)
  means
}
