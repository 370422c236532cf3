# The paper's experiments with estimated loadings. See paper-experiments.R for what an experiment holds.

experiment_1 <- function() {
  settings <- data.frame(k = rep(c(20, 40), each = 3), d = rep(c(5, 10), each = 3), n = c(100, 200, 400))
  settings$setting <- sprintf("k = %d, d = %d, n = %d", settings$k, settings$d, settings$n)
  list(
    title = "Experiment 1: FMOU and GPPCA on FMOU's model, with noise variance 0.2",
    settings = settings, methods = c("FMOU", "FMOU refined", "GPPCA"), shown = c("angle", "rmse_mean", "seconds"),
    run = function(setting, methods, dir) {
      data <- simulate_fmou(setting$k, setting$n, setting$d, sigma0_2 = 0.2)
      lapply(methods, score_contender, data, setting$d, list(M = 100, threshold = 1e-8))
    },
    plot = function(result, ...) plot_boxes(result, c("angle", "rmse_mean", "seconds"), ...)
  )
}

table_2_choices <- list(M = 1000, threshold = 1e-6, lam_yao_d_ub = 20)

experiment_table_2 <- function() {
  settings <- data.frame(sigma0_2 = rep(1:2, each = 3), n = c(100, 200, 400))
  settings$setting <- sprintf("sigma0_2 = %d, n = %d", settings$sigma0_2, settings$n)
  list(
    title = "Experiment 2, Table 2: 20 series from FMOU's model, with the true d = 5",
    settings = settings, methods = c("FMOU", "FMOU refined", "DMD", "LY1", "LY5"), shown = "rmse_mean",
    paper = paper_cells(
      "rmse_mean", settings$setting,
      FMOU = c(0.38, 0.35, 0.33, 0.50, 0.44, 0.41),
      DMD = c(0.63, 0.63, 0.63, 0.77, 0.76, 0.77),
      LY1 = c(0.91, 0.58, 0.57, 1.3, 0.83, 0.81),
      LY5 = c(0.89, 0.57, 0.58, 1.3, 0.81, 0.81)
    ),
    run = function(setting, methods, dir) {
      data <- simulate_fmou(20, setting$n, 5, setting$sigma0_2)
      lapply(methods, function(method) {
        own <- contenders[[method]](data$output, NULL, table_2_choices)
        own_error <- root_mean_square(own$mean_obs - data$mean_obs)
        c(score_contender(method, data, 5, table_2_choices), d = fitted_dimension(own), rmse_mean_own_d = own_error)
      })
    },
    plot = function(result, ...) plot_boxes(result, "angle", ...)
  )
}

figure_means <- function(seed, dir, methods = c("FMOU", "DMD", "LY1", "LY5"), ...) {
  panels <- with_own_seed(seed, lapply(c("noise variance 1" = 1, "noise variance 2" = 2), function(variance) {
    data <- simulate_fmou(20, 100, 5, variance)
    fits <- lapply(contenders[methods], function(fit) fit(data$output, 5, table_2_choices))
    means <- lapply(fits, function(fit) fit$mean_obs[1, ])
    panel <- data.frame(time = 1:100, data = data$output[1, ], truth = data$mean_obs[1, ], means, check.names = FALSE)
    panel$lower <- fits[[1]]$mean_obs_95lb[1, ]
    panel$upper <- fits[[1]]$mean_obs_95ub[1, ]
    panel
  }))
  banded <- "lower" %in% names(panels[[1]])
  curves <- c("truth", methods)
  inks <- c("black", unname(method_colours[methods]))
  dashes <- 1 + curves %in% c("DMD", "LY5")
  widths <- ifelse(curves %in% c("truth", "FMOU", "FMOU refined"), 2, 1.2)
  in_panels(2, 1, {
    graphics::par(oma = c(2.5, 0, 0, 0))
    for (title in names(panels)) {
      panel <- panels[[title]]
      axes <- list(x = panel$time, y = panel$data, ylim = range(panel[-1]), type = "n", main = title)
      plot_with(c(axes, xlab = "time, steps", ylab = "first series"), ...)
      if (banded) {
        graphics::polygon(c(1:100, 100:1), c(panel$lower, rev(panel$upper)), col = colours$band, border = NA)
      }
      graphics::points(panel$time, panel$data, cex = 0.6)
      graphics::matlines(panel$time, panel[rev(curves)], col = rev(inks), lty = rev(dashes), lwd = rev(widths))
    }
    page_legend(
      c("data", "true mean", methods, if (banded) paste("95% interval of", methods[1])),
      col = c("black", inks, colours$band), lty = c(NA, dashes, 1), lwd = c(1, widths, 8),
      pch = c(1, rep(NA, length(curves) + 1)), rows = 2, cex = 0.9
    )
  })
  panels
}

table_3_signals <- list(
  diffusion = list(
    draw = function(...) simulate_diffusion(...), M = 1000, em_iterations = 8, axes = c("position, x", "time, t"),
    quantity = "concentration"
  ),
  Branin = list(
    draw = function(...) simulate_branin(...), M = 100, em_iterations = 10, axes = c("input x1", "input x2"),
    quantity = "value of the function"
  )
)

table_3_choices <- function(signal, data) {
  c(signal, list(threshold = 1e-6, lam_yao_d_ub = 300, em_start = 0.001, sites = data.frame(x = data$x)))
}

experiment_table_3 <- function() {
  settings <- data.frame(signal = rep(names(table_3_signals), each = 3), sd = c(0.01, 0.05, 0.3, 1, 5, 20))
  settings$setting <- paste0(settings$signal, ", noise sd ", settings$sd)
  list(
    title = "Experiment 3, Table 3: linear diffusion and the Branin function, 300 x 300",
    settings = settings, methods = c("FMOU", "FMOU refined", "DMD", "LY1", "LY5", "EM-VAR(1)", "Matern with sites"),
    slow = c("EM-VAR(1)" = 2, "Matern with sites" = 10), shown = c("rmse_mean", "seconds"),
    footnote = paste(
      "The paper's mean seconds on its own machine, for diffusion and Branin: FMOU 0.56 and 0.23, DMD 0.44 and 0.41,",
      "LY1 3.6 and 3.5, LY5 18 and 17, EM-VAR(1) 672 and 807."
    ),
    paper = paper_cells(
      "rmse_mean", settings$setting,
      FMOU = c(0.0024, 0.0083, 0.038, 0.14, 0.60, 2.2),
      DMD = c(0.010, 0.047, 0.29, 0.79, 4.5, 19),
      LY1 = c(0.10, 0.050, 0.30, 2.4, 11, 20),
      LY5 = c(0.010, 0.050, 0.30, 5.9, 5.8, 20),
      "EM-VAR(1)" = c(0.0098, 0.050, 0.30, 4.1, 5.5, 60)
    ),
    run = function(setting, methods, dir) {
      signal <- table_3_signals[[setting$signal]]
      data <- signal$draw(sigma0_2 = setting$sd^2)
      lapply(methods, score_contender, data, NULL, table_3_choices(signal, data))
    },
    plot = function(result, ...) figure_fields(attr(result, "seed"), NULL, methods = c("FMOU", "DMD"), ...)
  )
}

# The generators' default noise is that of the paper's figure.
figure_fields <- function(seed, dir, methods = c("FMOU", "DMD"), ...) {
  count <- length(methods) + 2
  in_panels(2, count, {
    # The empty column holds the key.
    cells <- matrix(seq_len(2 * count), 2, byrow = TRUE)
    graphics::layout(cbind(cells[, -count], 0, cells[, count]), widths = c(rep(1, count - 1), 0.35, 1))
    graphics::par(oma = rep(0, 4))
    Map(name = names(table_3_signals), signal = table_3_signals, function(name, signal) {
      data <- with_own_seed(seed, signal$draw())
      choices <- table_3_choices(signal, data)
      fits <- lapply(contenders[union("FMOU", methods)], function(fit) fit(data$output, NULL, choices))
      fields <- c(list(truth = data$mean_obs), lapply(fits[methods], `[[`, "mean_obs"))
      limits <- zapsmall(range(fields$truth))
      key <- list(breaks = seq(limits[1], limits[2], length.out = 65))
      key$colours <- grDevices::hcl.colors(64)
      for (index in seq_along(fields)) {
        plot_field(fields[[index]], data, key, signal$axes, c(paste("True", name), methods)[index], ...)
      }
      draw_key(key, signal$quantity)
      path <- utils::head(fits$FMOU$log_lik_path, 20)
      plot_convergence(list(log_lik_path = path, converged = TRUE), main = "FMOU's EM")
      c(fields, list(log_lik_path = path))
    })
  })
}
