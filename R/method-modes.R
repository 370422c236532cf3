# The modes of autoregressive factors, as a table and as a plot.

need_var <- function(fit, what) {
  if (!inherits(fit, "fmou_var")) {
    abort(what, " needs factors that drive each other. Fit with `dynamics = \"var\"` in fmou().")
  }
}

# Without a `multiplier` there are no bounds.
mode_table <- function(fit, multiplier) {
  need_var(fit, "`matrix = \"modes\"`")
  spacing <- step_dynamics(fit)$spacing
  rates <- log(fit$eigenvalues) / spacing
  strongest <- apply(Mod(fit$modes), 2, which.max)
  peaks <- fit$modes[cbind(strongest, seq_along(rates))]
  table <- data.frame(
    mode = seq_along(rates), period = 2 * pi / abs(Im(rates)), decay = -Re(rates), amplitude = Mod(peaks),
    phase = Arg(peaks), series = series_keys(fit$U, fit$internal$layout)[strongest]
  )
  if (is.null(multiplier)) {
    return(table)
  }
  slopes <- var_modes(fit)$slopes / spacing
  covariance <- var_covariance(fit)[seq_len(nrow(slopes)), seq_len(nrow(slopes))]
  reach <- function(part) multiplier * sqrt(colSums(part(slopes) * (covariance %*% part(slopes))))
  cbind(
    table,
    period.low = 2 * pi / pmin(abs(Im(rates)) + reach(Im), pi / spacing),
    period.high = 2 * pi / pmax(abs(Im(rates)) - reach(Im), 0),
    decay.low = table$decay - reach(Re), decay.high = table$decay + reach(Re)
  )
}

further_plots.fmou_var <- function(fit) { # nolint: object_name_linter.
  c(NextMethod(), modes = function(which, ...) plot_modes(fit, which, ...))
}

# A row for each mode: its amplitude and its phase in each series.
plot_modes <- function(fit, which, ...) {
  titles <- paste("Mode", seq_along(fit$eigenvalues))
  chosen <- if (is.null(which)) seq_len(min(3, length(titles))) else check_panels(which, titles)
  if (length(chosen) > 4) {
    abort("`which` asks for ", length(chosen), " modes, but a page holds 4. Plot them in turns.")
  }
  table <- mode_table(fit, multiplier_95)
  with_bounds <- function(name, m) {
    values <- unlist(table[m, paste0(name, c("", ".low", ".high"))])
    # Enough digits to tell the bounds apart.
    digits <- if (all(is.finite(values))) min(max(2, 2 + log10(abs(values[1]) / diff(values[2:3])), na.rm = TRUE), 7)
    text <- vapply(values, format, "", digits = floor(c(digits, 3)[1]))
    paste0(name, " ", text[1], if (values[2] < values[3]) paste0(" (", text[2], " to ", text[3], ")"))
  }
  in_panels(length(chosen), 2, for (m in chosen) {
    period <- if (is.finite(table$period[m])) with_bounds("period", m) else "no oscillation"
    plot_by_series(fit, Mod(fit$modes[, m]), paste0(titles[m], ": ", period), "amplitude", ...)
    plot_by_series(fit, Arg(fit$modes[, m]), with_bounds("decay", m), "phase, in radians", ..., angles = TRUE)
  })
}
