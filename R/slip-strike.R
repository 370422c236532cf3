# Distance along a fault that may curve.

# A nearly flat patch may strike anywhere, so it counts for little.
strike_weights <- function(patches) patches$area * (sinpi(patches$dip / 180) + 1e-6)

# Degrees from -90 to 90 at the mesh's centre. Angles are doubled, as the strikes of a steep fault may point either way.
mean_trend <- function(mesh) {
  Arg(sum(strike_weights(mesh$patches) * exp(2i * map_strikes(mesh) * pi / 180))) * 90 / pi
}

# A smooth line through the middle of the fault that follows its strike, running north or east. Gives its mean
# `azimuth`, and locate(), from places to km along the line from the fault's end and km to its right.
strike_line <- function(mesh) {
  patches <- mesh$patches
  azimuth <- (mean_trend(mesh) + 45) %% 180 - 45
  # Complex numbers: ahead, and to the right.
  turned <- function(places) drop(to_local(places, mesh$centre) %*% c(1i, 1)) * exp(-1i * azimuth * pi / 180)
  nodes <- mesh$nodes[unique(c(mesh$triangles)), ]
  ends <- range(Re(turned(nodes)))
  centroids <- turned(patches)
  powers <- function(ahead) outer((pmin(pmax(ahead, ends[1]), ends[2]) - mean(ends)) / diff(ends), 0:2, "^")
  veer <- (map_strikes(mesh) - azimuth + 90) %% 180 - 90
  terms <- stats::lm.wfit(powers(Re(centroids)), veer, strike_weights(patches))$coefficients
  # The line runs on past the fault, whose ends need not be square to it.
  ahead <- seq(ends[1] - diff(ends) / 2, ends[2] + diff(ends) / 2, length.out = 201)
  slope <- tanpi(pmin(pmax(drop(powers(ahead) %*% replace(terms, is.na(terms), 0)), -65), 65) / 180)
  right <- cumsum(c(0, diff(ahead) * (slope[-1] + slope[-length(slope)]) / 2))
  gaps <- Im(centroids) - stats::approx(ahead, right, Re(centroids))$y
  line <- complex(real = ahead, imaginary = right + stats::weighted.mean(gaps, patches$area))
  start <- min(Re(along_line(turned(nodes), line)))
  locate <- function(places) {
    position <- along_line(turned(places), line) - start
    cbind(along = Re(position), right = Im(position))
  }
  list(azimuth = azimuth %% 360, locate = locate)
}

# Each of `points` as the distance along `line` to its nearest point, plus i times its distance to the side.
along_line <- function(points, line) {
  steps <- diff(line)
  travelled <- cumsum(c(0, Mod(steps)))
  least <- rep(Inf, length(points))
  position <- complex(length(points))
  for (index in seq_along(steps)) {
    offset <- (points - line[index]) * Mod(steps[index]) / steps[index]
    foot <- pmin(pmax(Re(offset), 0), Mod(steps[index]))
    distance <- Mod(offset - foot)
    nearer <- which(distance < least)
    least[nearer] <- distance[nearer]
    position[nearer] <- travelled[index] + foot[nearer] + 1i * Im(offset[nearer])
  }
  position
}
