library(fmou)

# Monthly road casualties in Great Britain, 1969-1984.
casualties <- datasets::Seatbelts[, c("DriversKilled", "drivers", "front", "rear")]

fit <- auto_fmou(casualties)
print(summary(fit))

grDevices::png("fmou-demo.png", width = 1100, height = 750, res = 110)
plot(fit)
invisible(grDevices::dev.off())
cat("Wrote", normalizePath("fmou-demo.png"), "\n")
