test_that("the computed Green's matrix is within 3% of an independent one", {
  data <- read_cascadia(shared_file("cascadia"))
  present <- setdiff(1:117, c(5, 16, 17, 24, 30, 80, 83, 88, 104, 105, 107, 109:114))
  rows <- c(rbind(3 * present - 2, 3 * present - 1))
  theirs <- as.matrix(shared_table("cascadia", "Green_fun_large_mesh_recomputed.csv"))[rows, ]
  expect_lt(sqrt(sum((data$G - theirs)^2) / sum(theirs^2)), 0.03)
  readings <- as.matrix(shared_table("cascadia", "obs_KF.csv"))[rows, ]
  expect_equal(data$output, readings - apply(readings, 1, function(x) x[!is.na(x)][1]), ignore_attr = TRUE)
  expect_identical(data$times[c(1, 81, 88)], as.Date(c("2011-06-03", "2011-08-22", "2011-09-10")))
})

test_that("the coarse mesh comes with the authors' matrix, and a broken folder is named", {
  data <- read_cascadia(shared_file("cascadia"), "coarse", c("east", "north", "up"))
  expect_equal(data$G[1:12, ], as.matrix(shared_table("cascadia", "Green_fun.csv"))[1:12, ], ignore_attr = TRUE)
  folder <- withr::local_tempdir()
  expect_refusal(read_cascadia(folder), "`dir`", "obs_KF.csv")
  writeLines(rep("1,2", 3), file.path(folder, "obs_KF.csv"))
  expect_refusal(read_cascadia(folder), "obs_uncertainty.csv")
  writeLines(rep("1,2", 2), file.path(folder, "obs_uncertainty.csv"))
  expect_refusal(read_cascadia(folder), "obs_uncertainty.csv", "line 2", "instead of 3")
})

test_that("raw station files show the slow slip of August 2011 under Puget Sound", {
  gnss <- read_gnss(list.files(shared_file("gnss", "pbo_csv"), full.names = TRUE))
  series <- suppressWarnings(gnss_series(gnss, "2011-07-15", "2011-09-20"), classes = "fmou_warning")
  mesh <- read_cascadia(shared_file("cascadia"), "coarse")$mesh
  G <- greens_function(mesh, series$stations, azimuth = 232)
  fit <- invert_slip(series, G, d = 10)
  expect_warning(invert_slip(series, G), "took d = 1")
  expect_warning(invert_slip(series, G, d_rule = "holdout", M = 5), "wander")
  peak <- mesh$patches[which.max(slip_rate(fit, from = "2011-08-01", to = "2011-08-31")$rate), ]
  expect_lt(max(abs(c(peak$lon + 123.2, peak$lat - 47.6))), 0.7)
})
