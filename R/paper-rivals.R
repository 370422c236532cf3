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

experiment_table_2 <- function() {
  settings <- data.frame(sigma0_2 = rep(1:2, each = 3), n = c(100, 200, 400))
  settings$setting <- sprintf("sigma0_2 = %d, n = %d", settings$sigma0_2, settings$n)
  choices <- list(M = 1000, threshold = 1e-6, lam_yao_d_ub = 20)
  list(
    title = "Table 2: 20 series from FMOU's model, with the true d = 5",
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
        own <- contenders[[method]](data$output, NULL, choices)
        own_error <- root_mean_square(own$mean_obs - data$mean_obs)
        c(score_contender(method, data, 5, choices), d = fitted_dimension(own), rmse_mean_own_d = own_error)
      })
    },
    plot = function(result, ...) plot_boxes(result, "angle", ...)
  )
}

table_3_signals <- list(
  diffusion = list(draw = function(...) simulate_diffusion(...), M = 1000, em_iterations = 8, axes = c("x", "t")),
  Branin = list(draw = function(...) simulate_branin(...), M = 100, em_iterations = 10, axes = c("x1", "x2"))
)

table_3_choices <- function(signal) c(signal, threshold = 1e-6, lam_yao_d_ub = 300, em_start = 0.001)

experiment_table_3 <- function() {
  settings <- data.frame(signal = rep(names(table_3_signals), each = 3), sd = c(0.01, 0.05, 0.3, 1, 5, 20))
  settings$setting <- paste0(settings$signal, ", noise sd ", settings$sd)
  list(
    title = "Table 3: linear diffusion and the Branin function, 300 x 300",
    settings = settings, methods = c("FMOU", "FMOU refined", "DMD", "LY1", "LY5", "EM-VAR(1)"),
    slow = c("EM-VAR(1)" = 2), shown = c("rmse_mean", "seconds"),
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
      lapply(methods, score_contender, signal$draw(sigma0_2 = setting$sd^2), NULL, table_3_choices(signal))
    },
    plot = plot_table_3
  )
}

# The generators' default noise is that of the paper's figure.
plot_table_3 <- function(result, ...) {
  in_panels(2, 4, for (name in names(table_3_signals)) {
    signal <- table_3_signals[[name]]
    data <- with_own_seed(attr(result, "seed"), signal$draw())
    fits <- lapply(contenders[c("FMOU", "DMD")], function(fit) fit(data$output, NULL, table_3_choices(signal)))
    plot_field(data$mean_obs, data, signal$axes, paste("True", name), ...)
    for (method in names(fits)) {
      plot_field(fits[[method]]$mean_obs, data, signal$axes, method, ...)
    }
    path <- utils::head(fits$FMOU$log_lik_path, 20)
    plot_convergence(list(log_lik_path = path, converged = TRUE), main = "FMOU's EM")
  })
}
