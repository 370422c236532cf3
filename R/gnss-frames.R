# The reference frames of station files, and the ellipsoid on which positions are measured.

# PBO, Ginan and GSI name the frame in the header, and NGL only in the file's name. NA where neither does.
reference_frame <- function(file) {
  capture <- function(pattern, text) {
    found <- regmatches(text, regexec(pattern, text, perl = TRUE))
    toupper(c(vapply(found[lengths(found) > 0], `[`, "", 2), NA)[1])
  }
  name <- clean_text(basename(file$path))
  plate <- capture("[.]([A-Z]{2})[.]tenv", name)
  frames <- c(
    capture("(?i)Reference Frame\\W+(\\w+)", file$header), capture("^\\W*COORDINATE\\W+(\\w+)", file$header),
    capture("(?i)[._-]((?:IG[SB]|ITRF|NAM?|SNF)(?:20)?\\d\\d)(?:[._ -]|$)", name),
    if (!is.na(plate)) paste0(plate, "-fixed")
  )
  frames[!is.na(frames)][1]
}

# `unstated` labels the rows whose frame is not known.
warn_of_mixed_frames <- function(stations, frames, unstated = "an unstated frame") {
  frames <- ifelse(is.na(frames), unstated, as.character(frames))
  distinct <- unique(frames)
  # IGS08, IGb08 and ITRF2008 realise one frame.
  if (length(unique(sub("^(IG[SB]|ITRF)(20)?(\\d\\d)$", "\\3", toupper(distinct)))) > 1) {
    members <- vapply(distinct, function(frame) some_of(unique(stations[frames == frame]), 4), "")
    warn(
      "The positions are not known to share a reference frame: ", paste(members, "in", distinct, collapse = "; "),
      ". Frames differ by centimetres a year and in their daily noise, which can pass for slip. Use one frame.",
      class = "fmou_mixed_frames"
    )
  }
}

some_of <- function(items, most) {
  paste0(toString(utils::head(items, most)), if (length(items) > most) paste(" and", length(items) - most, "more"))
}

# WGS84, in metres.
ellipsoid <- list(radius = 6378137, flattening = 1 / 298.257223563)

# Degrees, from the distance along a meridian from the equator, by the series in the third flattening.
northing_latitude <- function(northing) {
  n <- ellipsoid$flattening / (2 - ellipsoid$flattening)
  angle <- northing * (1 + n) / (ellipsoid$radius * (1 + n^2 / 4 + n^4 / 64))
  terms <- c(3 * n / 2 - 27 * n^3 / 32, 21 * n^2 / 16 - 55 * n^4 / 32, 151 * n^3 / 96, 1097 * n^4 / 512)
  (angle + drop(sin(outer(angle, 2 * 1:4)) %*% terms)) * 180 / pi
}

metres_per_degree_east <- function(lat) {
  eccentricity2 <- ellipsoid$flattening * (2 - ellipsoid$flattening)
  pi / 180 * ellipsoid$radius * cospi(lat / 180) / sqrt(1 - eccentricity2 * sinpi(lat / 180)^2)
}

# The `lon` and `lat` of the rows of geocentric `places`. The first latitude is exact on the ellipsoid, and the steps
# correct it for the height.
geodetic_degrees <- function(places) {
  eccentricity2 <- ellipsoid$flattening * (2 - ellipsoid$flattening)
  from_axis <- sqrt(places[, 1]^2 + places[, 2]^2)
  lat <- atan2(places[, 3], from_axis * (1 - eccentricity2))
  for (step in 1:3) {
    normal <- ellipsoid$radius / sqrt(1 - eccentricity2 * sin(lat)^2)
    lat <- atan2(places[, 3] + eccentricity2 * normal * sin(lat), from_axis)
  }
  list(lon = atan2(places[, 2], places[, 1]) * 180 / pi, lat = lat * 180 / pi)
}

# East, north and up from each row of the geocentric `origins` to that of `places`.
local_offsets <- function(places, origins) {
  turns <- lapply(geodetic_degrees(origins), `/`, 180)
  moves <- unname(places - origins)
  outward <- cospi(turns$lon) * moves[, 1] + sinpi(turns$lon) * moves[, 2]
  unname(cbind(
    cospi(turns$lon) * moves[, 2] - sinpi(turns$lon) * moves[, 1],
    cospi(turns$lat) * moves[, 3] - sinpi(turns$lat) * outward,
    sinpi(turns$lat) * moves[, 3] + cospi(turns$lat) * outward
  ))
}

# Eastings from each station's first reference meridian. The rows are in order of station and day.
from_first_meridian <- function(gnss) {
  rows <- which(!is.na(gnss$meridian + gnss$east + gnss$north))
  stations <- gnss$station[rows]
  turn <- wrap_longitude(gnss$meridian[rows] - gnss$meridian[rows][match(stations, stations)])
  rows <- rows[turn != 0]
  # One shift for each meridian, so that northward motion does not leak into the east.
  zones <- paste(gnss$station[rows], gnss$meridian[rows])
  lat <- northing_latitude(gnss$north[rows][match(zones, zones)])
  replace(gnss$east, rows, gnss$east[rows] + turn[turn != 0] * metres_per_degree_east(lat))
}
