# Checks of the arguments of fit.fmou() against the model.

# The starting values, counted in the model's typical steps.
check_start <- function(model, loadings, rho, sigma2) {
  timing <- model$timing
  start <- usable_start(model, list(U_init = loadings, rho_init = rho, sigma2_init = sigma2))
  if (length(start) == 0) {
    return(start)
  }
  if (!is.null(start$U_init)) {
    start$U_init <- without_rows(check_starting_loadings(model, loadings), left_out(model))
  }
  if (!is.null(sigma2)) {
    start$sigma2_init <- check_variances(sigma2, "sigma2_init", model$d) * if (is.null(rho)) timing$spacing else 1
  }
  if (!is.null(rho)) {
    rho <- check_correlations(rho, "rho_init", model$d)
    if (!timing$negative && any(rho <= 0)) {
      abort("`rho_init` must be positive when the times are not whole steps apart, but it has ", min(rho), ".")
    }
    stepped <- rescale_dynamics(rho, if (is.null(sigma2)) 0 * rho else start$sigma2_init, timing$spacing)
    start$rho_init <- pmin(stepped$rho, 1 - 1e-15)
    start$sigma2_init <- if (!is.null(sigma2)) stepped$sigma2
  }
  start
}

# Those of the starting values that are given and have a use.
usable_start <- function(model, start) {
  start <- start[!vapply(start, is.null, NA)]
  if (length(start) > 0 && model$est_d) {
    warn(
      paste0("`", names(start), "`", collapse = " and "), if (length(start) > 1) " are" else " is",
      " not used, because the number of factors is still to be chosen. Give `d` to fmou() to use starting values."
    )
    return(list())
  }
  if (!is.null(start$U_init) && !model$est_U0) {
    warn("`U_init` is not used, because `U0` fixes the loadings. Leave out one of them.")
    start$U_init <- NULL
  }
  start
}

check_starting_loadings <- function(model, loadings) {
  if (!is.null(model$blocks)) {
    abort("`U_init` has no use when the data are in blocks. Leave it out.")
  }
  checked <- check_loadings_shape(loadings, "U_init", model$survey$shape[1])
  checked <- in_series_order(checked, model$survey$names, "U_init")
  if (ncol(checked) != model$d) {
    refuse("U_init", paste0("a matrix with a column for each factor (", model$d, ")"), loadings)
  }
  checked
}

check_d_rule <- function(model, d_rule, method) {
  # The signature's default is a released promise, so it does not list later rules.
  released <- c("auto", "criterion", "variance", "holdout")
  d_rule <- if (identical(d_rule, released)) "auto" else check_choice(d_rule, "d_rule", c(released, "risk"))
  possible <- c(variance = !model$est_sigma0_2, risk = model$est_U0, criterion = is_complete(model), holdout = TRUE)
  if (d_rule == "auto") {
    possible[["risk"]] <- possible[["risk"]] && method == "refined"
    return(names(which.max(possible)))
  }
  if (model$est_d && !possible[[d_rule]]) {
    need <- c(variance = "`sigma0_2` or `noise_var`", risk = "loadings to estimate", criterion = "data without gaps")
    abort("`d_rule` is ", quoted(d_rule), ", which needs ", need[[d_rule]], ". Use \"holdout\", or give `d`.")
  }
  d_rule
}

# A bound that is above what is possible, or is not whole, still bounds, so it is lowered without complaint.
check_d_ub <- function(model, d_ub, d_rule) {
  shape <- fitted_shape(model)
  most <- factor_limit(model)$most
  if (!is.null(d_ub)) {
    most <- as.integer(min(most, check_numbers(d_ub, "d_ub", "one number, 1 or more", function(x) x >= 1, size = 1)))
  }
  if (d_rule == "variance") {
    return(most)
  }
  # Over many times, persistence tells signal from noise even with a factor for every series.
  if (d_rule == "risk") {
    return(min(most, max(shape[2] - 1, 1), if (is.null(d_ub)) ceiling(2 * shape[2] / 3)))
  }
  # At full rank nothing is left over, and the criterion would always end there.
  by_data <- d_rule == "criterion" || model$est_U0
  min(most, if (by_data) c(max(min(shape) - 1, 1), if (is.null(d_ub)) ceiling(2 * min(shape) / 3)))
}
