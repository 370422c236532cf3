# Rows of east, north and up for each station, from all the triangles together.
cartesian_displacement <- function(nodes, triangles, stations, slip, strike = NULL) {
  patches <- core_patches(nodes = nodes, triangles = triangles, strike = strike)
  sources <- cbind(patches$strike, patches$dip, matrix(slip, nrow(triangles), 3, byrow = TRUE))
  values <- core_displacements(
    nodes = nodes, triangles = triangles, stations = stations, sources = sources, poisson = 0.25
  )
  matrix(rowSums(values$value), ncol = 3, byrow = TRUE)
}

test_that("displacements match Okada's table to its four figures", {
  table <- shared_table("dislocation", "okada1985_table2.csv", header = TRUE)
  for (case in split(table, seq_len(nrow(table)))) {
    size <- if (case$case == 1) c(1e-6, 1e-6) else c(case$L, case$W)
    up_dip <- size[2] * c(0, 0, 1, 1)
    nodes <- cbind(
      size[1] * c(0, 1, 0, 1), up_dip * cospi(case$dip_deg / 180), up_dip * sinpi(case$dip_deg / 180) - case$d
    )
    sources <- cbind(90, case$dip_deg, matrix(case$slip == c("strike", "dip", "tensile"), 2, 3, byrow = TRUE))
    values <- core_displacements(
      nodes = nodes, triangles = rbind(c(1, 2, 3), c(2, 3, 4)), stations = cbind(case$x, case$y) + 0, sources = sources,
      poisson = 0.25
    )$value
    found <- rowSums(values) / if (case$case == 1) prod(size) else 1
    expect_equal(signif(round(found, 12), 4), c(case$ux, case$uy, case$uz), tolerance = 1e-12)
  }
})

test_that("displacements match Nikkhoo and Walter's triangles, in any order of the corners", {
  cases <- list(
    tde_halfspace_grid.csv = list(rbind(c(0, 0.1, -0.1), c(1, -0.2, -0.2), c(1, 1, -0.3)), c(1.3, 1.4, 1.5)),
    tde_halfspace_horizontal_grid.csv = list(rbind(c(-1, 0, -1), c(1, 0, -1), c(0, 1, -1)), c(1, 0.5, -0.3))
  )
  for (name in names(cases)) {
    grid <- as.matrix(shared_table("dislocation", name, header = TRUE))
    grid <- grid[grid[, "z"] == 0, ]
    for (order in list(c(1, 2, 3), c(2, 1, 3))) {
      expect_close(
        cartesian_displacement(cases[[name]][[1]], t(order), grid[, 1:2], cases[[name]][[2]]), grid[, 4:6], 1e-13
      )
    }
  }
})

test_that("a long vertical fault that breaks the surface is a screw dislocation", {
  east <- c(-20, -0.01, 0.01, 5)
  stations <- from_local(east, 0 * east, list(lon = 179.99, lat = -40))
  for (strike in c(0, 180)) {
    mesh <- planar_fault(179.99, -40, 0, strike, dip = 90, length = 2000, width = 10, cells = c(20, 1))
    G <- greens_function(mesh, stations, rake = 0, components = "north")
    expect_close(rowSums(G), atan(10 / east) / pi, 1e-3)
    reordered <- fault_mesh(mesh$nodes, withr::with_seed(1, t(apply(mesh$triangles, 1, sample))))
    expect_close(greens_function(reordered, stations, rake = 0, components = "north"), G, 1e-9)
    lift <- function(mesh) rowSums(greens_function(mesh, stations[3, ], rake = 90, components = "up"))
    expect_gt(lift(mesh) * cospi(strike / 180), 0.4)
    expect_gt(lift(reordered), 0.4)
  }
  expect_refusal(
    greens_function(mesh, data.frame(station = "ON", lon = 179.99, lat = -40.1), rake = 0), "\"ON\"", "trace of patch"
  )
})

test_that("ground over a wide shallow flat patch moves toward the azimuth", {
  mesh <- planar_fault(10, 60, 0.001, strike = 30, dip = 0, length = 20, width = 20)
  G <- greens_function(mesh, mesh$centre, azimuth = 232, components = c("up", "north", "east"))
  expect_close(rowSums(G), c(0, cospi(232 / 180), sinpi(232 / 180)), 1e-3)
  expect_identical(rownames(G), c("1 up", "1 north", "1 east"))
  rake <- mesh$patches$strike - 232
  expect_equal(greens_function(mesh, mesh$centre, rake = rake, components = c("up", "north", "east")), G)
  expect_identical(attr(G, "mesh"), mesh)
  expect_output(print(G), "3 x 100")
})

test_that("a planar fault has the size and attitude asked for", {
  patches <- planar_fault(-124, 47, 5, strike = 200, dip = 30, length = 60, width = 40, cells = c(4, 3))$patches
  expect_close(sum(patches$area), 2400, 1e-4)
  # North turns by the difference in longitude times the sine of the latitude.
  expect_lt(max(abs(patches$strike - 200 - (patches$lon + 124) * sinpi(47 / 180)), abs(patches$dip - 30)), 0.01)
  expect_equal(mean(patches$depth), 15)
  expect_close(to_local(list(lon = c(1, 0), lat = c(0, -2)), list(lon = 0, lat = 0)), diag(c(1, -2)) * 111.195, 1e-5)
})

test_that("bad meshes and stations are named", {
  nodes <- data.frame(lon = c(0, 0.1, 0, 0, 0), lat = c(0, 0, 0.1, 0, 0), depth = c(5, 5, 6, 7, 9))
  expect_refusal(fault_mesh(nodes, rbind(1:3, c(1, 4, 5))), "patch 2 is degenerate")
  expect_refusal(fault_mesh(nodes, rbind(1:3, c(1, 1, 2))), "patch 2 is degenerate")
  expect_refusal(fault_mesh(nodes, rbind(1:3, 3:1)), "patch 2 repeats")
  expect_refusal(fault_mesh(transform(nodes, depth = 6 - depth), rbind(1:3, 2:4)), "patch 2 is not below ground")
  expect_refusal(fault_mesh(nodes, rbind(0:2)), "counted from 0")
  expect_refusal(fault_mesh(nodes[-3], rbind(1:3)), "no column `depth`")
  expect_refusal(fault_mesh(transform(nodes, depth = 5000), rbind(1:3)), "`depth`", "kilometres")
  mesh <- fault_mesh(nodes, 1:3)
  expect_refusal(greens_function(mesh, nodes), "`azimuth`", "`rake`")
  expect_refusal(greens_function(mesh, nodes, 1, 1), "not both")
  expect_refusal(greens_function(mesh, nodes, 1, components = "E"), "`components`")
  expect_refusal(greens_function(mesh, data.frame(station = "A", lon = NA, lat = 1), 1), "`lon`", "\"A\"")
  expect_refusal(greens_function(mesh, data.frame(lon = 47, lat = -123), 1), "`lat` -123")
  expect_refusal(greens_function(mesh, cbind(nodes, station = "A"), 1), "more than once")
})

test_that("likely slips of the hand are named", {
  slab <- planar_fault(-124, 47, 15, 0, 12, 300, 150, cells = c(1, 1))
  stations <- data.frame(lon = c(-123, -122), lat = 47)
  expect_warning(greens_function(slab, transform(stations, lon = -lon), 232), "degrees east", class = "fmou_warning")
  expect_refusal(greens_function(slab, transform(stations, station = c("A", NA)), 232), "`stations`", "row 2")
  expect_refusal(planar_fault(-124, 47, 0, 0, 0, 300, 150), "`depth` and `dip`")
  expect_named(attributes(t(greens_function(slab, stations, 232))), c("dim", "dimnames"))
})
