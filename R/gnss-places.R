# Tables of places, and the local map that distances are measured on.

earth_radius <- 6371.0088

# The numeric `columns` of the data frame `x`. With `missing = TRUE` they may hold NA.
check_places <- function(x, name, columns = c("lon", "lat"), missing = FALSE) {
  if (is.matrix(x) && all(columns %in% colnames(x))) {
    x <- as.data.frame(x)
  }
  if (!is.data.frame(x)) {
    refuse(name, paste("a data frame with the columns", toString(columns)), x)
  }
  check_columns(x, name, columns)
  limits <- list(lon = c(-360, 360), lat = c(-90, 90), depth = c(-Inf, 1000))
  units <- c(lon = "degrees east", lat = "degrees north", depth = "kilometres below the surface")
  list2DF(lapply(stats::setNames(nm = columns), function(column) {
    label <- paste0("`", name, "$", column, "`")
    values <- plain_numbers(in_unit(x[[column]], if (column == "depth") "km" else "degree", label), name)
    if (!is.numeric(values) && !all(is.na(values))) {
      refuse(paste0(name, "$", column), paste("numbers, in", units[[column]]), values)
    }
    usable <- is.finite(values) & values >= limits[[column]][1] & values <= limits[[column]][2]
    wrong <- which(!usable & !(missing & is.na(values)))
    if (length(wrong) > 0) {
      abort(
        "`", name, "` has `", column, "` ", values[wrong[1]], " in ", place_label(x, wrong[1]), ". Give it in ",
        units[[column]], "."
      )
    }
    as.double(values)
  }))
}

check_columns <- function(x, name, columns) {
  absent <- setdiff(columns, names(x))
  if (length(absent) > 0) {
    abort("`", name, "` has no column `", absent[1], "`. It needs ", toString(columns), ".")
  }
}

place_label <- function(places, row) {
  paste0("row ", row, if (!is.null(places[["station"]])) paste0(" (station ", quoted(places[["station"]][row]), ")"))
}

# The same meridians, within half a turn of `centre`.
wrap_longitude <- function(lon, centre = 0) lon - 360 * round((lon - centre) / 360)

off_sphere <- function(vectors, near = 0) {
  data.frame(
    lon = wrap_longitude(atan2(vectors[, 2], vectors[, 1]) * 180 / pi, near),
    lat = atan2(vectors[, 3], sqrt(vectors[, 1]^2 + vectors[, 2]^2)) * 180 / pi
  )
}

centre_of <- function(places) off_sphere(t(colMeans(on_sphere(places$lon, places$lat))), places$lon[1])

# Rows for east, north and up at `centre`.
local_axes <- function(centre) on_sphere(centre$lon + c(90, 0, 0), c(0, centre$lat + 90, centre$lat))

# Kilometres east and north of `centre`, on the azimuthal equidistant map.
to_local <- function(places, centre) {
  local <- tcrossprod(on_sphere(places$lon, places$lat), local_axes(centre))
  sine <- sqrt(local[, 1]^2 + local[, 2]^2)
  local[, 1:2, drop = FALSE] * earth_radius * atan2(sine, local[, 3]) / pmax(sine, 1e-300)
}

from_local <- function(east, north, centre) {
  distance <- pmax(sqrt(east^2 + north^2), 1e-300)
  angle <- distance / earth_radius
  off_sphere(cbind(cbind(east, north) * sin(angle) / distance, cos(angle)) %*% local_axes(centre), centre$lon)
}

# Degrees to add to a direction on that map, to count it from true north at `places`. It is the turn of the great
# circle from `centre`, which the map draws straight.
meridian_convergence <- function(places, centre) {
  half_gap <- wrap_longitude(places$lon - centre$lon) / 360
  sine <- sinpi(half_gap) * sinpi((places$lat + centre$lat) / 360)
  atan2(sine, cospi(half_gap) * cospi((places$lat - centre$lat) / 360)) * 360 / pi
}
