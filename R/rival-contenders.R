# The methods behind one signature, for reproduce() and compare_methods().

# Each takes the data, `d` (NULL for its own choice) and a list of `choices`, and returns its fit. The choices are `M`
# and `threshold` for FMOU, `lam_yao_d_ub`, `em_iterations`, `em_start`, `times`, `sites` and `periods`.
contenders <- list(
  "FMOU" = function(output, d, choices) {
    fit.fmou(fmou(output, d, times = choices$times), M = choices$M, threshold = choices$threshold, method = "paper")
  },
  "FMOU refined" = function(output, d, choices) without_doubts(fit.fmou(fmou(output, d, times = choices$times))),
  "Matern with sites" = function(output, d, choices) {
    without_doubts(fit.fmou(fmou(output, d, dynamics = "matern", sites = choices$sites)))
  },
  "DMD" = function(output, d, choices) dmd(output, d, times = choices$times),
  "LY1" = function(output, d, choices) lam_yao(output, d, 1, choices$lam_yao_d_ub, times = choices$times),
  "LY5" = function(output, d, choices) lam_yao(output, d, 5, choices$lam_yao_d_ub, times = choices$times),
  "EM-VAR(1)" = function(output, d, choices) {
    em_var1(output, choices$em_iterations, choices$em_start, times = choices$times)
  },
  "GPPCA" = function(output, d, choices) {
    fit.gppca(gppca(choices$times, output, d, shared_params = FALSE, kernel_type = "exp"))
  },
  "Auto FMOU" = function(output, d, choices) auto_fmou(output, choices$times, periods = choices$periods, d_ub = d)
)

# Those that need no places.
general_contenders <- function() setdiff(names(contenders), "Matern with sites")

check_methods <- function(methods, available) {
  if (is.null(methods)) {
    return(available)
  }
  if (is.factor(methods)) {
    methods <- as.character(methods)
  }
  if (!is.character(methods) || length(methods) == 0 || !all(methods %in% available)) {
    culprit <- if (is.character(methods) && length(methods) > 0) setdiff(methods, available)[1] else methods
    refuse("methods", paste("some of", toString(quoted(available))), culprit)
  }
  intersect(available, methods)
}

# The `value` of `code`, and the `seconds` it took.
timed <- function(code) {
  start <- Sys.time()
  list(value = code, seconds = as.numeric(Sys.time() - start, units = "secs"))
}

# The number of factors or modes. EM-VAR(1) has none.
fitted_dimension <- function(fit) c(fit[["d"]], fit[["rank"]])

# The metrics of an estimate of the mean, with those of its interval if it has one. Gaps in `truth` are left out.
mean_metrics <- function(fit, truth) {
  metrics <- c(rmse_mean = root_mean_square(fit$mean_obs - truth))
  if (!is.null(fit$mean_obs_95lb)) {
    metrics <- c(metrics, interval_metrics(fit$mean_obs_95lb, fit$mean_obs_95ub, truth))
  }
  metrics
}

interval_metrics <- function(lower, upper, truth) {
  covered <- lower <= truth & truth <= upper
  c(coverage = mean(covered, na.rm = TRUE), interval_length = mean((upper - lower)[!is.na(covered)]))
}

# The metrics of one method on simulated `data`. The angle needs true loadings, `data$U`.
score_contender <- function(method, data, d, choices) {
  run <- timed(without_doubts(contenders[[method]](data$output, d, choices)))
  fit <- run$value
  angle <- if (!is.null(data[["U"]])) principal_angle(cbind(fit[["U"]], fit[["est_A"]], fit[["basis"]]), data$U)
  c(mean_metrics(fit, data$mean_obs), angle = angle, d = if (is.null(d)) fitted_dimension(fit), seconds = run$seconds)
}
