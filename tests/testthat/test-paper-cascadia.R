test_that("the computed Green's matrix is within 3% of an independent one", {
  data <- read_cascadia(shared_file("cascadia"))
  present <- setdiff(1:117, c(5, 16, 17, 24, 30, 80, 83, 88, 104, 105, 107, 109:114))
  rows <- c(rbind(3 * present - 2, 3 * present - 1))
  theirs <- as.matrix(shared_table("cascadia", "Green_fun_large_mesh_recomputed.csv"))[rows, ]
  misfit <- function(G) sqrt(sum((G - theirs)^2) / sum(theirs^2))
  # The reference counts directions from a map's north, so ours is 1.7% from it, and 0.9% when turned to a map's too.
  expect_lt(misfit(data$G), 0.03)
  turn <- function(places) meridian_convergence(places, data$mesh$centre)
  G <- greens_function(data$mesh, data$stations, 232 + turn(data$mesh$patches), components = component_names)
  expect_lt(misfit(turn_horizontals(G[, ], -turn(data$stations))[c(TRUE, TRUE, FALSE), ]), 0.01)
  readings <- as.matrix(shared_table("cascadia", "obs_KF.csv"))[rows, ]
  expect_equal(data$output, readings - apply(readings, 1, function(x) x[!is.na(x)][1]), ignore_attr = TRUE)
  expect_identical(data$times[c(1, 81, 88)], as.Date(c("2011-06-03", "2011-08-22", "2011-09-10")))
})

test_that("the coarse mesh comes with the authors' matrix", {
  data <- read_cascadia(shared_file("cascadia"), "coarse", c("east", "north", "up"))
  expect_equal(data$G[1:12, ], as.matrix(shared_table("cascadia", "Green_fun.csv"))[1:12, ], ignore_attr = TRUE)
})

# A folder of two stations, three days and two patches. `...` replaces files.
small_folder <- function(...) {
  files <- list(
    lon_G = c(-123, -122), lat_G = c(47, 48), station_names = "ONLY", DOY = "2011.4219178,2011.4246575,2011.4301370",
    obs_KF = rep(c("NaN,NaN,NaN", "NaN,1,3"), each = 3), obs_uncertainty = rep("1,2,3", 6),
    nd_ll = c("-124,46,-20", "-124,47,-20", "-123,46,-40", "-123,47,-40"), el = c("1,2,3", "2,3,4"),
    tremor_2011 = c("lat,lon,date", "47.5,-123.5,2011-06-04", "NA,NA,NA")
  )
  files <- utils::modifyList(files, list(...))
  folder <- withr::local_tempdir()
  Map(writeLines, lapply(files, as.character), file.path(folder, paste0(names(files), ".csv")))
  read_cascadia(folder, "coarse")
}

test_that("a folder is read through titles and a spreadsheet's dates, and a broken file is named", {
  data <- small_folder()
  expect_equal(data$output, rbind("ONLY east" = c(NA, 0, 2), "ONLY north" = c(NA, 0, 2)))
  expect_identical(data$times, as.Date(c("2011-06-03", "2011-06-04", "2011-06-06")))
  expect_identical(data$tremor, data.frame(date = as.Date("2011-06-04"), lon = -123.5, lat = 47.5))
  resaved <- small_folder(
    el = c("Mesh of 2011", "V1;V2;V3", "1;2;3", "2;3;4"), tremor_2011 = c("Tremor", "Lat;Lon;Date", "47,5;-123,5;40698")
  )
  expect_identical(resaved, data)
  expect_refusal(read_cascadia(withr::local_tempdir()), "`dir`", "obs_KF.csv")
  expect_refusal(small_folder(obs_uncertainty = NULL), "obs_uncertainty.csv", "no such file")
  expect_refusal(small_folder(obs_KF = rep("1,2,3", 5)), "obs_KF.csv", "line 5", "instead of 6")
  expect_refusal(small_folder(DOY = "NaN,2011.1,2011.2"), "DOY.csv", "line 1")
  expect_refusal(small_folder(lat_G = c(47, NaN)), "lat_G.csv", "line 2")
  expect_refusal(small_folder(el = c("x,2,3", "2,3,4")), "el.csv", "line 1")
  expect_refusal(small_folder(el = c("1,2,3", "2,3,5")), "el.csv", "nd_ll.csv", "patch 2")
})

test_that("raw station files show the slow slip of August 2011 under Puget Sound", {
  gnss <- read_gnss(list.files(shared_file("gnss", "pbo_csv"), full.names = TRUE))
  series <- suppressWarnings(quiet_series(gnss, "2011-07-15", "2011-09-20"), classes = "fmou_warning")
  mesh <- read_cascadia(shared_file("cascadia"), "coarse")$mesh
  G <- greens_function(mesh, series$stations, azimuth = 232)
  fit <- invert_slip(series, G, d = 10)
  expect_warning(invert_slip(series, G), "took d = 1")
  expect_warning(invert_slip(series, G, d_rule = "holdout", M = 5), "wander")
  peak <- mesh$patches[which.max(slip_rate(fit, from = "2011-08-01", to = "2011-08-31")$rate), ]
  expect_lt(max(abs(c(peak$lon + 123.2, peak$lat - 47.6))), 0.7)
})
