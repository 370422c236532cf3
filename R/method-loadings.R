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

# `shown` is the value of the argument `name`, which says what is shown.
check_rotate <- function(rotate, shown, name) {
  rotate <- check_choice(rotate, "rotate", c("none", "varimax"))
  if (rotate != "none" && shown != "loadings") {
    abort("`rotate` is for the loadings, but `", name, "` is ", quoted(shown), ". Leave it out.")
  }
  rotate
}

# The fit with Kaiser's varimax loadings, for factors of variance one. The largest is first, and leans to the positive.
rotated <- function(fit) {
  if (fit$d == 0) {
    return(fit)
  }
  paths <- fit$post_z_mean - rowMeans(fit$post_z_mean)
  spread <- eigen(tcrossprod(paths) / ncol(paths) + diag(rowMeans(fit$post_z_var), fit$d), symmetric = TRUE)
  loadings <- as.matrix(fit$U) %*% spread$vectors %*% diag(sqrt(pmax(spread$values, 0)), fit$d)
  loaded <- rowSums(loadings^2) > 0
  if (fit$d > 1) {
    loadings <- loadings %*% stats::varimax(loadings[loaded, , drop = FALSE], eps = 1e-8)$rotmat
    loadings <- loadings[, order(-colSums(loadings^2))]
  }
  fit$U <- `rownames<-`(sweep(loadings, 2, ifelse(colSums(loadings^3) < 0, -1, 1), `*`), rownames(fit$U))
  fit
}
