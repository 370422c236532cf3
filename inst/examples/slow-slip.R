# A slow slip event of 3 cm under 30 stations.
set.seed(1)
slab <- planar_fault(
  lon = -124, lat = 47, depth = 15, strike = 0, dip = 12, length = 300, width = 150,
  cells = c(8, 4)
)
stations <- data.frame(lon = runif(30, -124, -122), lat = runif(30, 46, 48))
G <- greens_function(slab, stations, rake = 90)
days <- as.Date("2011-08-01") + 0:39
bump <- 0.03 * exp(-((slab$patches$lat - 47) / 0.5)^2 - ((slab$patches$depth - 30) / 10)^2)
output <- G %*% outer(bump, plogis(1:40, 20, 3)) + rnorm(60 * 40, sd = 0.001)
fit <- invert_slip(output, G, d = 8, times = days)
