# The smooth model's prior over the fault: its envelope, a taper, pinned edges and a free rake.

# With a `free` rake, `taper` and `centroids` have the slip along the rake on every patch, and then that across it.
check_slip_prior <- function(mesh, options) {
  count <- nrow(mesh$patches)
  taper <- check_taper(options[["taper"]], count) * edge_taper(mesh, options[["pin"]])
  centroids <- unname(rbind(t(to_local(mesh$patches, mesh$centre)), -mesh$patches$depth))
  free <- !is.null(options[["rake_sd"]])
  if (free) {
    wanted <- "one number of degrees from 1 to 45"
    spread <- check_numbers(options[["rake_sd"]], "rake_sd", wanted, function(x) x >= 1 & x <= 45, size = 1)
    taper <- c(taper, tanpi(spread / 180) * taper)
    # So far apart, the two components are independent.
    centroids <- cbind(rbind(centroids, 0), rbind(centroids, 1e9))
  }
  learned <- smooth_flag(options, "envelope", is.null(options[["rate_sd"]]))
  if (learned && !is.null(options[["rate_sd"]])) {
    abort("`rate_sd` fixes the size of the slip rate, which `envelope = TRUE` learns. Leave out one of them.")
  }
  list(
    taper = taper, centroids = centroids, areas = mesh$patches$area, free = free, learned = learned,
    nonnegative = smooth_flag(options, "nonnegative", FALSE)
  )
}

smooth_flag <- function(options, name, default) {
  if (is.null(options[[name]])) default else check_flag(options[[name]], name)
}

# The arguments that describe the prior to the core. `greens` has a column for each element of its taper.
prior_for_core <- function(prior, greens) {
  tapered <- greens * rep(prior$taper, each = nrow(greens))
  if (!any(tapered != 0)) {
    abort("`taper` is zero on every patch that moves the stations. Raise it where the fault may slip.")
  }
  list(
    G = tapered, centroids = prior$centroids, areas = rep_len(prior$areas, ncol(greens)),
    envelope_range = if (prior$learned) detail_size(greens, prior$areas),
    forward_patches = prior$nonnegative * length(prior$areas)
  )
}

# The size in km of the features that the stations can tell apart: a third of the width of fault that a typical series
# sees. It depends neither on the patches' size nor on how far the mesh reaches.
detail_size <- function(greens, areas) {
  along <- t(greens[, seq_along(areas), drop = FALSE])
  stats::median(colSums(abs(along)) / sqrt(colSums(along^2 / areas)), na.rm = TRUE) / 3
}

check_taper <- function(taper, count) {
  if (is.null(taper)) {
    return(rep(1, count))
  }
  wanted <- paste0("a number from 0 to 1e6 for each patch (", count, ")")
  check_numbers(if (is.logical(taper)) taper + 0 else taper, "taper", wanted, function(x) x >= 0 & x <= 1e6, count)
}

# It rises from zero on the edges in `pin` to one, over a third of the way to the fault's middle.
edge_taper <- function(mesh, pin) {
  kinds <- c("top", "bottom", "ends")
  if (length(pin) == 0) {
    return(1)
  }
  if (!is.character(pin) || !all(pin %in% kinds)) {
    refuse("pin", paste("names from", toString(quoted(kinds))), if (is.character(pin)) setdiff(pin, kinds)[1] else pin)
  }
  edges <- open_edges(mesh)
  if (!all(pin %in% edges$kind)) {
    abort("`pin` has ", quoted(setdiff(pin, edges$kind)[1]), ", but the mesh has no such edge. Use `taper`.")
  }
  apart <- distances_to_edges(cbind(to_local(mesh$patches, mesh$centre), -mesh$patches$depth), edges)
  width <- max(do.call(pmin, apart)) / 3
  sinpi(pmin(do.call(pmin, apart[edges$kind %in% pin]) / width, 1) / 2)
}

# The edges of the fault: the place that each runs `from`, the vector `along` it, and its `kind`, by how it faces.
open_edges <- function(mesh) {
  local <- local_mesh(mesh)
  edges <- mesh_edges(local$triangles)
  edges <- edges[!edges$key %in% edges$key[duplicated(edges$key)], ]
  from <- local$nodes[edges$from, , drop = FALSE]
  along <- local$nodes[edges$to, , drop = FALSE] - from
  patches <- mesh$patches[edges$patch, ]
  outward <- from - cbind(to_local(patches, mesh$centre), -patches$depth)
  outward <- outward - along * rowSums(outward * along) / rowSums(along^2)
  strike <- map_strikes(mesh)[edges$patch] / 180
  down <- cbind(cbind(cospi(strike), -sinpi(strike)) * cospi(patches$dip / 180), -sinpi(patches$dip / 180))
  cosine <- rowSums(outward * down) / sqrt(rowSums(outward^2))
  list(from = from, along = along, kind = c("top", "ends", "bottom")[findInterval(cosine, c(-1, 1) / sqrt(2)) + 1])
}

# A vector for each edge.
distances_to_edges <- function(places, edges) {
  lapply(seq_along(edges$kind), function(index) {
    away <- sweep(places, 2, edges$from[index, ])
    along <- edges$along[index, ]
    share <- pmin(pmax(drop(away %*% along) / sum(along^2), 0), 1)
    sqrt(rowSums((away - outer(share, along))^2))
  })
}
