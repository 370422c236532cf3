# Symmetric matrices as the core packs them: the lower triangle, a column after another.

# The row and the column of each entry.
packed_pairs <- function(size) which(lower.tri(diag(size), diag = TRUE), arr.ind = TRUE)

# The entry that holds each element of the whole matrix.
packed_index <- function(size) {
  index <- matrix(0L, size, size)
  index[packed_pairs(size)] <- seq_len(size * (size + 1) / 2)
  pmax(index, t(index))
}

packed_size <- function(packed) round((sqrt(8 * nrow(packed) + 1) - 1) / 2)

# `map %*% C %*% t(map)` for each column C of `packed`.
mapped_covariances <- function(map, packed) {
  to <- packed_pairs(nrow(map))
  from <- packed_pairs(ncol(map))
  entries <- function(a, b) map[to[, 1], from[, a], drop = FALSE] * map[to[, 2], from[, b], drop = FALSE]
  (entries(1, 2) + entries(2, 1) * rep(from[, 1] != from[, 2], each = nrow(to))) %*% packed
}

# Each column of `packed` times the same column of `vectors`.
packed_times <- function(packed, vectors) {
  index <- packed_index(nrow(vectors))
  terms <- lapply(seq_len(nrow(vectors)), function(l) colSums(packed[index[, l], , drop = FALSE] * vectors))
  do.call(rbind, terms)
}
