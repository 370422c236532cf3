#' How the number of factors was chosen
#'
#' A fit made without `d` keeps the curve that it was read from, as `fit$d_choice`. That is a list of class
#' `fmou_choice` with the `rule` (`"risk"`, `"criterion"`, `"variance"` or `"holdout"`), the chosen `d`, the `curve` (a
#' data frame of each `d` tried and its `value`) and any `target`. For variance matching the target is the noise
#' variance. For `"risk"` it is 1, and the value is the energy of the `d`th strongest factor over the least that is
#' worth fitting. [invert_slip()] has a fifth rule, `"prominence"`, whose value is a mode's power over the mean power
#' in the directions after it. It takes the first modes that, on the whole, have 1.5 times that power.
#'
#' @param x Object of class `fmou_choice`.
#' @param digits Whole number of significant digits to print.
#' @param ... For `plot()`, graphical parameters.
#' @returns `x`, invisibly.
#' @examples
#' set.seed(1)
#' fit <- fit.fmou(fmou(simulate_fmou(k = 20, n = 200, d = 3)$output))
#' fit$d_choice
#' plot(fit$d_choice)
#' @name fmou_choice
NULL

choice_rules <- list(
  criterion = c(name = "the information criterion", value = "criterion"),
  variance = c(name = "variance matching", value = "estimated noise variance"),
  holdout = c(name = "held-out readings", value = "held-out mean squared error"),
  risk = c(name = "estimated risk", value = "energy over its threshold"),
  prominence = c(name = "the modes' power", value = "power over that of the later directions")
)

# Below this multiple of the noise's power, a mode of slip brings more error than signal.
least_prominence <- 1.5

# With error bars, the core estimates a multiple of them, whose target is `core_target`.
new_choice <- function(choice, rule, d, sigma0_2, core_target) {
  if (is.null(choice)) {
    return(NULL)
  }
  units <- if (rule %in% c("variance", "holdout")) sigma0_2 / core_target else 1
  curve <- list2DF(list(d = choice$d, value = choice$value * units))
  target <- switch(rule, variance = sigma0_2, risk = 1, prominence = least_prominence)
  fields <- list(rule = rule, d = d, curve = curve, target = target, format_version = current_format)
  structure(fields, class = "fmou_choice")
}

choice_text <- function(choice) paste("chosen by", choice_rules[[choice$rule]][["name"]])

#' @rdname fmou_choice
#' @export
print.fmou_choice <- function(x, digits = 5, ...) {
  digits <- check_printing(digits, ...)
  check_format(x[["format_version"]], "x")
  target <- if (x$rule == "variance") paste0(" to ", format(x$target, digits = 4))
  cat("d = ", x$d, ", ", choice_text(x), target, "\n", sep = "")
  shown <- x$curve[abs(seq_along(x$curve$d) - match(x$d, x$curve$d)) <= 5, ]
  table <- data.frame(shown$d, format(shown$value, digits = digits), ifelse(shown$d == x$d, "<-", ""))
  print(stats::setNames(table, c("d", choice_rules[[x$rule]][["value"]], "")), row.names = FALSE)
  if (nrow(shown) < nrow(x$curve)) {
    cat("All ", nrow(x$curve), " values are in $curve.\n", sep = "")
  }
  invisible(x)
}

#' @rdname fmou_choice
#' @export
plot.fmou_choice <- function(x, ...) {
  check_format(x[["format_version"]], "x")
  plot_with(
    list(
      x = x$curve$d, y = x$curve$value, type = "b", xlab = "number of factors, d",
      ylab = choice_rules[[x$rule]][["value"]], ylim = range(x$curve$value, x$target),
      main = paste0("d = ", x$d, ", ", choice_text(x)),
      log = if (is.null(x$target) || any(x$curve$value <= 0)) "" else "y"
    ),
    ...
  )
  graphics::abline(h = x$target, lty = 2, col = colours$data)
  graphics::points(x$d, x$curve$value[x$curve$d == x$d], pch = 19, cex = 1.4, col = colours$line)
  draw_legend(rbind(
    key_entry("tried", "black", pch = 1), key_entry("chosen", colours$line, pch = 19, size = 1.4),
    if (!is.null(x$target)) key_entry(if (x$rule == "variance") "target" else "threshold", colours$data, lty = 2)
  ))
  invisible(x)
}
