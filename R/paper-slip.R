# The paper's experiments on fault slip. See paper-experiments.R for what an experiment holds.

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
    title = "Table 4: a growing ellipse of slip on the Cascadia mesh, in cm",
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
    plot = plot_ellipse
  )
}

# The authors measure the ellipse in degrees, and its growth in degrees a year.
draw_ellipse <- function(data, sd) {
  patches <- data$mesh$patches
  reach <- 0.7 / 3 + 8 * as.numeric(data$times - data$times[1]) / 365
  ellipse <- ((patches$lon + 123.2) / 0.7)^2 + outer(patches$lat - 46, reach, "/")^2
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

plot_ellipse <- function(result, ...) {
  data <- with_own_seed(attr(result, "seed"), draw_ellipse(read_cascadia(attr(result, "dir")), 0.01))
  slips <- list(FMOU = invert_ellipse("FMOU", data)$slip, NIF = invert_ellipse("NIF", data)$slip, Truth = data$slip)
  limits <- range(slips)
  in_panels(3, 3, for (first in c(1, 35, 70)) {
    for (name in names(slips)) {
      title <- paste0(name, ", days ", first, " to ", first + 6)
      draw_map(data["mesh"], rowMeans(slips[[name]][, first + 0:6]), title, "cm", ..., limits = limits)
    }
  })
}

tremor_thresholds <- 1:8 * 0.0025

experiment_cascadia <- function() {
  list(
    title = "Cascadia 2011: slip rates against tremor, with thresholds in cm a day",
    settings = data.frame(setting = "2011"), most_replicates = 1, needs_dir = TRUE, slow = c("modified NIF" = 0),
    methods = c(
      "FMOU", "FMOU refined", "NIF", "modified NIF", "coarse modified NIF", "published FMOU", "published modified NIF"
    ),
    shown = c("detected_0.0125", "flagged_0.0125", "correlation", "seconds"),
    footnote = paste(
      "The gaps are left in, and d = 33 is the rank of the authors' slip. The correlation is with their slip by",
      "FMOU or by modified NIF. On the paper's mesh that takes minutes, so it runs only if `methods` names it."
    ),
    run = function(setting, methods, dir) {
      data <- read_cascadia(dir)
      if (is.null(data$tremor)) {
        abort("`dir` holds no tremor_2011.csv. Download the whole folder.")
      }
      lapply(methods, score_cascadia, data, cascadia_folder(dir))
    },
    plot = plot_tremor_scores
  )
}

# The authors' file keeps its negative rates, so ours too are averaged over a window as they are.
score_cascadia <- function(method, data, dir) {
  published <- function(name) read_numbers(file.path(dir, paste0(name, ".csv")))
  score <- function(rates, ...) {
    table <- tremor_score(rates, data$tremor, tremor_thresholds / 100, windows = 16, omit = 3, ...)
    stats::setNames(unlist(table[-1]), paste0(rep(names(table)[-1], each = nrow(table)), "_", tremor_thresholds))
  }
  if (startsWith(method, "published")) {
    rates <- published(if (method == "published FMOU") "slip_rate_FMOU_large_mesh" else "est_slip_rate_large_mesh")
    return(score(rates / 365.25, mesh = data$mesh, start = "2011-06-04"))
  }
  if (endsWith(method, "modified NIF")) {
    coarse <- startsWith(method, "coarse")
    full <- read_cascadia(dir, if (coarse) "coarse" else "large", component_names)
    seconds <- system.time(fit <- invert_slip(full, full$G, "modified_nif", frame = TRUE))[["elapsed"]]
    theirs <- published(if (coarse) "est_slip" else "est_slip_large_mesh")
  } else {
    fit <- timed_inversion(
      method, data, d = 33, sigma0_2 = data$sigma0_2, times = data$times, frame = TRUE, M = 100, threshold = 1e-6
    )
    seconds <- fit$seconds
    theirs <- if (method != "NIF") published("slip_FMOU_large_mesh")
  }
  correlation <- if (!is.null(theirs)) stats::cor(c(theirs), c(fit$slip))
  c(score(slip_rate(fit)), correlation = correlation, seconds = seconds)
}

plot_tremor_scores <- function(result, ...) {
  methods <- unique(result$method)
  inks <- grDevices::palette.colors(9)[-5][seq_along(methods)]
  dashes <- 1 + startsWith(methods, "published")
  titles <- c(detected = "Share of tremor cells flagged", flagged = "Cells flagged")
  in_panels(1, 2, {
    for (metric in names(titles)) {
      rows <- result[startsWith(result$metric, metric), ]
      axes <- list(x = range(tremor_thresholds), y = range(0, rows$value), type = "n", main = titles[[metric]])
      plot_with(c(axes, xlab = "threshold, cm a day", ylab = ""), ...)
      curves <- do.call(cbind, split(rows$value, factor(rows$method, methods)))
      graphics::matlines(tremor_thresholds, curves, col = inks, lty = dashes, lwd = 2)
    }
    graphics::legend("bottomleft", methods, col = inks, lty = dashes, lwd = 2, bty = "n", cex = 0.8)
  })
}
