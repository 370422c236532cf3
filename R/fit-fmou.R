#' Fit the model by EM
#'
#' Maximises the marginal likelihood of a model from [fmou()], and smooths the series.
#'
#' @section The two methods:
#' `"paper"` is the published algorithm, and gives the numbers of `FastGaSP::fit.fmou()`. `"refined"` fits the same
#' model and differs in these ways.
#' * Its start and its stop have no units, so rescaled data give a rescaled fit.
#' * It also rotates pairs of loadings, which reaches the maximum in tens of iterations instead of thousands. Unless
#'   `threshold` is zero, it extrapolates slow iterations wherever that raises the likelihood.
#' * Its intervals allow for the error in estimated loadings. The paper's are too narrow without it. With gaps they
#'   also allow for the noise that faint factors take for signal.
#' * Variance matching takes the `d` whose noise estimate is nearest, not the last one tried.
#' * It has its own default rule for `d`, and says when it may mislead. See below.
#'
#' It also puts estimated factors in order of falling variance. Each factor's largest loading is positive, unless
#' `"paper"` follows the signs of `U_init`.
#'
#' @section Choosing d:
#' There are four rules, each of which searches `1:d_ub` and keeps its curve as an [fmou_choice]. `"auto"` takes the
#' first that is possible, except that `"paper"` passes over `"risk"`.
#' * `"variance"`, if the noise is given, bisects for the `d` whose estimate of the noise matches it.
#' * `"risk"`, if the loadings are estimated, keeps the factors that should lower the error of the denoised series. It
#'   makes a rough fit with a few to spare, and compares each with what noise alone would give a factor as persistent.
#'   A real factor is left out if it is so faint that its loadings would be mostly noise. At least one is kept.
#'   With gaps, factors that go on beyond both 8 and `min(k, n) / 4` with no clear end suggest that the noise is not
#'   the model's, and `"holdout"` decides instead.
#' * `"criterion"`, if there are no gaps, minimises Bai and Ng's information criterion. It tends to take too many
#'   factors among few series, and too few among many.
#' * `"holdout"` hides a tenth of each series, and takes the fewest factors that predict it within 0.3% of the least
#'   mean squared error. From 30 factors on it stops at the first rise, and comes within an eighth of the best `d`. It
#'   leaves R's random numbers alone, and always hides the same readings of the same data.
#'
#' @section Other dynamics, and places:
#' A model with `dynamics = "matern"` or `"var"` is first fitted with the paper's factors, which chooses `d` and
#' estimates any levels. Starting values are for that fit. Each further iteration takes EM's step for the loadings, and
#' then Newton or quasi-Newton steps on the likelihood for the dynamics and the noise. Gaps or error bars couple Matern
#' factors, and each is then fitted with the others at their means. That may end a little short of the maximum.
#'
#' A model with `sites` is first fitted without them, which chooses `d`. Under the rule `"risk"`, fainter factors are
#' added if they show in the means of neighbouring series. The loadings are then smoothed, and the dynamics and the
#' noise fitted to them, by turns. The likelihood and the iterations are those of the last turn.
#'
#' @section Doubts:
#' With `"refined"`, a fit that was cut short gives a warning of class `fmou_warning`: when it stops at `M` without
#' converging, unless `threshold` is zero, and when `d` is chosen at its upper bound.
#'
#' Data that strain the model give a message of class `fmou_message`:
#' * The series have levels, and `center` is off. A level is much like a factor with `rho` near 1, so a small one may
#'   pass unnoticed, above all among few series.
#' * The residuals' variances differ widely between series, beyond any `noise_var`.
#' * The residuals persist from one time to the next. Too small a `d` has the same effect.
#'
#' In the last two cases the intervals cannot be trusted, and [auto_fmou()] is the better model. The checks read a
#' sample of at most about 30,000 residuals, so they can miss one odd series among hundreds. A fit of [row_blocks()] is
#' checked only for levels, and one with a sparse `U0` not at all.
#'
#' `print()` and `summary()` repeat all of these. They also have the class `fmou_doubt`, by which
#' [suppressWarnings()] and [suppressMessages()] can pick them out.
#'
#' @param object Model from [fmou()].
#' @param ... The method's arguments.
#' @param M Whole number: the most iterations to run. If it is left out and `threshold` is positive, `"refined"` runs up
#'   to 1,000. Most fits need under 50, but faint factors can take some hundreds. Where gaps, error bars or uneven times
#'   make iterations dear, it stops after about ten seconds' worth of arithmetic, or 50 if that is more. If `M` is at
#'   least 20, over 10,000 readings with scattered gaps first get cheap iterations as a start, which `num_iterations`
#'   leaves out.
#' @param threshold Non-negative number. `"refined"` stops when an iteration raises the log-likelihood by at most this
#'   much for each factor. `"paper"` stops when the root mean square change in the fitted mean, in the units of the
#'   data, is at most this. Zero runs all `M` iterations.
#' @param track_iterations Logical flag: keep the parameters of every iteration?
#' @param track_neg_log_lik Logical flag: keep FastGaSP's profile negative log-likelihood at every iteration?
#' @param U_init Numeric k by d matrix of starting loadings, or `NULL`. With `U0` it is not used. No starting
#'   value is used while `d` is still to be chosen. Both cases give a warning.
#' @param rho_init Numeric vector of d starting correlations between -1 and 1, or `NULL`.
#' @param sigma2_init Numeric vector of d positive starting innovation variances, or `NULL`.
#' @param d_ub Number: the largest `d` to consider, or `NULL`. The default is `min(k, ceiling(2 * n / 3))` for
#'   `"risk"`, `ceiling(2 * min(k, n) / 3)` for the criterion and held-out readings, and the largest possible for
#'   variance matching. Near `min(k, n)` the criterion falls again, so a larger bound can end there.
#' @param method String: `"refined"` or `"paper"`.
#' @param d_rule String: `"auto"`, `"criterion"`, `"variance"`, `"holdout"` or `"risk"`.
#' @param keep Logical flag. With `FALSE` the fit drops `output`, `mean_obs` and its bounds, and any error bars for
#'   single readings. [fitted()][fitted.fmou_fit] and [predict()][predict.fmou_fit] then compute what is asked for. A
#'   fit of [row_blocks()] never keeps them.
#' @returns A list of class `fmou_fit`. It is plain data, which [saveRDS()] keeps whole.
#' \describe{
#'   \item{`output`, `d`}{The k by n data, and the number of factors.}
#'   \item{`U`}{The k by d loadings.}
#'   \item{`post_z_mean`, `post_z_var`}{The factors' posterior means and variances, d by n.}
#'   \item{`post_z_cov`}{The posterior covariance of each factor with its next value, d by n - 1.}
#'   \item{`mean_obs`, `mean_obs_95lb`, `mean_obs_95ub`}{The denoised series and their 95% interval, k by n.}
#'   \item{`sigma0_2`}{The noise variance, or the mean of `noise_var`. With `scale`, it and the factors are those of
#'     the scaled series.}
#'   \item{`rho`, `sigma2`, `tau2`}{Each factor's correlation, innovation variance and initial variance.}
#'   \item{`num_iterations`, `converged`}{The iterations run, and whether `threshold` was met. A log-likelihood that
#'     falls by more than rounding is not convergence, and gives a warning of class `fmou_warning`. Precision was then
#'     lost to noise that is tiny beside the data: try more noise, fewer factors or `center = TRUE`.}
#'   \item{`log_lik_path`}{The exact log-likelihood after each iteration.}
#'   \item{`d_choice`}{An [fmou_choice], or `NULL` if `d` was given.}
#'   \item{`times`, `time_unit`}{The n times, or `NULL`, and the unit that `rho` and `sigma2` count in, as text.}
#'   \item{`noise_var`, `center`, `scale`}{The error bars (k, or k by n) and each series' level and scale, or `NULL`.}
#'   \item{`post_z_joint_var`, `post_z_joint_cov`}{Where gaps, error bars or uneven times couple the factors, the whole
#'     matrices of which `post_z_var` and `post_z_cov` are the diagonals: d by d by n, and d by d by n - 1 with the
#'     later time in the columns. Otherwise `NULL`. If no series loads on two factors of `U0` they are diagonal, and are
#'     left out where `d^2 * n` passes a million and `U0` is sparse or `d` above 100.}
#'   \item{`dynamics`}{`"matern"` or `"var"`, and absent for the paper's factors. With it, `rho`, `sigma2` and `tau2`
#'     only summarise the factors: they give each one's variance and its correlation over a step.}
#'   \item{`range`, `variance`, `smoothness`}{For `"matern"`, one of each for each factor. At a lag `h`, in `time_unit`,
#'     the correlation is `exp(-a)`, times `1 + a` for 3/2 or `1 + a + a^2 / 3` for 5/2, where `a` is
#'     `sqrt(2 * smoothness) * h / range`.}
#'   \item{`order`, `transition`, `innovation_var`}{For `"var"`: the lags, their matrices (d by d by `order`), and the
#'     d by d covariance of the innovations. Estimated factors are turned to their principal axes.}
#'   \item{`eigenvalues`, `modes`}{For `"var"`, complex numbers with one mode for each conjugate pair: what a step
#'     multiplies it by, and in a column its amplitude and phase in each series. See [tidy()][tidy.fmou_fit].}
#'   \item{`sites`}{The coordinates of any places, with a row for each series.}
#'   \item{`internal`}{What the methods need. Its contents may change.}
#'   \item{`method`, `stationary`, `est_U0`, `est_sigma0_2`, `format_version`}{How the fit was made.}
#'   \item{`record_sigma0_2`, `record_rho`, `record_sigma2`, `record_neg_log_lik`}{On request: an element or a column
#'     for each iteration.}
#' }
#' @seealso [predict()][predict.fmou_fit], [plot()][plot.fmou_fit], [summary()][summary.fmou_fit],
#'   [fitted()][fitted.fmou_fit], [tidy()][tidy.fmou_fit], [simulate()][simulate.fmou_fit] and [autocovariance()].
#' @examples
#' set.seed(1)
#' truth <- simulate_fmou(k = 20, n = 200, d = 3)
#' fit <- fit.fmou(fmou(truth$output))
#' fit
#' sqrt(mean((fit$mean_obs - truth$mean_obs)^2))
#' @aliases fmou_fit
#' @include model-fmou.R
#' @export
setGeneric("fit.fmou", function(object, ...) {
  # Dispatch would evaluate it too, but would reword its error and drop the class.
  force(object)
  standardGeneric("fit.fmou")
})

#' @rdname fit.fmou
#' @export
# nolint start: object_name_linter.
setMethod("fit.fmou", "fmou", function(object, M = 50, threshold = 1e-4, track_iterations = FALSE,
                                       track_neg_log_lik = FALSE, U_init = NULL, rho_init = NULL, sigma2_init = NULL,
                                       d_ub = NULL, method = c("refined", "paper"),
                                       d_rule = c("auto", "criterion", "variance", "holdout"), keep = TRUE) {
  # nolint end
  method <- check_choice(method, "method", c("refined", "paper"))
  track_iterations <- check_flag(track_iterations, "track_iterations")
  track_neg_log_lik <- check_flag(track_neg_log_lik, "track_neg_log_lik")
  threshold <- check_numbers(threshold, "threshold", "one number, zero or more", function(x) x >= 0, size = 1)
  sparing <- missing(M) && method == "refined" && threshold > 0
  iterations <- if (sparing) 1000L else check_count(M, "M")
  keep <- check_flag(keep, "keep")
  model <- checked_model(object)
  check_paper_settings(model, method, track_iterations || track_neg_log_lik)
  keep <- keep && is.null(model$blocks)
  model$timing <- time_steps(model$layout$positions)
  start <- check_start(model, U_init, rho_init, sigma2_init)
  model$d_rule <- check_d_rule(model, d_rule, method)
  model$d_ub <- check_d_ub(model, d_ub, model$d_rule)

  settings <- list(
    refined = method == "refined", M = iterations, sparing = sparing, threshold = threshold, track = track_iterations
  )
  if (keep) make_room(24 * length(model$output))
  fit_checked(model, start, settings, keep, track_neg_log_lik)
})

fit_checked <- function(model, start, settings, keep, track_neg_log_lik) {
  model <- with_standard_data(model)
  estimate <- estimate_model(model, c(start, settings), keep)
  doubts <- if (settings$refined) find_doubts(model, estimate)
  estimate <- with_dynamics(model, estimate, settings)
  model$standard$output <- NULL
  fit <- if (is.null(model$sites)) {
    new_fit(model, estimate, if (settings$refined) "refined" else "paper", keep)
  } else {
    with_sites(model, estimate, settings, keep)
  }
  if (settings$track) {
    records <- record_fields(fit, estimate$history, model$timing$spacing)
    fit[names(records)] <- records
  }
  if (track_neg_log_lik) {
    fit$record_neg_log_lik <- estimate$history$profile
  }
  if (settings$refined) {
    fit$internal$doubts <- doubts
    fit$internal$at_bound <- bound_text(model, fit$d)
    report_doubts(fit, settings$threshold)
  }
  fit
}

#' @rdname fit.fmou
#' @usage NULL
#' @export
setMethod("fit.fmou", "ANY", function(object, ...) refuse("object", "a model from fmou()", object))
