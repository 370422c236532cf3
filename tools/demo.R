library(fmou)

# Monthly road casualties in Great Britain, 1969-1984, as departures from each series' mean on the log scale.
casualties <- log(datasets::Seatbelts[, c("DriversKilled", "drivers", "front", "rear")])
output <- t(scale(casualties, scale = FALSE))

fit <- fit.fmou(fmou(output, d = 2))
print(summary(fit))

grDevices::png("fmou-demo.png", width = 1100, height = 750, res = 110)
plot(fit, xlab = "month")
invisible(grDevices::dev.off())
cat("Wrote", normalizePath("fmou-demo.png"), "\n")
