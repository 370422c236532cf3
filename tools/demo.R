library(fmou)

# Monthly road casualties in Great Britain, 1969-1984, on the log scale.
casualties <- log(datasets::Seatbelts[, c("DriversKilled", "drivers", "front", "rear")])

fit <- fit.fmou(fmou(casualties, d = 2, center = TRUE))
print(summary(fit))

grDevices::png("fmou-demo.png", width = 1100, height = 750, res = 110)
plot(fit)
invisible(grDevices::dev.off())
cat("Wrote", normalizePath("fmou-demo.png"), "\n")
