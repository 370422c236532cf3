# The fit that invert_slip() returns, and its methods.

slip_models <- c(fmou = "FMOU", nif = "NIF", modified_nif = "modified NIF", smooth = "the smooth model")

new_slip_fit <- function(problem, model, estimate) {
  with_bounds <- function(part, name, dimnames) {
    part <- if (is.null(part$lower)) with_normal_bounds(part, multiplier_95) else part
    bands <- lapply(part[c("mean", "lower", "upper")], `dimnames<-`, dimnames)
    stats::setNames(bands, paste0(name, c("", "_95lb", "_95ub")))
  }
  frame <- if (!is.null(estimate$frame)) `rownames<-`(estimate$frame, levels(problem$frame))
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
      internal = c(problem[c("series", "layout")], list(posterior = estimate[["posterior"]], wild = estimate[["wild"]]))
    )
  )
  structure(fit, class = "fmou_slip")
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
  chosen <- if (!is.null(fit$d_choice)) c(", ", choice_text(fit$d_choice))
  patch <- fit$mesh$patches[peak, ]
  place <- sprintf(" (lon %.2f, lat %.2f, %.0f km deep)", patch$lon, patch$lat, patch$depth)
  cat(
    "Slip on ", count_of(nrow(fit$slip), "patch", "patches"), " by ", slip_models[[fit$model]], ", from ",
    shape_text(dim(fit$output)), "\n",
    if (!is.null(fit$d)) c("  modes:     ", fit$d, chosen, "\n"),
    if (!is.null(fit$frame)) c("  frame:     ", toString(rownames(fit$frame)), "\n"),
    if (smooth) smooth_lines(fit),
    "  residuals: root mean square ", size(sqrt(mean((kept_readings(fit) - fit$mean_obs)^2, na.rm = TRUE))),
    if (NROW(fit[["outliers"]]) > 0) ", without the outliers", "\n",
    "  most slip: ", size(change[[peak]]), " from first time to last, on patch ", peak, place, "\n",
    "  unseen:    ", count_of(sum(is_unseen(fit)), "patch", "patches"), " of low resolution\n",
    if (smooth) {
      "Sizes assume displacements in metres.\n"
    } else {
      "The intervals say nothing about slip that the stations cannot see.\n"
    },
    sep = ""
  )
  invisible(x)
}

#' @rdname invert_slip
#' @export
fitted.fmou_slip <- function(object, ...) {
  check_no_dots(..., call_name = "fitted()")
  in_callers_class(open_slip(object, "object")$internal$layout, object$mean_obs)
}

#' @rdname invert_slip
#' @export
residuals.fmou_slip <- function(object, ...) {
  check_no_dots(..., call_name = "residuals()")
  in_callers_class(open_slip(object, "object")$internal$layout, object$output - object$mean_obs)
}
