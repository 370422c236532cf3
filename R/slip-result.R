# The fit that invert_slip() returns, and its methods.

slip_models <- c(fmou = "FMOU", nif = "NIF", modified_nif = "modified NIF", smooth = "the smooth model")

new_slip_fit <- function(problem, model, estimate, options) {
  with_bounds <- function(part, name, dimnames) {
    part <- if (is.null(part$lower)) with_normal_bounds(part, multiplier_95) else part
    bands <- lapply(part[c("mean", "lower", "upper")], `dimnames<-`, dimnames)
    stats::setNames(bands, paste0(name, c("", "_95lb", "_95ub")))
  }
  frame <- if (!is.null(problem$frame) && !is.null(estimate$frame)) `rownames<-`(estimate$frame, levels(problem$frame))
  fields <- c("resolution", "d", "d_choice", "sigma0_2", "parameters", "log_lik", "rate", "walks")
  fit <- c(
    with_bounds(estimate$slip, "slip", if (!is.null(colnames(problem$G))) list(colnames(problem$G), NULL)),
    list(slip_sd = estimate$slip$sd, output = problem$output),
    with_bounds(estimate$signal, "mean_obs", dimnames(problem$output)),
    list(frame = frame),
    lapply(stats::setNames(nm = fields), function(field) estimate[[field]]),
    estimate$own_fields, list(model = model),
    problem[c("times", "mesh", "stations")],
    list(
      format_version = current_format,
      internal = list(
        series = problem[["series"]], layout = problem$layout, posterior = estimate[["posterior"]],
        wild = estimate[["wild"]], options = options[names(options) != "memory"],
        problem = problem[intersect(names(problem), c("G", "source", "frame", "noise_var", "sigma0_2", "points"))]
      )
    )
  )
  structure(fit, class = "fmou_slip")
}

# The problem that `fit` solved. `what` needs it.
problem_of <- function(fit, what) {
  if (is.null(fit$internal[["problem"]])) {
    abort(what, " needs the fit's Green's matrix, which earlier releases did not keep. Invert the data again.")
  }
  c(fit$internal$problem, fit$internal[c("series", "layout")], fit[c("output", "times", "mesh", "stations")])
}

# A fit from invert_offsets() has two times, of which the first is all zeros.
is_static <- function(fit) !is.null(fit$internal[["problem"]][["points"]])

in_slip_class <- function(fit, values) {
  if (is_static(fit)) unname(values[, 2]) else in_callers_class(fit$internal$layout, values)
}

open_slip <- function(fit, name = "fit") open_result(fit, name, "fmou_slip", "a fit from invert_slip()")

#' @rdname invert_slip
#' @param x,object Fit from `invert_slip()`.
#' @export
print.fmou_slip <- function(x, ...) {
  warn_of_dots(..., call_name = "print()")
  fit <- open_slip(x, "x")
  smooth <- fit$model == "smooth"
  size <- if (smooth) smooth_size(fit) else function(value) format(value, digits = 3)
  change <- fit$slip[, ncol(fit$slip)] - fit$slip[, 1]
  peak <- which.max(abs(change))
  misfits <- if (is_static(fit)) fit$offsets$residual else kept_readings(fit) - fit$mean_obs
  chosen <- if (!is.null(fit$d_choice)) c(", ", choice_text(fit$d_choice))
  patch <- fit$mesh$patches[peak, ]
  place <- sprintf(" (lon %.2f, lat %.2f, %.0f km deep)", patch$lon, patch$lat, patch$depth)
  cat(
    "Slip on ", count_of(nrow(fit$slip), "patch", "patches"), " by ", slip_models[[fit$model]], ", from ",
    if (is_static(fit)) count_of(nrow(fit$output), "offset") else shape_text(dim(fit$output)), "\n",
    if (!is.null(fit$d)) c("  modes:     ", fit$d, chosen, "\n"),
    if (!is.null(fit$frame)) c("  frame:     ", toString(rownames(fit$frame)), "\n"),
    if (smooth) smooth_lines(fit),
    "  residuals: root mean square ", size(root_mean_square(misfits)),
    if (NROW(fit[["outliers"]]) > 0) ", without the outliers", "\n",
    "  most slip: ", size(change[[peak]]), " from first time to last, on patch ", peak, place, "\n",
    "  unseen:    ", count_of(sum(is_unseen(fit)), "patch", "patches"), " of low resolution\n",
    checkerboard_line(fit[["checkerboard"]]),
    if (smooth) {
      "Sizes assume displacements in metres.\n"
    } else {
      "The intervals say nothing about slip that the stations cannot see.\n"
    },
    sep = ""
  )
  invisible(x)
}

checkerboard_line <- function(board) {
  if (!is.null(board)) {
    sprintf(
      "  recovery:  squares of %s km come back with a correlation of %.2f, and %.2f on the resolved patches\n",
      three_digits(board$size), board$correlation[["all"]], board$correlation[["resolved"]]
    )
  }
}

#' @rdname invert_slip
#' @export
fitted.fmou_slip <- function(object, ...) {
  check_no_dots(..., call_name = "fitted()")
  in_slip_class(open_slip(object, "object"), object$mean_obs)
}

#' @rdname invert_slip
#' @export
residuals.fmou_slip <- function(object, ...) {
  check_no_dots(..., call_name = "residuals()")
  in_slip_class(open_slip(object, "object"), object$output - object$mean_obs)
}
