# The automatic fit of a panel of very many series. A sample of them is fitted jointly, every series is learnt given the
# sample's factors, and sums over them all refine those. The same steps serve a matrix and blocks on workers, where the
# record's `output` has no columns.
#
# `fit$internal$tall` is what stands in for the other series when some are smoothed: a `model` of one series for each
# factor, the noise that gaps have `added` to those, the sample's `shocks`, and whether each time was `read`.

# Half a million readings take the joint fit a few seconds and well under a gigabyte. The least sample still holds five
# series of a factor that one in fifty has.
sample_size <- function(shape) min(max(5e5 %/% shape[2], 250), 2000)

# Unless the sample is a small part of the panel, it would save too little.
is_tall <- function(shape) shape[1] > 4 * sample_size(shape)

# The record with its `coverage` if it is to be sampled. Slow series, own regressors and places need the joint fit.
with_coverage <- function(record, arguments) {
  joint <- any(arguments$owners > 0) || ncol(arguments$aggregates) > 0 || !is.null(arguments$places)
  if (is.null(record$blocks) && is_tall(record$survey$shape) && !joint) {
    coverage <- series_coverage(record$output)
    record$coverage <- if (any(coverage$varies)) coverage
  }
  record
}

# The series and times that are fitted jointly. A sampled panel must also have room for its results.
joint_shape <- function(record) {
  shape <- record$survey$shape
  if (is.null(record$coverage)) {
    return(shape)
  }
  what <- paste0("A fit of `output`, ", shape_text(shape), ",")
  check_memory(64 * length(record$output), what, "Pass the series in row_blocks(), with `keep = FALSE`.")
  c(length(sample_rows(record$coverage, sample_size(shape))), shape[2])
}

# Whether the blocks of this `record` are to be held in memory.
keeps_blocks <- function(record, keep, settings) {
  shape <- record$survey$shape
  bytes <- auto_bytes(shape, 0, 16)
  if (!is_tall(shape) || !any(record$coverage$varies) || c(keep, bytes <= memory_limit(bytes))[1]) {
    cure <- if (is_tall(shape)) "Use `keep = FALSE`." else "Fit fewer times at once, or use fit.fmou()."
    check_memory(16 * prod(shape), "Holding all the blocks", cure)
    return(TRUE)
  }
  for (name in names(Filter(function(x) !is.null(x) && !isFALSE(x), settings[c("aggregation", "sites")]))) {
    abort("`", name, "` needs the data in memory, but they stay in their blocks. Leave it out, or use `keep = TRUE`.")
  }
  FALSE
}

# One series from each run of those that vary, and enough to read every time. The golden ratio places each in its run,
# so that kinds of series that take turns are all met.
sample_rows <- function(coverage, size) {
  rows <- which(coverage$varies)
  runs <- seq_len(size)
  places <- floor((runs - 1 + (runs * (sqrt(5) - 1) / 2) %% 1) * length(rows) / size) + 1
  sort(unique(c(if (length(rows) > size) rows[places] else rows, coverage$first)))
}

# The core's `arguments` for the series in `rows`, whose readings are `output`.
series_arguments <- function(arguments, rows, output) {
  for (name in intersect(c("limits", "lambda", "families"), names(Filter(length, arguments)))) {
    arguments[[name]] <- keep_rows(arguments[[name]], rows)
  }
  replace(arguments, "output", list(output))
}

fit_sample <- function(record, arguments, rows, progress) {
  output <- if (is.null(record$blocks)) record$output[rows, , drop = FALSE] else read_rows(record$blocks, rows)
  share <- mean(which(record$coverage$varies) %in% rows)
  do.call(core_tall_sample, c(series_arguments(arguments, rows, output), share = share, progress = progress))
}

# What `each` block learns of its series given the `sample`, and their `sums`.
learn_series <- function(record, arguments, sample, progress) {
  given <- c(arguments, sample$prior, list(z_mean = sample$z_mean, readings = record$survey$count))
  if (is.null(record$blocks)) {
    return(add_part(NULL, do.call(core_tall_learn, c(given, first = 0, progress = progress))))
  }
  layout <- replace(record$layout, "names", list(NULL))
  job <- function(rows) list(given = series_arguments(given, rows, NULL), layout = layout)
  over_series(record$blocks, seq_len(nrow(record$output)), serve_learning, job, "Learning the series", add_part)
}

# Up to `most` series beyond the sample's `rows` that clearly follow a path which it did not take for a factor. Each
# path gives its best in turn.
leading_rows <- function(parts, rows, most) {
  leads <- stacked(lapply(parts$each, `[[`, "leads"))
  found <- setdiff(which(leads[, 2] > 1), rows)
  found <- found[order(-signif(leads[found, 2], 6))]
  utils::head(found[order(stats::ave(found, leads[found, 1], FUN = seq_along))], most)
}

# What core_panel_fit() gives, but for the signal, and with `tall`.
estimate_tall <- function(record, arguments, progress) {
  stage <- function(from, to) function(share) progress(from + share * (to - from))
  size <- sample_size(record$survey$shape)
  rows <- sample_rows(record$coverage, size)
  sample <- fit_sample(record, arguments, rows, stage(0, 0.3))
  parts <- learn_series(record, arguments, sample, stage(0.3, 0.6))
  more <- if (nrow(sample$z_mean) < arguments$d_ub) leading_rows(parts, rows, size %/% 2)
  larger <- if (length(more) > 0) fit_sample(record, arguments, sort(c(rows, more)), stage(0.6, 0.8))
  if (NROW(larger$z_mean) > nrow(sample$z_mean)) {
    sample <- larger
    rm(parts)
    parts <- learn_series(record, arguments, sample, stage(0.8, 1))
  }
  sample$model$aggregates <- arguments$aggregates
  z_mean <- sample$z_mean
  if (nrow(z_mean) > 0) {
    z_mean <- z_mean + do.call(core_tall_refine, c(
      arguments[c("positions", "local", "regressors", "periods", "on_local_clock")], sample$model, sample$prior,
      parts$sums[c("gradient", "information")], list(pull = sample$pull, output = z_mean)
    ))
  }
  c(joined_parts(parts$each, sample$model), sample[c("objectives", "converged")], list(
    freedom = parts$sums$freedom + 2 * nrow(z_mean), z_mean = z_mean,
    tall = c(sample[c("model", "added", "shocks")], sample$prior["read"])
  ))
}

serve_learning <- function(name, read, job) {
  given <- job$given
  given$output <- block_series(name, read, job)
  # Only here can the settings be held to the readings.
  record <- list(output = given$output, layout = job$layout)
  check_lambda(given[["lambda"]], record)
  check_family(c(NA, families)[given$families + 1], record)
  do.call(core_tall_learn, c(given, first = job$rows[1] - 1, progress = function(share) NULL))
}

add_part <- function(so_far, part, index) {
  sums <- Reduce(function(a, b) Map(`+`, a, b), Filter(length, list(so_far$sums, part$sums)))
  list(sums = sums, each = c(so_far$each, list(part[names(part) != "sums"])))
}

# The series of all the `parts`, with the factors and the spells of the model `shared`.
joined_parts <- function(parts, shared) {
  models <- lapply(parts, `[[`, "model")
  d <- ncol(shared$loadings)
  starts <- cumsum(c(0, vapply(models, function(model) length(model$noise), 0)))
  shared$terms <- shared$terms[, shared$terms[1, ] <= d, drop = FALSE]
  model <- c(joined_terms(c(list(shared), models), c(0, starts)), shared[c("spells", "size_level", "aggregates")])
  for (name in series_fields) {
    model[[name]] <- stacked(lapply(models, `[[`, name))
  }
  moved <- function(part, start) part$outliers + rep(c(start, 0), each = nrow(part$outliers))
  list(
    model = model, kinds = do.call(Map, c(list(c), lapply(parts, `[[`, "kinds"))),
    loading_variances = stacked(lapply(parts, `[[`, "loading_variances")),
    outliers = stacked(Map(moved, parts, starts[seq_along(parts)]))
  )
}

# The `terms` of all the `models`, whose sums move by `offsets`, and each component that they use, in a fixed order.
joined_terms <- function(models, offsets) {
  depth <- max(vapply(models, function(model) nrow(model$ranges), 0))
  used <- lapply(models, function(model) unique(model$terms[2, ]))
  columns <- function(model, used) {
    rbind(model$carriers, model$ranges, matrix(NaN, depth - nrow(model$ranges), ncol(model$ranges)))[, used]
  }
  all <- matrix(unlist(Map(columns, models, used)), 3 + depth)
  keys <- do.call(paste, asplit(array(sprintf("%a", all), dim(all)), 1))
  kept <- match(sort(unique(keys), method = "radix"), keys)
  places <- split(match(keys, keys[kept]), factor(rep(seq_along(models), lengths(used)), seq_along(models)))
  terms <- function(model, used, places, offset) {
    rbind(model$terms[1, ] + offset, places[match(model$terms[2, ], used)], model$terms[3, ])
  }
  list(
    ranges = all[-(1:3), kept, drop = FALSE], carriers = all[1:3, kept, drop = FALSE],
    terms = do.call(cbind, Map(terms, models, used, places, offsets[seq_along(models)]))
  )
}
