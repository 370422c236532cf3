# Spherical trigonometry, which the package does not use: degrees from north at `a` toward `b`, and km between them.
bearing <- function(a, b) {
  gap <- (b$lon - a$lon) / 180
  northward <- cospi(a$lat / 180) * sinpi(b$lat / 180) - sinpi(a$lat / 180) * cospi(b$lat / 180) * cospi(gap)
  atan2(sinpi(gap) * cospi(b$lat / 180), northward) * 180 / pi
}

kilometres <- function(a, b) {
  haversine <- sinpi((b$lat - a$lat) / 360)^2 + cospi(a$lat / 180) * cospi(b$lat / 180) * sinpi((b$lon - a$lon) / 360)^2
  2 * 6371.0088 * asin(sqrt(haversine))
}

# East and north at `stations` for slip toward `azimuth` on one patch, worked out on a plane about that patch alone.
lone_patch <- function(mesh, patch, stations, azimuth) {
  middle <- mesh$patches[patch, ]
  on_plane <- function(places) {
    kilometres(middle, places) * cbind(sinpi(bearing(middle, places) / 180), cospi(bearing(middle, places) / 180))
  }
  corners <- mesh$nodes[mesh$triangles[patch, ], ]
  geometry <- list(nodes = cbind(on_plane(corners), -corners$depth), triangles = t(c(1, 2, 3)))
  shape <- do.call(core_patches, geometry)
  rake <- (shape$strike - azimuth) / 180
  sources <- cbind(shape$strike, shape$dip, cospi(rake), sinpi(rake), 0)
  arguments <- c(geometry, list(stations = on_plane(stations), sources = sources, poisson = 0.25))
  moves <- matrix(do.call(core_displacements, arguments)$value, 3)
  turn <- bearing(stations, middle) + 180 - bearing(middle, stations)
  turned <- complex(real = moves[2, ], imaginary = moves[1, ]) * exp(1i * pi * turn / 180)
  c(rbind(Im(turned), Re(turned)))
}

# A slab that dips north from a parallel, over as many meridians as the Alaskan arc and across the date line.
arc <- function(side = 1) {
  nodes <- expand.grid(lon = seq(165, 195, by = 1.5), lat = side * c(57, 58))
  nodes$depth <- rep(c(10, 45), each = 21)
  fault_mesh(nodes, rbind(cbind(1:20, 2:21, 22:41), cbind(2:21, 22:41, 23:42)))
}

test_that("the map's north turns as the great circle from its centre does", {
  places <- expand.grid(lon = c(-170, -40, 5, 100), lat = c(-70, -3, 50, 89))
  for (centre in list(list(lon = 10, lat = 60), list(lon = 200, lat = -35))) {
    turn <- bearing(places, centre) + 180 - bearing(centre, places)
    expect_lt(max(abs(wrap_longitude(meridian_convergence(places, centre) - turn))), 1e-9)
  }
})

test_that("strikes, azimuths and components count from true north, however far from the centre", {
  for (side in c(1, -1)) {
    mesh <- arc(side)
    expect_lt(max(abs(mesh$patches$strike - (180 + 90 * side))), 0.4)
    stations <- data.frame(lon = c(165.5, 167, 180, -168, -165.5), lat = side * c(57.5, 58.3, 57.2, 56.8, 57.7))
    G <- greens_function(mesh, stations, azimuth = 160)
    expect_close(G, sapply(1:40, lone_patch, mesh = mesh, stations = stations, azimuth = 160), 0.005)
  }
})

test_that("flat and vertical patches follow true north too", {
  flat <- fault_mesh(transform(arc()$nodes, depth = 0.001), arc()$triangles)
  expect_identical(flat$patches$strike, rep(0, 40))
  G <- greens_function(flat, flat$patches[20, ], rake = 0)
  expect_close(G[, 20], c(0, 1), 0.002)
  top <- list(lon = -150, lat = 70)
  for (dip in c(0, 90)) {
    plane <- planar_fault(top$lon, top$lat, 5, strike = 270, dip, length = 900, width = 0.01, cells = c(30, 1))$patches
    expect_lt(max(abs(wrap_longitude(2 * (plane$strike - bearing(plane, top))))), 0.8)
    expect_lt(max(abs(plane$strike - 270)), 12)
  }
  wide <- planar_fault(top$lon, top$lat, 5, strike = 0, dip = 0, length = 0.01, width = 600, cells = c(1, 30))$patches
  expect_lt(max(abs(wide$strike - (bearing(wide, top) + 90))), 0.3)
})

test_that("a mesh saved with its map's north gives the answers of a new one", {
  release <- readRDS(test_path("released", "format-1.rds"))
  old <- release$objects$mesh
  new <- fault_mesh(old$nodes, old$triangles)
  expect_gt(max(abs(wrap_longitude(old$patches$strike - new$patches$strike))), 0.4)
  new$format_version <- old$format_version
  stations <- data.frame(lon = c(-123, -124.5), lat = c(47, 48))
  expect_equal(greens_function(old, stations, azimuth = 250), greens_function(new, stations, azimuth = 250))
  # With a rake, the released answer differs only by the turn of north at the station.
  then <- matrix(release$answers$mesh$greens, 2)
  turn <- bearing(stations[1, ], old$centre) + 180 - bearing(old$centre, stations[1, ])
  turned <- complex(real = then[2, ], imaginary = then[1, ]) * exp(1i * pi * turn / 180)
  expect_close(greens_function(old, stations[1, ], rake = 90), rbind(Im(turned), Re(turned)), 1e-9)
})
