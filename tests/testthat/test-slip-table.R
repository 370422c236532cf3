data <- draw_slip(n = 5)
fit <- invert_slip(data$output, data$G, d = 4, times = data$times)

test_that("a fit becomes a row for each patch and time", {
  fit$slip_95ub[7, 3] <- 1
  fit$resolution[7] <- 0
  table <- as.data.frame(fit)
  expect_identical(dim(unique(table[c("patch", "time")])), c(60L, 2L))
  expected <- c(
    data$mesh$patches[7, c("lon", "lat", "depth")],
    list(patch = 7L, time = data$times[3], slip = fit$slip[7, 3], lower = fit$slip_95lb[7, 3], upper = 1),
    list(area = data$mesh$patches$area[7], resolution = 0, resolved = FALSE)
  )
  expect_identical(as.list(table[31, ]), expected)
  expect_identical(data.frame(fit), table)
  expect_identical(rownames(as.data.frame(fit, paste0("r", 1:60)))[60], "r60")
  expect_refusal(as.data.frame(fit, "one"), "`row.names`")
})

test_that("rates do too, and corners surround their centroid", {
  rates <- slip_rate(fit, 2)
  table <- as.data.frame(rates)
  expect_identical(table$upper, c(rates$upper))
  expect_identical(table$to, rep(data$times[c(3, 5)], each = 12))
  polygons <- as.data.frame(rates, corners = TRUE)
  for (column in c("lon", "lat", "depth", "patch", "rate")) {
    expect_equal(colMeans(matrix(polygons[[column]], 3)), table[[column]])
  }
  expect_identical(polygons$lat[4:6], data$mesh$nodes$lat[data$mesh$triangles[2, ]])
})

test_that("a fit without a mesh has no places", {
  bare <- invert_slip(data$output, data$G[, ], d = 2)
  expect_named(as.data.frame(bare), c("patch", "time", "slip", "lower", "upper", "resolution", "resolved"))
  expect_refusal(as.data.frame(bare, corners = TRUE), "`corners`", "mesh")
})
