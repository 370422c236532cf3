# Table 1 states orders of cost, so its experiment times each method as the data grow.

experiment_table_1 <- function() {
  settings <- data.frame(k = rep(c(25, 100), each = 2), n = c(200, 800))
  settings$setting <- sprintf("k = %d, n = %d", settings$k, settings$n)
  choices <- list(M = 10, threshold = 0, em_iterations = 10, em_start = 0.001)
  list(
    title = "Table 1: the cost of each method on k series at n times, with d = 5 factors",
    settings = settings, methods = c("FMOU", "DMD", "EM-VAR(1)", "GPPCA", "NIF"),
    footnote = paste(
      "The paper's orders, for one iteration: FMOU knd + kd^2; EM-VAR(1) and NIF k^3 n; GPPCA knd + kd^2 for each",
      "inner step. DMD costs min(kn^2, k^2 n) in all. Here FMOU and EM-VAR(1) run 10 iterations, GPPCA and NIF run",
      "until they converge, and NIF keeps all k modes."
    ),
    run = function(setting, methods, dir) {
      data <- draw_experiment_4(list(k = setting$k, n = setting$n, patches = 2 * setting$k, d = 5))
      lapply(methods, function(method) {
        run <- timed(without_doubts(
          if (method == "NIF") {
            invert_slip(data$output, data$G, "nif", d = setting$k)
          } else {
            contenders[[method]](data$output, 5, choices)
          }
        ))
        c(seconds = run$seconds)
      })
    },
    plot = function(result, ...) plot_boxes(result, "seconds", ...)
  )
}
