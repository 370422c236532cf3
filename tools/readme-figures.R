# Redraws the README's two pictures. Run it from the project's root, with fmou installed.
library(fmou)

draw <- function(name, picture) {
  grDevices::png(file.path("man", "figures", name), width = 720, height = 520, res = 100)
  on.exit(grDevices::dev.off())
  force(picture)
  invisible()
}

# Daily air quality in New York in the summer of 1973, with its real gaps.
air <- data.frame(as.Date("1973-05-01") + 0:152, datasets::airquality[1:4])
names(air) <- c("day", "Ozone (parts per billion)", "Sunshine (langleys)", "Wind (miles an hour)", "Temperature (F)")
draw("README-fit.png", plot(auto_fmou(air), xlab = "day in 1973", ylab = "reading"))

# A simulated slow slip event of 3 cm, read with 1 mm of noise by 40 stations for 40 days.
set.seed(1)
slab <- planar_fault(-124, 47, depth = 15, strike = 0, dip = 12, length = 300, width = 150, cells = c(24, 12))
stations <- data.frame(lon = runif(40, -124, -122), lat = runif(40, 46, 48))
G <- greens_function(slab, stations, rake = 90)
total <- 0.03 * exp(-((slab$patches$lat - 47) / 0.5)^2 - ((slab$patches$depth - 30) / 10)^2)
output <- G %*% outer(total, plogis(1:40, 20, 3)) + rnorm(80 * 40, sd = 0.001)
slip <- invert_slip(output, G, "smooth", times = as.Date("2011-08-01") + 0:39)
draw("README-slip.png", plot(slip, coast = FALSE, main = "Simulated slip"))
