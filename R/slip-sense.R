# The direction of slip on each patch, with one sense along a fault whose patches lean both ways.

# Each patch's rake, in degrees from its own strike.
check_rake <- function(mesh, azimuth, rake) {
  if (is.null(azimuth) == is.null(rake)) {
    abort("Give the direction of slip as `azimuth` or as `rake`", if (!is.null(rake)) ", not both", ".")
  }
  count <- nrow(mesh$patches)
  angle <- if (is.null(rake)) azimuth else rake
  wanted <- paste0("one angle in degrees, or one for each patch (", count, ")")
  angle <- check_numbers(angle, if (is.null(rake)) "azimuth" else "rake", wanted, size = if (length(angle) > 1) count)
  if (is.null(rake)) {
    return(rake_toward(mesh, angle))
  }
  overturned <- if (length(angle) == 1 && abs(sinpi(angle / 180)) > 0.1) sum(is_overturned(mesh)) else 0
  if (overturned > 0) {
    warn(
      "`rake` has dip slip, but `mesh` leans the other way on ", count_of(overturned, "patch", "patches"),
      ", where the opposite side of the fault rises. Give `azimuth` to keep one sense along the fault."
    )
  }
  angle
}

rake_toward <- function(mesh, azimuth) {
  patches <- mesh$patches
  rake <- patches$strike - azimuth
  overturned <- is_overturned(mesh)
  mean_direction <- function(degrees, chosen) sum((patches$area * exp(1i * pi * degrees / 180))[chosen])
  # Azimuths that turn round with the strikes already speak of each patch's own upper side.
  alike <- Re(mean_direction(rake, overturned) * Conj(mean_direction(rake, !overturned))) > 0
  if (!any(overturned) || (length(unique(azimuth)) > 1 && alike)) {
    return(rake)
  }
  facing <- Arg(mean_direction(patches$strike + 90, !overturned))
  sides <- c("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")
  inform(
    "`mesh` leans the other way on ", count_of(sum(overturned), "patch", "patches"), ". `azimuth` is taken as the ",
    "motion of the fault's ", sides[round(4 * facing / pi) %% 8 + 1], " side on all of them."
  )
  ifelse(overturned, 180 - rake, rake)
}

# Flags the patches whose upper side is the lower side of the fault as a whole.
is_overturned <- function(mesh) {
  patches <- mesh$patches
  if (all(patches$dip <= 45)) {
    return(logical(nrow(patches)))
  }
  strike <- map_strikes(mesh) / 180
  normals <- cbind(cbind(cospi(strike), -sinpi(strike)) * sinpi(patches$dip / 180), cospi(patches$dip / 180))
  walk <- walk_sides(patch_neighbours(local_mesh(mesh), normals))
  by_segment <- function(values) rowsum(patches$area * values, walk$segment)
  # The small term lets a vertical segment keep the side that most of its strikes give it.
  turn <- ifelse(by_segment(walk$side * (normals[, 3] + 1e-9))[, 1] < 0, -1, 1)
  areas <- by_segment(1)[, 1]
  steep <- by_segment(patches$dip)[, 1] / areas > steep_dip
  facing <- turn * by_segment(walk$side * normals)
  opposed <- steep & drop(facing %*% facing[which.max(areas * steep), ]) < 0
  unname(walk$side * ifelse(opposed, -turn, turn)[walk$segment] < 0)
}

# Patches by three edges: the patch across each, negative if its upper side is this one's lower side. It is NA where the
# fault ends or branches, or turns over at a crease of more than 60 degrees, as at a sliver.
patch_neighbours <- function(local, normals) {
  corner <- function(index) local$nodes[local$triangles[, index], , drop = FALSE]
  first <- corner(2) - corner(1)
  second <- corner(3) - corner(1)
  ahead <- c(2, 3, 1)
  behind <- c(3, 1, 2)
  winding <- sign(rowSums(normals * (first[, ahead] * second[, behind] - first[, behind] * second[, ahead])))
  edges <- mesh_edges(local$triangles)
  earliest <- match(edges$key, edges$key)
  later <- which(earliest != seq_along(earliest) & tabulate(earliest)[earliest] == 2)
  own <- c(later, earliest[later])
  other <- c(earliest[later], later)
  # Seen from one side, two patches run along their common edge in opposite directions.
  direction <- winding[edges$patch] * sign(edges$to - edges$from)
  same_side <- -direction[own] * direction[other]
  cosine <- rowSums(normals[edges$patch[own], , drop = FALSE] * normals[edges$patch[other], , drop = FALSE])
  links <- ifelse(same_side < 0 & cosine > -0.5, NA, same_side * edges$patch[other])
  matrix(replace(rep(NA, nrow(edges)), own, links), ncol = 3)
}

# The connected `segment` of each patch, and its `side`: 1 if it agrees with the segment's first patch, and else -1.
walk_sides <- function(neighbours) {
  segment <- side <- numeric(nrow(neighbours))
  count <- 0
  for (start in seq_along(side)) {
    front <- if (side[start] == 0) start
    count <- count + length(front)
    while (length(front) > 0) {
      side[abs(front)] <- sign(front)
      segment[abs(front)] <- count
      reached <- c(sign(front) * neighbours[abs(front), ])
      front <- reached[which(side[abs(reached)] == 0 & !duplicated(abs(reached)))]
    }
  }
  list(segment = segment, side = side)
}
