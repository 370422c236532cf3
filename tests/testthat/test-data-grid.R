# A wave on 6 by 5 cells at 30 times, with land in the first two.
cube <- withr::with_seed(1, {
  wave <- outer(outer(1:6, 1:5 / 2, "+"), 1:30, function(x, t) sin(x / 2 - t / 3))
  `[<-`(wave + rnorm(900, sd = 0.1), 1:2, 1, , NA)
})
flat <- matrix(cube, 30)[-(1:2), ]
days <- as.Date("2020-01-01") + 0:29
plain <- quiet_fit(fmou(flat, d = 2))
on_cells <- function(values) array(rbind(NA, NA, values), c(6, 5, ncol(values)))

test_that("an array comes back in its shape, and cells that are always NA are passed over", {
  expect_no_warning(fit <- quiet_fit(fmou(cube, d = 2, sites = FALSE)))
  expect_equal(fitted(fit), on_cells(fitted(plain)))
  expect_equal(predict(fit, h = 2)$upper, on_cells(predict(plain, h = 2)$upper))
  expect_equal(residuals(fit, newdata = cube[, , 1:5]), on_cells(residuals(plain, newdata = flat[, 1:5])))
  expect_identical(dim(predict(fit, h = 3, type = "factors")$mean), 2:3)
  expect_equal(fitted(dmd(cube, 2)), on_cells(fitted(dmd(flat, 2))))
  expect_equal(fmou(cube, noise_var = cube^2)@noise_var, flat^2)
  expect_refusal(predict(fit, newdata = cube[-1, , ]), "`newdata`", "5 x 5", "6 x 5")
  expect_refusal(fmou(array(1, rep(2, 5))), "`output`", "three dimensions")
})

test_that("an array's cells are its sites", {
  expect_equal(fmou(cube)@sites, list2DF(expand.grid(x = 1:6, y = 1:5, KEEP.OUT.ATTRS = FALSE)[-(1:2), ]))
  dimnames(cube) <- list(lat = 41:46, lon = 1:5 * 10, time = NULL)
  fit <- quiet_fit(fmou(cube, d = 2, times = days, dynamics = "var"))
  expect_identical(unlist(fit$sites[1, ]), c(lon = 10, lat = 43))
  expect_identical(dimnames(predict(fit)$mean), replace(dimnames(cube), "time", "2020-01-31"))
  expect_true(all(c("longitude", "amplitude") %in% drawn_text(plot(fit, "modes"))))
})

test_that("a stars raster comes back as one", {
  skip_if_not_installed("stars")
  axes <- stars::st_dimensions(x = 1:6 * 10, y = 5:1, time = days, .raster = c("x", "y"))
  raster <- stars::st_as_stars(list(height = cube), dimensions = axes)
  fit <- quiet_fit(fmou(raster, d = 2, sites = FALSE))
  expect_identical(stars::st_dimensions(fitted(fit)), stars::st_dimensions(raster))
  expect_equal(c(fitted(fit)$height), c(on_cells(fitted(plain))))
  expect_equal(stars::st_get_dimension_values(predict(fit, h = 2)$mean, "time"), days[30] + 1:2)
  expect_equal(unlist(fmou(raster)@sites[1, ]), unlist(as.data.frame(raster)[3, 1:2]))
  expect_refusal(fmou(c(raster, raster)), "`output`", "one attribute")
})

test_that("a terra raster comes back as one, from a fit that is plain data", {
  skip_if_not_installed("terra")
  raster <- terra::rast(nrows = 5, ncols = 6, nlyrs = 30, xmin = 0, xmax = 6, ymin = 40, ymax = 45, vals = c(cube))
  terra::time(raster) <- days
  fit <- unserialize(serialize(quiet_fit(fmou(raster, d = 2, sites = FALSE)), NULL))
  expect_true(terra::compareGeom(fitted(fit), raster, lyrs = TRUE))
  expect_equal(c(terra::values(fitted(fit))), c(on_cells(fitted(plain))))
  expect_equal(terra::time(predict(fit, h = 2)$mean), days[30] + 1:2)
  expect_identical(unlist(fmou(raster)@sites[1, ]), c(lon = 2.5, lat = 44.5))
})
