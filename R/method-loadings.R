# The loadings, and their errors.

# stats::loadings() is no generic: it reads `x$loadings`. Answering that serves saved fits, and stores nothing twice.
#' @export
`$.fmou_model_fit` <- function(x, name) .subset2(x, if (name == "loadings") "U" else name, exact = FALSE)

# A row for each series and factor. Without a `multiplier` there are no bounds.
loading_table <- function(fit, multiplier) {
  shape <- dim(fit$U)
  check_memory(64 * prod(shape), paste("A table of", count_of(prod(shape), "loading")), "Use loadings() instead.")
  estimates <- as.matrix(fit$U)
  estimates[is.na(full_scaling(fit)$center), ] <- NA
  table <- list2DF(list(
    series = rep(series_keys(fit$U, fit$internal$layout), shape[2]), factor = rep(seq_len(shape[2]), each = shape[1]),
    estimate = as.vector(estimates)
  ))
  if (!is.null(multiplier)) {
    reach <- if (fit$d == 0 || isFALSE(fit$est_U0)) 0 else multiplier * sqrt(as.vector(loading_variances(fit)))
    table[c("conf.low", "conf.high")] <- list(table$estimate - reach, table$estimate + reach)
  }
  table
}
