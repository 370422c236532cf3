#' Draw the paper's synthetic data
#'
#' Draws series from the model of [fmou()]. By default the loadings are uniform among orthonormal matrices, each `rho`
#' is uniform on (0.95, 1) and each `sigma2` on (0.5, 1), as in the paper. It obeys [set.seed()].
#'
#' @param k Whole number of series.
#' @param n Whole number of times.
#' @param d Whole number of factors, at most `k`.
#' @param sigma0_2 Non-negative number: the noise variance.
#' @param rho Numeric vector of `d` correlations between -1 and 1, or `NULL` to draw them.
#' @param sigma2 Numeric vector of `d` positive innovation variances, or `NULL` to draw them.
#' @param U0 Numeric `k` by `d` matrix with orthonormal columns, or `NULL` to draw it.
#' @returns A list of the noisy `output` and its true mean `mean_obs` (both k by n), the factors `z` (d by n), and the
#'   parameters `U`, `rho`, `sigma2` and `sigma0_2`.
#' @examples
#' set.seed(1)
#' str(simulate_fmou(k = 20, n = 100, d = 5))
#' @export
simulate_fmou <- function(k, n, d, sigma0_2 = 1, rho = NULL, sigma2 = NULL, U0 = NULL) {
  k <- check_count(k, "k")
  n <- check_count(n, "n")
  d <- check_count(d, "d", most = k, why = "the number of series")
  check_memory(8 * (2 * k + d) * (as.double(n) + d), paste("Drawing", shape_text(c(k, n))), "Lower `k` or `n`.")
  sigma0_2 <- check_numbers(sigma0_2, "sigma0_2", "one number, zero or more", function(x) x >= 0, size = 1)
  rho <- if (is.null(rho)) stats::runif(d, 0.95, 1) else check_correlations(rho, "rho", d)
  sigma2 <- if (is.null(sigma2)) stats::runif(d, 0.5, 1) else check_variances(sigma2, "sigma2", d)
  loadings <- if (is.null(U0)) core_draw_loadings(k = k, d = d)$U else check_orthonormal(U0, "U0", k)
  loadings <- dense_loadings(loadings, "drawing")
  if (ncol(loadings) != d) {
    refuse("U0", paste0("a matrix with a column for each factor (", d, ")"), U0)
  }
  c(
    core_draw_series(U = loadings, rho = rho, sigma2 = sigma2, sigma0_2 = sigma0_2, n = n),
    list(U = loadings, rho = rho, sigma2 = sigma2, sigma0_2 = sigma0_2)
  )
}

#' @export
simulate.fmou_model_fit <- function(object, nsim = 1, seed = NULL, conditional = FALSE, h = 0, xreg = NULL, ...) {
  check_no_dots(..., call_name = "simulate()")
  fit <- open_any_fit(object)
  h <- check_count(h, "h", least = 0)
  if (!check_flag(conditional, "conditional") && (h > 0 || !is.null(xreg))) {
    abort("`", if (h > 0) "h" else "xreg", "` is for draws given the data. Add `conditional = TRUE`, or leave it out.")
  }
  nsim <- check_count(nsim, "nsim")
  if (!exists(".Random.seed", globalenv(), inherits = FALSE)) {
    stats::runif(1)
  }
  stream <- get(".Random.seed", globalenv())
  if (!is.null(seed)) {
    seed <- check_count(seed, "seed", least = -.Machine$integer.max)
    on.exit(assign(".Random.seed", stream, globalenv())) # nolint: object_name_linter.
    set.seed(seed)
  }
  cells <- prod(fit_shape(fit) + c(0, h))
  check_memory(8 * cells * (3 * nsim + 3), paste("Drawing", count_of(nsim, "data set")), "Lower `nsim`.")
  drawn <- if (conditional) conditional_draws(fit, nsim, h, xreg) else list(tables = fresh_tables(fit, nsim))
  draws <- lapply(drawn$tables, in_callers_class, layout = fit$internal$layout, drawn$positions, drawn$times)
  names(draws) <- paste0("sim_", seq_len(nsim))
  structure(draws, seed = if (is.null(seed)) stream else structure(seed, kind = as.list(RNGkind())))
}

fresh_tables <- function(fit, count) {
  names <- if (is.null(fit$output)) row_names_only(fit$U) else dimnames(fit$output)
  gaps <- which(is.na(fit$output))
  lapply(prior_tables(fit, count), function(table) `dimnames<-`(replace(table, gaps, NA), names))
}

#' Draw new data from a fit
#'
#' Draws fresh factors and noise with the fitted parameters, as a parametric bootstrap needs, or whole tables given the
#' data.
#'
#' @section Draws given the data:
#' With `conditional = TRUE` the readings stay as they are, and the gaps and the next `h` times are drawn jointly. The
#' draws carry the error in the factors and in the loadings. So they are multiple imputations, and the quantiles of any
#' total, mean or count of exceedances over them are its interval. `vignette("gaps")` shows all three.
#'
#' @param object Fit from [fit.fmou()].
#' @param nsim Whole number of data sets.
#' @param seed Whole number, or `NULL`. A seed is used for this call alone, as in [stats::simulate()].
#' @param conditional Logical flag: draw given the data?
#' @param h Whole number: how many of the record's [next times][predict.fmou_fit] a conditional draw goes on for.
#' @param xreg For an automatic fit with regressors, their values at those `h` times. Otherwise `NULL`.
#' @param ... Not used.
#' @returns A list of `nsim` data sets in the class of the fitted data, with the attribute `seed`. Fresh ones have its
#'   times and gaps; a fit with `keep = FALSE` does not know its gaps, and draws every reading. Conditional ones have no
#'   gaps, and a long frame then has a row for every series and time.
#' @examples
#' set.seed(1)
#' fit <- fit.fmou(fmou(simulate_fmou(k = 10, n = 100, d = 2)$output, d = 2))
#' sapply(simulate(fit, nsim = 5), function(output) fit.fmou(fmou(output, d = 2))$rho)
#'
#' # An interval for the total of the first series over the next ten times.
#' tables <- simulate(fit, nsim = 50, conditional = TRUE, h = 10)
#' quantile(sapply(tables, function(table) sum(table[1, 101:110])), c(0.025, 0.975))
#' @importFrom stats simulate
#' @export
simulate.fmou_fit <- simulate.fmou_model_fit
