# How well slip is found: on events with a known truth, on a finer mesh, with a wild week, and beside the real tremor.
# bench/slip.R runs it with `data`. FMOU_SHARED names the folder that holds league/events.R.

league <- new.env()
source(file.path(Sys.getenv("FMOU_SHARED", "../shared"), "league", "events.R"), local = league)
setting <- league$cascadia_setting()
events <- c(league$events, list(
  broad = function(s) league$slip_front(s, -200, 250, 5, 12, 0.04, depth = 30, width = 10, rise = 25),
  south = function(s) league$slip_front(s, 50, -200, 10, 5, 0.035, depth = 42, width = 6, rise = 5)
))
models <- list(
  FMOU = list(), linear = list(model = "smooth"), "non-negative" = list(model = "smooth", nonnegative = TRUE)
)

invert <- function(model, output, G, ...) {
  set.seed(1)
  quiet <- if (length(model) > 0) list(progress = FALSE)
  suppressWarnings(do.call(fmou::invert_slip, c(list(output, G, ...), model, quiet)), classes = "fmou_warning")
}
invert_event <- function(model, output) {
  if (length(model) == 0) invert(model, output, setting$G) else
    invert(model, output, setting$G, mesh = data$mesh, stations = setting$stations)
}

cases <- expand.grid(seed = 1:3, event = names(events), model = names(models), stringsAsFactors = FALSE)
scores <- Map(cases$model, cases$event, cases$seed, f = function(model, name, seed) {
  event <- league$draw_event(setting, events[[name]], seed)
  fit <- invert_event(models[[model]], event$output)
  c(league$score_event(setting, event$slip, fit), mixed = !isFALSE(fit$sampler$mixed))
})
print_table(cbind(cases[3:1], round(do.call(rbind, unname(scores)), 3)))

# Each patch between 46 and 48 N is cut in four. `parent` is the old patch of each new one.
refine <- function(mesh) {
  cut <- which(mesh$patches$lat > 46 & mesh$patches$lat < 48)
  corners <- mesh$triangles[cut, ]
  middles <- lapply(1:3, function(j) (mesh$nodes[corners[, j], ] + mesh$nodes[corners[, j %% 3 + 1], ]) / 2)
  new <- nrow(mesh$nodes) + matrix(seq_along(corners), ncol = 3)
  triangles <- rbind(mesh$triangles[-cut, ], new, cbind(c(corners), c(new), c(new[, c(3, 1, 2)])))
  parent <- c(seq_len(nrow(mesh$triangles))[-cut], rep(cut, 4))
  list(mesh = fmou::fault_mesh(do.call(rbind, c(list(mesh$nodes), middles)), triangles), parent = parent)
}

north <- league$draw_event(setting, events$north)$output
wild <- north
station <- which.min((setting$stations$lon + 123.3)^2 + (setting$stations$lat - 47)^2)
wild[2 * station - 1:0, 40:46] <- wild[2 * station - 1:0, 40:46] + 0.02
finer <- refine(data$mesh)
greens <- lapply(list(data$mesh, finer$mesh), fmou::greens_function, setting$stations, azimuth = 232)
change <- function(new, old) sqrt(sum(setting$area * (new - old)^2) / sum(setting$area * old^2))

tremor_found <- function(fit) {
  thresholds <- 10^seq(-7, -3, length.out = 100)
  score <- fmou::tremor_score(fmou::slip_rate(fit), data$tremor, thresholds, windows = 16, omit = 3)
  stats::approx(score$flagged, score$detected, 350, ties = mean)$y
}

# The event's stations for a year, with a tenth of the readings missing.
set.seed(1)
slip <- events$north(setting)[, pmin(pmax(1:365 - 150, 1), 88)]
year <- setting$G %*% slip + do.call(cbind, replicate(5, league$station_noise(setting), simplify = FALSE))[, 1:365]
year[sample(length(year), length(year) / 10)] <- NA

checks <- sapply(models[-1], function(model) {
  plain <- invert(model, north, greens[[1]])$slip
  real <- invert(model, data, data$G)
  seconds <- system.time(long <- invert_event(model, year))[["elapsed"]]
  c(
    "change on a finer mesh" = change(rowsum(invert(model, north, greens[[2]])$slip, finer$parent) /
      tabulate(finer$parent), plain),
    "change with a wild week" = change(invert(model, wild, greens[[1]])$slip, plain),
    "tremor found with 350 cells flagged" = tremor_found(real),
    "Cascadia's moment, 1e19 N m" = utils::tail(fmou::seismic_moment(real)$moment, 1) / 1e19,
    "a year: error" = change(long$slip, slip), "a year: seconds" = seconds
  )
})
cat("\n")
print_table(data.frame(check = rownames(checks), checks, check.names = FALSE))
