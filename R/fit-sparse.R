# Loadings from the Matrix package, which need no dense k x d matrix.

dense_loadings <- function(loadings, why) {
  if (is_sparse(loadings)) {
    what <- paste0("A dense copy of `U0`, ", nrow(loadings), " x ", ncol(loadings), ", which ", why, " calls for,")
    check_memory(16 * prod(dim(loadings)), what, "Use fewer factors.")
  }
  as.matrix(loadings)
}

# Loadings as the core's arguments. Sparse ones are in compressed columns.
core_loadings <- function(loadings) {
  if (!is_sparse(loadings)) {
    return(list(U = loadings))
  }
  list(U = loadings@x, U_rows = loadings@i, U_starts = loadings@p, U_height = nrow(loadings))
}
