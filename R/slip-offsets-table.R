# A table of offsets: its checks, its sets, and the blocks in which dense sets are averaged.

# The table in plain columns, with a flag for the rows of an `interferogram`.
check_offsets <- function(offsets, mesh, interferograms) {
  points <- check_places(offsets, "offsets")
  offsets <- as.data.frame(offsets)
  check_columns(offsets, "offsets", c("lon", "lat", "value", "sd", component_names, "set"))
  if (nrow(points) == 0) {
    abort("`offsets` has no rows. Give one for each displacement.")
  }
  for (column in c("value", "sd", component_names)) {
    points[[column]] <- as_doubles(offsets[[column]], paste0("offsets$", column), function(row) paste("row", row))
    usable <- abs(points[[column]]) < 1e30 & (column != "sd" | points[[column]] > 1e-30)
    cure <- paste0("Give a ", if (column == "sd") "positive" else "finite", " number, or drop the row.")
    refuse_offsets(!usable %in% TRUE, cure, function(row) paste0("`", column, "` ", points[[column]][row]))
  }
  size <- sqrt(rowSums(points[component_names]^2))
  refuse_offsets(abs(size - 1) > 0.01, "`east`, `north` and `up` must make a unit vector.", function(row) {
    paste("a direction of length", format(size[row], digits = 3))
  })
  points$set <- as.character(offsets$set)
  unnamed <- is.na(points$set) | !grepl("[^ \t]", points$set, useBytes = TRUE)
  refuse_offsets(unnamed, "Name its survey or interferogram.", function(row) "no `set`")
  check_offset_reach(points, mesh)
  if (all(points$value == 0)) {
    abort("Every `value` of `offsets` is zero, so there is no slip to fit. Check the data.")
  }
  points$interferogram <- points$set %in% check_interferograms(points, interferograms)
  points$station <- if (!is.null(offsets[["station"]])) as.character(offsets$station)
  points
}

# `fault` words what is wrong with a row.
refuse_offsets <- function(wrong, cure, fault) {
  if (any(wrong)) {
    others <- if (sum(wrong) > 1) paste0(", like ", count_of(sum(wrong) - 1, "other"))
    abort("`offsets` has ", fault(which.max(wrong)), " in row ", which.max(wrong), others, ". ", cure)
  }
}

check_offset_reach <- function(points, mesh) {
  radius <- sqrt(max(rowSums(to_local(mesh$nodes[c(mesh$triangles), ], mesh$centre)^2)))
  gap <- sqrt(rowSums(to_local(points, mesh$centre)^2)) - radius
  cure <- "Check that `lon` is in degrees east and is not swapped with `lat`, or drop the row."
  refuse_offsets(gap > max(500, 4 * radius), cure, function(row) {
    paste("a point", format(signif(gap[row], 2), big.mark = ","), "km from the fault")
  })
}

# The names of the sets that are interferograms. By default those look obliquely, and once at most of their places.
check_interferograms <- function(points, names) {
  sets <- split(points, factor(points$set, unique(points$set)))
  if (is.null(names)) {
    oblique <- function(set) stats::median(do.call(pmax, abs(set[component_names]))) < 0.999
    names <- names(Filter(function(set) oblique(set) && mean(duplicated(set[c("lon", "lat")])) < 0.25, sets))
  } else if (!is.character(names) || !all(names %in% names(sets))) {
    wanted <- paste0("names of sets in `offsets` (", some_of(quoted(names(sets)), 6), ")")
    refuse("interferograms", wanted, if (is.character(names)) setdiff(names, names(sets))[1] else names)
  }
  cure <- "Correct its `set`, or name the true interferograms in `interferograms`."
  for (name in names) {
    own <- points$set == name
    refuse_offsets(own & sum(own) < 10, cure, function(row) {
      paste0("an interferogram ", quoted(name), " of only ", count_of(sum(own), "point"), ", too few beside its ramp,")
    })
    usual <- vapply(sets[[name]][component_names], stats::median, 0)
    astray <- drop(as.matrix(points[component_names]) %*% usual) <= cospi(1 / 6) * sqrt(sum(usual^2))
    refuse_offsets(own & astray, cure, function(row) {
      paste("a direction over 30 degrees from that of its interferogram", quoted(name))
    })
  }
  names
}

# The terms of each interferogram's ramp, with a row for each point: one, and its place in units of the set's radius.
ramp_terms <- function(points, places) {
  terms <- matrix(0, nrow(points), 3)
  for (rows in split(seq_len(nrow(points)), ifelse(points$interferogram, match(points$set, points$set), NA))) {
    centred <- sweep(places[rows, , drop = FALSE], 2, colMeans(places[rows, , drop = FALSE]))
    terms[rows, ] <- cbind(1, centred / max(abs(centred), 1e-3))
  }
  terms
}

# The noise's covariance is dense, so time grows as the cube of these.
most_blocks <- c(each = 800, all = 1600)

# A block for each point, numbered set by set. Blocks are small where the fault is near.
offset_blocks <- function(points, places, centroids) {
  sets <- split(seq_len(nrow(points)), match(points$set, points$set))
  limits <- seq(20, most_blocks[["each"]])
  limit <- max(20, limits[vapply(limits, function(limit) sum(pmin(lengths(sets), limit)), 0) <= most_blocks[["all"]]])
  blocks <- unlist(lapply(unname(sets), function(rows) {
    if (length(rows) <= limit) {
      return(as.list(rows))
    }
    nearest <- vapply(rows, function(row) sqrt(min(colSums((centroids - c(places[row, ], 0))^2))), 0)
    # Stations are parted by their components first.
    directions <- 1e5 * as.matrix(points[rows, component_names]) * !points$interferogram[rows]
    lapply(halve_until(cbind(places[rows, ], directions), nearest, limit), function(own) rows[own])
  }), recursive = FALSE)
  rep(seq_along(blocks), lengths(blocks))[order(unlist(blocks))]
}

# Halves the block that looks widest from the fault, until there are `most`.
halve_until <- function(places, distances, most) {
  ends <- function(rows) apply(places[rows, , drop = FALSE], 2, range)
  width <- function(rows) max(diff(ends(rows))) / mean(distances[rows])
  blocks <- list(seq_along(distances))
  widths <- width(blocks[[1]])
  while (length(blocks) < most && max(widths) > 1e-6) {
    widest <- which.max(widths)
    rows <- blocks[[widest]]
    box <- ends(rows)
    axis <- which.max(diff(box))
    halves <- unname(split(rows, places[rows, axis] > mean(box[, axis])))
    blocks <- c(blocks[-widest], halves)
    widths <- c(widths[-widest], vapply(halves, width, 0))
  }
  blocks
}
