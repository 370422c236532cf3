# What the slip benchmarks share: known events, station noise, the models and their scores.

library(fmou)
source("bench/common.R")
options(cli.progress_show_after = Inf)

smooth_models <- list(
  "even prior" = list("smooth", envelope = FALSE), smooth = list("smooth"),
  "non-negative" = list("smooth", nonnegative = TRUE)
)

invert <- function(model, output, G, ...) {
  suppressWarnings(do.call(invert_slip, c(list(output, G), model, list(...))), classes = "fmou_warning")
}

# Slip in metres, patches by `days`. It fills a band of `depths` between two latitudes. It reaches the first of those on
# the first of the `onsets`, and the other on the second, and each patch takes about ten days to slip.
travelling_slip <- function(mesh, lats, depths, onsets, peak, days = 88) {
  inside <- function(x, ends) (x - mean(ends)) / (diff(ends) / 2)
  along <- inside(mesh$patches$lat, lats)
  total <- peak * exp(-along^6 - inside(mesh$patches$depth, depths)^2)
  onset <- mean(onsets) + pmin(pmax(along, -1), 1) * diff(onsets) / 2
  done <- stats::pnorm(outer(-onset, seq_len(days), "+") / 2.5)
  total * (done - done[, 1])
}

# Noise in metres for east and north of each station: heavy-tailed scatter and flicker, whose spectrum falls as 1 / f.
# Stations differ in their noise, and share half of it with their neighbours.
network_noise <- function(stations, days = 88) {
  count <- 2 * nrow(stations)
  cycles <- pmax(pmin(seq_len(4 * days) - 1, 4 * days + 1 - seq_len(4 * days)), 1)
  shaped <- Re(stats::mvfft(stats::mvfft(matrix(stats::rnorm(4 * days * count), ncol = count)) / sqrt(cycles), TRUE))
  flicker <- t(shaped[seq_len(days), ]) / stats::sd(shaped)
  own <- 0.001 * (flicker + 0.8 * stats::rt(count * days, 5))
  km <- 111 * as.matrix(stats::dist(cbind(stations$lon * cospi(mean(stations$lat) / 180), stations$lat)))
  root <- chol((diag(nrow(km)) + exp(-km / 500)) / 2)
  for (rows in split(seq_len(count), 1:2)) own[rows, ] <- crossprod(root, own[rows, ])
  own * stats::runif(count, 0.7, 1.5)
}

relative_error <- function(estimate, truth, mesh) {
  sqrt(sum(mesh$patches$area * (estimate - truth)^2) / sum(mesh$patches$area * truth^2))
}

# Coverage counts the patches and days with over a fifth of the peak. `false` counts the patches that hardly slip, and
# whose last interval lies wholly above 1 mm.
score_slip <- function(fit, truth) {
  last <- ncol(truth)
  moment <- function(slip) sum(fit$mesh$patches$area * slip[, last])
  covered <- fit$slip_95lb <= truth & truth <= fit$slip_95ub
  c(
    error = relative_error(fit$slip, truth, fit$mesh), moment = moment(fit$slip) / moment(truth),
    coverage = 100 * mean(covered[truth > max(truth) / 5]),
    false = 100 * mean(fit$slip_95lb[truth[, last] < 1e-4, last] > 1e-3)
  )
}

# The last magnitude of the whole mesh with its interval, and the peak slip and the residuals in mm.
describe_slip <- function(fit) {
  moments <- unlist(utils::tail(seismic_moment(fit), 1)[c("moment", "lower", "upper")])
  magnitudes <- ifelse(moments > 0, sprintf("%.2f", (log10(abs(moments)) - 9.1) / 1.5), "none")
  data.frame(
    magnitude = sprintf("%s (%s to %s)", magnitudes[1], magnitudes[2], magnitudes[3]),
    peak = 1000 * max(fit$slip[, ncol(fit$slip)]), residuals = 1000 * sqrt(mean(residuals(fit)^2, na.rm = TRUE))
  )
}

cpu_seconds <- function(code) sum(system.time(code)[c("user.self", "sys.self")])
