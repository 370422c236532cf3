# Evaluates `code` from `seed` with R's default generators, and leaves the caller's stream as it was.
with_own_seed <- function(seed, code) {
  stream <- get0(".Random.seed", globalenv(), inherits = FALSE)
  kinds <- RNGkind()
  on.exit(if (is.null(stream)) {
    suppressWarnings(RNGkind(kinds[1], kinds[2], kinds[3]))
    rm(".Random.seed", envir = globalenv())
  } else {
    assign(".Random.seed", stream, globalenv()) # nolint: object_name_linter.
  })
  set.seed(seed, "Mersenne-Twister", "Inversion", "Rejection")
  code
}
