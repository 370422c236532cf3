# How often gnss_series() finds a step, and how often it takes slow slip or noise for one.
# Rscript bench/cleaning.R [replicates] [seed]

library(fmou)
source("bench/common.R")
source("tests/testthat/helper-gnss.R")

settings <- as.integer(c(commandArgs(TRUE), NA, NA))
replicates <- if (is.na(settings[1])) 100 else settings[1]
set.seed(if (is.na(settings[2])) 1 else settings[2])

onset <- as.Date("2010-06-01")
cleaned <- function(motion, missing = NULL) {
  gnss <- do.call(rbind, lapply(seq_len(replicates), function(station) {
    record <- noisy_station(station)
    angle <- runif(1, 0, 2)
    moved <- motion(as.numeric(record$date - onset) + runif(1)) / 1000
    record[c("east", "north")] <- record[c("east", "north")] + outer(moved, c(cospi(angle), sinpi(angle)))
    record[!record$date %in% (onset + missing), ]
  }))
  suppressMessages(gnss_series(gnss))
}
percent_of <- function(stations) round(100 * length(unique(stations)) / replicates)
with_step <- function(series, from, to) {
  percent_of(series$steps$station[series$steps$date >= onset + from & series$steps$date <= onset + to])
}

quiet <- cleaned(function(days) 0 * days)
cat(
  "Noise alone:", nrow(quiet$steps), "steps in", 4 * replicates, "station-years, and", nrow(quiet$outliers),
  "outliers in", length(quiet$output), "readings\n\nPercent with a step, by size in mm\n\n"
)
sizes <- c(4, 6, 8, 10, 15, 30)
row_of <- function(name, percent) list2DF(c(motion = name, lapply(stats::setNames(nm = sizes), percent)))
ramp <- function(size, length) function(days) size * pmin(pmax(days / length, 0), 1)
print_table(do.call(rbind, c(
  list(row_of("a step", function(size) with_step(cleaned(function(days) size * (days >= 0)), -1, 1))),
  lapply(c(3, 5, 10, 20, 60), function(length) {
    row_of(paste("slip over", length, "days"), function(size) with_step(cleaned(ramp(size, length)), -5, length + 5))
  }),
  list(row_of("10 days' slip in a gap", function(size) with_step(cleaned(ramp(size, 10), -2:11), -5, 20)))
)))
