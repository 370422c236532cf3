library(fmou)

# Daily air quality in New York in the summer of 1973, with its real gaps.
air <- data.frame(day = as.Date("1973-05-01") + 0:152, datasets::airquality[1:4])

fit <- auto_fmou(air)
print(summary(fit))

grDevices::png("fmou-demo.png", width = 1100, height = 650, res = 110)
plot(fit)
invisible(grDevices::dev.off())
cat("Wrote", normalizePath("fmou-demo.png"), "\n")
