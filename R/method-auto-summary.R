#' Print and summarise an automatic fit
#'
#' `print()` says what [auto_fmou()] chose. `summary()` adds tables of the factors and of the series.
#'
#' @param x Fit from [auto_fmou()], or its summary.
#' @param object Fit from [auto_fmou()].
#' @param digits Whole number of significant digits to print.
#' @param ... Not used.
#' @returns `summary()` gives a list of class `summary.fmou_auto`, and `print()` returns `x` invisibly.
#' \describe{
#'   \item{`overview`}{The row of [glance()][glance.fmou_auto].}
#'   \item{`factors`}{A data frame of each factor's `rho`, `sigma2`, `half_life` (the time over which its correlation
#'     halves) and `share` of the standardised series' variance.}
#'   \item{`series`}{A data frame that splits each series' variance into its `shared` part, its `known` part (seasons,
#'     cycles, trend, jumps and regressors), its `own` part and its `white` noise. Each row adds up to 1.}
#'   \item{`noise`}{Each series' own part and white noise, as in the fit.}
#'   \item{`coefficients`}{The table of [tidy()][tidy.fmou_fit], with standard errors.}
#'   \item{`effects`}{The effects of the regressors, or `NULL`.}
#' }
#' @examples
#' summary(auto_fmou(Seatbelts[, 1:5]))
#' @export
summary.fmou_auto <- function(object, ...) {
  warn_of_dots(..., call_name = "summary()")
  fit <- open_auto(object)
  shares <- if (!is.null(fit$output)) variance_shares(fit)
  factors <- data.frame(
    rho = fit$rho, sigma2 = fit$sigma2, half_life = half_lives(fit$internal$dynamics), share = factor_shares(fit)
  )
  parts <- list(heading = auto_heading(fit), overview = glance(fit), factors = factors, series = shares)
  parts$coefficients <- estimate_table(fit)
  parts$noise <- fit$noise
  structure(c(parts, list(effects = fit$effects, format_version = current_format)), class = "summary.fmou_auto")
}

variance_shares <- function(fit) {
  parts <- auto_parts(fit)
  parts$known <- Reduce(`+`, parts[setdiff(names(parts), c("shared", "own"))], 0 * parts$own)
  variances <- lapply(parts[c("shared", "known", "own")], function(part) rowMeans((part - rowMeans(part))^2))
  variances <- cbind(do.call(cbind, variances), white = fit$noise$white_var)
  data.frame(series = fit$noise$series, variances / rowSums(variances), row.names = NULL)
}

#' @rdname summary.fmou_auto
#' @export
print.fmou_auto <- function(x, digits = 6, ...) {
  digits <- check_printing(digits, ...)
  writeLines(auto_heading(open_auto(x, "x"), digits))
  invisible(x)
}

#' @rdname summary.fmou_auto
#' @export
print.summary.fmou_auto <- function(x, digits = 4, ...) {
  digits <- check_printing(digits, ...)
  check_format(x[["format_version"]], "x")
  writeLines(x$heading)
  tables <- x[intersect(c("factors", "series", "noise", "effects"), names(x))]
  tables$series[-1] <- lapply(tables$series[-1], round, 2)
  titles <- c(
    factors = "Factors", series = "Shares of each series' variance", noise = "Own parts and white noise",
    effects = "Effects of the regressors"
  )
  for (name in names(Filter(NROW, tables))) {
    errors <- if (name %in% c("factors", "noise")) x$coefficients
    print_first_rows(with_errors(tables[[name]], errors), titles[[name]], name, 10, digits)
  }
  invisible(x)
}

auto_heading <- function(fit, digits = 6) {
  layout <- fit$internal$layout
  shape <- fit_shape(fit)
  gaps <- prod(shape) - sum(as.double(fit$internal$counts)) - nrow(fit$outliers)
  lines <- c(
    gaps = gaps_text(gaps, shape), "unit of time" = if (!is.null(fit$times)) fit$time_unit,
    readings = readings_text(fit), transform = transform_text(fit$lambda), seasons = seasons_text(fit, digits),
    cycles = if (length(fit$cycles) > 0) paste("period", toString(signif(fit$cycles, min(digits, 3)))),
    growth = trend_text(fit),
    regressors = if (!is.null(fit$effects)) toString(quoted(unique(fit$effects$term)), width = 80),
    factors = if (fit$d == 0) "none" else factors_text(fit),
    sites = if (!is.null(fit[["sites"]])) neighbours_text(fit),
    size = spells_text(fit$internal$model$spells),
    shocks = if (nrow(fit$shocks) > 0) {
      lasts <- fit$shocks$lasts
      paste0(count_of(sum(lasts), "jump"), " and ", count_of(sum(!lasts), "pulse"), ", listed in $shocks")
    },
    distrusted = if (nrow(fit$outliers) > 0) paste0(count_of(nrow(fit$outliers), "reading"), ", listed in $outliers")
  )
  c(
    paste0("Automatic FMOU fit of ", shape_text(shape), span_text(layout)),
    paste0("  ", format(paste0(names(lines), ":")), " ", lines), if (fit$converged) "Converged." else "Not converged."
  )
}

factors_text <- function(fit) {
  percent <- round(100 * sum(factor_shares(fit)))
  shown <- if (percent < 1) "under 1" else if (percent > 99) "over 99" else percent
  paste0(fit$d, ", with ", shown, "% of the variance")
}

transform_text <- function(lambda) {
  powers <- unique(lambda[lambda != 1])
  if (length(powers) != 1) {
    return(if (length(powers) == 0) "none" else "the Box-Cox powers in $lambda")
  }
  name <- switch(as.character(powers), "0" = "logarithm", "0.5" = "square root", paste("Box-Cox power", powers))
  paste0(name, if (any(lambda == 1)) paste0(", of ", count_of(sum(lambda != 1), "series", "series")))
}

seasons_text <- function(fit, digits) {
  seasons <- fit$seasons
  if (nrow(seasons) == 0) {
    return(if (is.null(fit$times) || !is_time_class(fit$times)) "none (see `periods`)" else "none")
  }
  labels <- ifelse(seasons$season == "cycle", paste("period", signif(seasons$period, digits)), seasons$season)
  found <- toString(paste0(labels, ifelse(seasons$drifts, " (drifting)", " (fixed)"))[seasons$found])
  dropped <- if (!all(seasons$found)) paste0("; tried and dropped: ", toString(labels[!seasons$found]))
  paste0(if (any(seasons$found)) found else "none", dropped)
}

trend_text <- function(fit) {
  kinds <- c(if (fit$trend) "a straight trend", if (has_slope(fit)) "slopes that change")
  if (length(kinds) == 0) "none" else paste(kinds, collapse = ", and ")
}

# Whether, in most series, a step in all but the seasons, the cycles and the noise is mostly carried into the next.
has_slope <- function(fit) {
  wanders <- fit_components(fit)$part == "wander"
  lagged <- model_autocovariances(fit$internal$model, fit$internal$dynamics$spacing * 0:2, wanders)
  lagged <- (fit$U^2 %*% lagged$factors + lagged$own)[is_modelled(fit), , drop = FALSE]
  steps <- 2 * (lagged[, 1] - lagged[, 2])
  carried <- 2 * lagged[, 2] - lagged[, 1] - lagged[, 3]
  isTRUE(mean(carried > steps / 2) > 0.5)
}

readings_text <- function(fit) {
  modelled <- is_modelled(fit)
  counts <- table(factor(fit$family[modelled], families[-1], c("never negative", "counts")))
  kinds <- paste0(names(counts), ifelse(counts < sum(modelled), paste(" in", counts, "series"), ""))[counts > 0]
  slow <- ncol(fit$internal$model$aggregates)
  kinds <- c(
    kinds, if (slow > 0) paste("over spans in", slow, "series"),
    if (!is.null(fit$internal$limits)) paste(sum(fit$internal$limits), "below a detection limit")
  )
  if (length(kinds) > 0) toString(kinds)
}

spells_text <- function(spells) {
  kinds <- c("has calm and wild spells", "follows the seasons")[c(any(spells[2, ] == 0), any(spells[2, ] > 0))]
  if (length(kinds) > 0) paste(kinds, collapse = ", and ")
}
