# Blocks of series as auto_fmou() reads them. Beside their `names`, `sizes` and `time_names`, its `blocks` have the
# user's `read`, the `order` of time among their columns, and each one's sum of `squares`.

as_read <- list(center = FALSE, scale = FALSE, est_U0 = FALSE)

# Whether each series `varies`, and the `first` series that is read at each time.
series_coverage <- function(output) {
  read <- !is.na(output)
  start <- output[cbind(seq_len(nrow(output)), max.col(read, "first"))]
  list(
    varies = unname(rowSums(abs(output - start) > 1e-12 * abs(start), na.rm = TRUE) > 0),
    first = replace(max.col(t(read), "first"), colSums(read) == 0, NA)
  )
}

serve_coverage <- function(name, read, job) {
  block <- load_block(name, read, job)
  list(survey = block$survey, coverage = series_coverage(block$output))
}

# A record of the blocks, whose `output` has no columns.
blocks_record <- function(source, times) {
  check_format(source[["format_version"]], "output")
  pass <- first_pass(source, times, serve_coverage, as_read)
  order <- order(pass$layout$columns)
  starts <- cumsum(c(0, pass$blocks$sizes))[seq_along(pass$parts)]
  firsts <- Map(function(block, start) start + block$coverage$first[order], pass$parts, starts)
  c(pass[c("survey", "layout")], list(
    output = matrix(0, pass$survey$shape[1], 0, dimnames = list(pass$survey$names, NULL)),
    coverage = list(varies = gathered(pass, "coverage", "varies"), first = do.call(pmin, c(firsts, na.rm = TRUE))),
    blocks = c(pass$blocks, list(read = source$read, order = order, squares = gathered(pass, "survey", "squares")))
  ))
}

# Calls serve(name, read, job(rows)) for each block that has some of the series in `rows`, which increase. The job gains
# those `rows`, and what block_series() needs. Any `write` follows `read`.
over_series <- function(blocks, rows, serve, job, doing, combine = keep_each, write = NULL) {
  starts <- cumsum(c(0, blocks$sizes))
  groups <- split(rows, findInterval(rows - 1, starts))
  chosen <- as.integer(names(groups))
  part <- function(turn) {
    index <- chosen[turn]
    c(job(groups[[turn]]), list(
      rows = groups[[turn]], start = starts[index], shape = c(blocks$sizes[index], length(blocks$order)),
      order = blocks$order, squares = blocks$squares[index]
    ))
  }
  over_blocks(blocks$names, c(blocks$read, write), serve, part, doing, combine, chosen = chosen)
}

# The series that a job is about, in order of time.
block_series <- function(name, read, job) {
  block <- load_block(name, read, c(as_read, job["shape"]))
  if (abs(block$survey$squares - job$squares) > 1e-9 * job$squares) {
    abort("its readings are not those that were fitted. `read` must not vary: restore them, or fit again.")
  }
  if (length(job$rows) == job$shape[1] && !is.unsorted(job$order)) {
    return(block$output)
  }
  block$output[job$rows - job$start, job$order, drop = FALSE]
}

read_rows <- function(blocks, rows) {
  stacked(over_series(blocks, rows, block_series, function(rows) NULL, "Reading series"))
}

stacked <- function(parts) do.call(if (is.matrix(parts[[1]])) rbind else c, parts)
