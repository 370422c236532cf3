# Slip from real records: Rscript bench/slip-real.R [windows] [planted] [years] [others].
# bench/README.md says where the files come from.

source("bench/slip-scoring.R")
parts <- if (length(commandArgs(TRUE)) > 0) commandArgs(TRUE) else c("windows", "planted", "years", "others")

gnss <- read_gnss(list.files(data_file("gnss", "pbo_csv"), full.names = TRUE))
mesh <- read_mesh(data_file("meshes", "cascadia.msh"))
puget <- function(from, to, ...) {
  series <- suppressWarnings(suppressMessages(gnss_series(gnss, from, to, ...)))
  list(series = series, G = greens_function(mesh, series$stations, azimuth = 232))
}
by_model <- function(name, series, G, models = smooth_models[-1]) {
  rows <- lapply(models, function(model) describe_slip(invert(model, series, G)))
  data.frame(record = name, model = names(models), do.call(rbind, rows))
}

# Eight slow slip events, and then three quiet windows.
if ("windows" %in% parts) {
  starts <- as.Date(c(
    "2008-04-20", "2009-04-15", "2010-07-25", "2011-07-15", "2012-08-15", "2013-08-25", "2014-10-25", "2015-12-10",
    "2008-09-01", "2012-04-20", "2016-06-20"
  ))
  print_table(do.call(rbind, lapply(starts, function(from) with(puget(from, from + 65), by_model(from, series, G)))))
}

if ("planted" %in% parts) {
  slip <- travelling_slip(mesh, c(47, 48.3), c(28, 44), c(30, 55), 0.03)
  starts <- as.Date(c("2007-08-01", "2008-10-15", "2009-10-15", "2011-02-01", "2013-03-01", "2015-03-01"))
  scores <- sapply(starts, simplify = "array", function(from) {
    window <- puget(from, from + 87)
    window$series$output <- window$series$output + window$G %*% slip
    sapply(smooth_models, function(model) score_slip(invert(model, window$series, window$G), slip))
  })
  cells <- apply(scores, 2:1, function(x) sprintf("%.2f (%.2f to %.2f)", mean(x), min(x), max(x)))
  print_table(data.frame(model = rownames(cells), cells))
}

if ("years" %in% parts) {
  seconds <- cpu_seconds(fit <- with(puget("2008-01-01", "2016-12-31"), invert(smooth_models$smooth, series, G)))
  print_table(slip_events(fit)[c("from", "to", "lat", "depth", "magnitude", "lower", "upper")])
  cat("Cleaning and fit:", round(seconds), "CPU seconds\n")
}

if ("others" %in% parts) {
  read <- function(name) utils::read.csv(data_file("league", "quakes", name))
  cascadia <- read_cascadia(data_file("cascadia"))
  parkfield <- gnss_series(
    transform(read("parkfield.csv.gz"), date = as.Date(date)),
    to = "2004-11-28", trend = FALSE, seasonal = FALSE, clean = FALSE, earthquake = "2004-09-28"
  )
  plane <- planar_fault(-120.4496, 35.9022, 0, strike = 321, dip = 90, length = 46, width = 15, cells = c(23, 8))
  thrust <- fault_mesh(read("gorkha_nodes.csv"), as.matrix(read("gorkha_triangles.csv")))
  gorkha <- lapply(c(FALSE, TRUE), function(nonnegative) {
    describe_slip(invert_offsets(read("gorkha_offsets.csv"), thrust, azimuth = 195, nonnegative = nonnegative))
  })
  print_table(rbind(
    by_model("Cascadia", cascadia, cascadia$G),
    by_model("Parkfield", parkfield, greens_function(plane, parkfield$stations, rake = 180)),
    data.frame(record = "Gorkha", model = names(smooth_models)[-1], do.call(rbind, gorkha))
  ))
}
