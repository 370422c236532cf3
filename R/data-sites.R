# Where the series are. "Sites" are a data frame of `lon` and `lat`, or of `x` and perhaps `y`, and then perhaps `z`.

coordinate_names <- list(
  lon = c("lon", "longitude", "long", "lng"), lat = c("lat", "latitude"), x = "x", y = "y",
  z = c("z", "elevation", "altitude", "height")
)

# The sites of a record's series, in their order, or NULL. A grid has its own.
record_sites <- function(sites, record) {
  if (is.null(sites) || isFALSE(sites)) {
    return(if (is.null(sites)) record$layout$grid$sites)
  }
  table <- site_frame(sites)
  check_coordinates(table[site_rows(table, record$output), , drop = FALSE], function(i) series_label(record$output, i))
}

# Other sites of the same kind as `own`, with their names as row names.
new_sites <- function(sites, own) {
  table <- site_frame(sites)
  found <- check_coordinates(table, function(i) paste("row", i), names(own))
  names <- c(Filter(function(names) !anyNA(names) && !anyDuplicated(names), site_labels(table)), list(NULL))[[1]]
  `rownames<-`(found, if (is.null(names)) paste0("site_", seq_len(nrow(found))) else names)
}

site_frame <- function(sites) {
  if (!is.data.frame(sites) && !(is.matrix(sites) && !is.null(colnames(sites))) || nrow(sites) == 0) {
    refuse("sites", "a data frame with a row for each place, and the columns `lon` and `lat`, or `x`", sites)
  }
  as.data.frame(plain_numbers(sites, "sites"))
}

# Each column that could name the series, and any row names.
site_labels <- function(table) {
  labels <- vapply(table, function(column) is.character(column) || is.factor(column), NA) | names(table) == "series"
  labels <- lapply(table[labels & !tolower(names(table)) %in% unlist(coordinate_names)], as.character)
  c(labels, Filter(is.character, list(attr(table, "row.names"))))
}

site_rows <- function(table, output) {
  names <- rownames(output)
  labels <- site_labels(table)
  # read.csv() alters the names in a header, and not those in a column.
  labels <- c(labels, lapply(labels, make.names))
  shared <- vapply(labels, function(own) sum(names %in% own), 0)
  if (max(shared, 0) == 0 || anyDuplicated(names)) {
    if (nrow(table) != nrow(output)) {
      abort(
        "`sites` has ", count_of(nrow(table), "row"), ", but `output` has ", count_of(nrow(output), "series", "series"),
        ". Give a row for each in their order, or a column with their names."
      )
    }
    return(seq_len(nrow(table)))
  }
  labels <- labels[[which.max(shared)]]
  counts <- tabulate(match(labels, names), length(names))
  if (any(counts != 1)) {
    first <- which.max(counts != 1)
    abort("`sites` has ", count_of(counts[first], "row"), " for ", series_label(output, first), ". Give it one.")
  }
  match(names, labels)
}

# The coordinates under their own names, or just the `wanted` ones. `label(row)` says whose a row is.
check_coordinates <- function(table, label, wanted = NULL) {
  columns <- vapply(coordinate_names, function(own) c(which(tolower(names(table)) %in% own), NA)[1], 0)
  if (is.null(wanted)) {
    wanted <- if (all(is.na(columns[c("lon", "lat")]))) c("x", if (!is.na(columns["y"])) "y") else c("lon", "lat")
    wanted <- c(wanted, if (!is.na(columns["z"])) "z")
    cure <- "Give `lon` and `lat` in degrees, or `x` and perhaps `y` and `z`."
  } else {
    cure <- paste0("The fit's sites have ", toString(paste0("`", wanted, "`")), ": give the same.")
  }
  if (anyNA(columns[wanted])) {
    abort("`sites` has no column `", wanted[is.na(columns[wanted])][1], "`. ", cure)
  }
  list2DF(lapply(stats::setNames(nm = wanted), function(name) {
    place <- function(row) paste0("column ", quoted(names(table)[columns[name]]), " for ", label(row))
    values <- as_doubles(table[[columns[name]]], "sites", place)
    limit <- switch(name, lon = 360, lat = 90, 1e100)
    wrong <- which(is.na(values) | abs(values) > limit)[1]
    if (!is.na(wrong)) {
      cure <- if (is.na(values[wrong])) "Give it, or drop that place." else paste0("Keep it within ", limit, " of 0.")
      abort("`sites` has ", values[wrong], " in ", place(wrong), ". ", cure)
    }
    as.vector(values)
  }))
}

# How sites become places, between which distance is a straight line. Longitudes and latitudes go on a sphere, which
# has no date line and no pole, and whose axes point east, north and up at the sites' middle. The unit is the sites'
# spread. Heights have an unknown unit, so they are given the same spread. Axes of one `group` share a range.
site_geometry <- function(sites) {
  geometry <- list(groups = seq_along(sites))
  if (!is.null(sites[["lon"]])) {
    middle <- colMeans(on_sphere(sites$lon, sites$lat))
    lon <- atan2(middle[2], middle[1]) * 180 / pi
    lat <- atan2(middle[3], sqrt(sum(middle[1:2]^2))) * 180 / pi
    turn <- t(on_sphere(lon + c(90, 0, 0), c(0, lat + 90, lat)))
    geometry <- list(groups = c(1, 2, 1, if (!is.null(sites$z)) 3), turn = turn)
  }
  places <- site_places(sites, c(geometry, middle = 0, units = 1))
  middle <- colMeans(places)
  squares <- rowMeans((t(places) - middle)^2)
  height <- colnames(places) == "z"
  units <- sqrt(ifelse(height, squares, sum(squares[!height])))
  c(geometry, list(middle = unname(middle), units = replace(units, units < 1e-12 * max(abs(middle), 1e-100), 1)))
}

site_places <- function(sites, geometry) {
  flat <- as.matrix(sites[setdiff(names(sites), c("lon", "lat"))], rownames.force = FALSE)
  round <- if (!is.null(geometry$turn)) `colnames<-`(on_sphere(sites$lon, sites$lat) %*% geometry$turn, 1:3)
  places <- cbind(round, flat + 0)
  t((t(places) - geometry$middle) / geometry$units)
}

# Rows of unit vectors from the Earth's centre.
on_sphere <- function(lon, lat) {
  cbind(cospi(lat / 180) * cospi(lon / 180), cospi(lat / 180) * sinpi(lon / 180), sinpi(lat / 180))
}
