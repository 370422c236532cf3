# The smooth model for offsets: on their own, or joined with station series.

# With a column for each element of the prior's taper.
offset_greens <- function(points, mesh, source, free) {
  along <- greens_along(mesh, source, points, "offsets")
  if (free) cbind(along, greens_along(mesh, across_source(mesh, source), points, "offsets")) else along
}

# The length of the motion that a set shows at each row's place. An interferogram's is counted from its median.
offset_motions <- function(points) {
  values <- points$value - points$interferogram * stats::ave(points$value, points$set, FUN = stats::median)
  sqrt(stats::ave(values^2, paste(points$lon, points$lat, points$set), FUN = sum))
}

# Fits `points` of one span. The core's answer comes with what offset_results() needs.
fit_offsets <- function(points, greens, mesh, prior, options, most_rows) {
  places <- to_local(points, mesh$centre)
  ramps <- ramp_terms(points, places)
  block <- offset_blocks(points, places, prior$centroids[1:3, , drop = FALSE])
  precisions <- rowsum(points$sd^-2, block)[, 1]
  average <- function(values) unname(rowsum(values * (points$sd^-2 / precisions[block]), block))
  sets <- match(points$set, unique(points$set))[match(seq_along(precisions), block)]
  bar <- if (smooth_flag(options, "progress", TRUE)) cli::cli_progress_bar("Inverting offsets", total = 1000)
  answer <- do.call(core_offset_slip, c(prior_for_core(prior, average(greens)), list(
    values = c(average(points$value)), variances = 1 / precisions, places = t(average(places)),
    motions = c(average(offset_motions(points))), ramps = t(average(ramps)),
    first = as.double(which(!duplicated(sets))), last = as.double(cumsum(tabulate(sets))),
    length = if (!is.null(options[["length"]])) check_scale(options[["length"]], "length"), most_rows = most_rows,
    progress = function(share) advance_bar(bar, share)
  )))
  ramp_of <- function(residuals) {
    coefficients <- rowsum(answer$ramp_weights * c(average(residuals)), sets)
    unname(rowSums(ramps * coefficients[match(points$set, unique(points$set)), , drop = FALSE]))
  }
  c(answer, list(points = points, ramp_of = ramp_of))
}

# The tables of `offsets` and `sets`, when the slip moves the points by `motion`.
offset_results <- function(answer, motion) {
  points <- answer$points
  points$ramp <- answer$ramp_of(points$value - motion)
  points$fitted <- motion + points$ramp
  points$residual <- points$value - points$fitted
  first <- !duplicated(points$set)
  by_set <- split(points$residual, match(points$set, points$set))
  sets <- data.frame(
    points[first, c("set", "interferogram")],
    points = lengths(by_set), answer$noise, residual_sd = vapply(by_set, root_mean_square, 0), row.names = NULL
  )
  own <- sets[match(points$set, sets$set), ]
  white <- (own$scale * points$sd)^2 + (own$relative_sd * offset_motions(points))^2
  points$noise_sd <- sqrt(white + own$correlated_sd^2)
  sets$range[!sets$interferogram] <- NA
  list(offsets = points[names(points) != "interferogram"], sets = sets)
}

# The estimate of invert_offsets(). A gap in the problem's `output` leaves a point out.
invert_points <- function(problem, options) {
  mesh <- open_mesh(problem$mesh)
  prior <- check_slip_prior(mesh, options)
  read <- !is.na(problem$output[, 2])
  points <- replace(problem$points, "value", list(unname(problem$output[, 2])))[read, ]
  greens <- offset_greens(points, mesh, problem$source, prior$free)
  answer <- fit_offsets(points, greens, mesh, prior, options, most_rows = 300)
  estimate <- smooth_slip_estimate(answer$fit, prior, c(0, 1))
  motion_of <- function(posterior) slip_changes(posterior, 1, 2, greens, multiplier_95, spanned = TRUE)
  motion <- motion_of(estimate$posterior)
  results <- offset_results(answer, c(motion$mean))
  warn_if_forced(estimate$posterior, greens, prior, function(posterior) {
    root_mean_square(offset_results(answer, c(motion_of(posterior)$mean))$offsets$residual / points$sd)
  })
  estimate$parameters <- c(list(slip_sd = answer$fit$scales$rate_sd), answer$fit$scales["length"])
  estimate$own_fields[names(results)] <- results
  estimate$signal <- lapply(motion[c("mean", "lower", "upper")], function(part) {
    cbind(0, replace(problem$output[, 2], read, part + results$offsets$ramp))
  })
  estimate
}

# For the `offsets` of invert_slip(): the fit of each of their `spans` alone, and what the `core` needs of those.
joined_offsets <- function(problem, prior, options) {
  if (is.null(options[["offsets"]])) {
    if (!is.null(options[["interferograms"]])) {
      abort("`interferograms` names sets of `offsets`, which is not given. Give that, or leave it out.")
    }
    return(NULL)
  }
  mesh <- open_mesh(problem$mesh)
  points <- check_offsets(options$offsets, mesh, options[["interferograms"]])
  ends <- offset_columns(as.data.frame(options$offsets), points$set, problem)
  source <- need_source(problem, "`offsets`")
  greens <- offset_greens(points, mesh, source, prior$free)
  rows <- unname(split(seq_len(nrow(points)), ends$from * length(problem$times) + ends$to))
  linear <- replace(prior, "nonnegative", list(FALSE))
  spans <- lapply(rows, function(rows) {
    own <- greens[rows, , drop = FALSE]
    answer <- fit_offsets(points[rows, ], own, mesh, linear, options, most_rows = 60)
    answer$points[c("from", "to")] <- lapply(ends, function(columns) problem$times[columns[rows]])
    c(answer, list(rows = rows, greens = own, from = ends$from[rows[1]], to = ends$to[rows[1]]))
  })
  each <- function(of) lapply(spans, of)
  ends <- lapply(c(from = "from", to = "to"), function(end) vapply(spans, `[[`, 0, end))
  values <- each(function(span) span$values)
  list(spans = spans, core = list(
    joined = unlist(values), joined_G = do.call(rbind, each(function(span) span$G)),
    from = rep(ends$from, lengths(values)), to = rep(ends$to, lengths(values)),
    lone_from = ends$from, lone_to = ends$to, lone_lengths = unlist(each(function(span) span$fit$scales$length)),
    lone_sizes = do.call(cbind, each(function(span) span$fit$scales$rate_sd * span$fit$envelope))
  ))
}

# The columns of the `problem` that are nearest to each row's `from` and `to`.
offset_columns <- function(offsets, sets, problem) {
  check_columns(offsets, "offsets", c("from", "to"))
  known <- as.numeric(problem$times)
  ends <- lapply(c(from = "from", to = "to"), function(end) {
    refuse_offsets(is.na(offsets[[end]]), "Give both ends of its span.", function(row) paste0("no `", end, "`"))
    times <- conform_times(problem$layout$clock, offsets[[end]], paste0("`offsets$", end, "`"))
    record <- paste0("The series run from ", paste(format_times(range(problem$times)), collapse = " to "), ".")
    outside <- abs(as.numeric(times) - mean(range(known))) > diff(range(known)) / 2 + min(diff(known))
    refuse_offsets(outside, paste(record, "Lengthen them, or drop the row."), function(row) {
      paste0("`", end, "` ", format_times(times[row]))
    })
    findInterval(as.numeric(times), known[-1] - diff(known) / 2) + 1
  })
  refuse_offsets(ends$from >= ends$to, "Give a span of at least one step.", function(row) "`to` no later than `from`")
  first <- match(sets, sets)
  other <- ends$from != ends$from[first] | ends$to != ends$to[first]
  refuse_offsets(other, "Give each span a set of its own.", function(row) {
    paste("other dates than the rest of the set", quoted(sets[row]))
  })
  ends
}

joined_results <- function(spans, posterior) {
  parts <- lapply(spans, function(span) {
    offset_results(span, c(slip_changes(posterior, span$from, span$to, span$greens, spanned = TRUE)$mean))
  })
  stack <- function(name) do.call(rbind, lapply(parts, `[[`, name))
  list(offsets = stack("offsets")[order(unlist(lapply(spans, `[[`, "rows"))), ], sets = stack("sets"))
}
