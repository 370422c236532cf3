# A fault along a meridian, whose lower edge lies `lean` degrees east of its top at each of nine places.
wall <- function(lean, north = 0) {
  nodes <- data.frame(lon = c(0 * lean, lean), lat = north + 0:8 / 20, depth = rep(c(1, 12), each = 9))
  fault_mesh(nodes, rbind(cbind(1:8, 2:9, 10:17), cbind(2:9, 10:17, 11:18)))
}
wavy <- wall(c(2, 2, 1, -1, -1, 0, 1, 2, 2) * 1e-5)
stations <- data.frame(lon = c(0.05, -0.08), lat = c(0.1, 0.3))
moves <- function(mesh, ...) greens_function(mesh, stations, ..., components = c("east", "north", "up"))[, ]

test_that("a fault that leans both ways slips like one that leans one way", {
  leaning <- wall(rep(1e-5, 9))
  for (azimuth in c(0, 180, 270, 35)) {
    expect_message(found <- moves(wavy, azimuth), "east side", class = "fmou_message")
    expect_close(found, expect_silent(moves(leaning, azimuth)), 0.002)
  }
  expect_close(suppressMessages(moves(wavy, 1:16)), moves(leaning, 1:16), 0.002)
  shuffled <- fault_mesh(wavy$nodes, withr::with_seed(1, t(apply(wavy$triangles, 1, sample)))[16:1, ])
  expect_close(suppressMessages(moves(shuffled, 35))[, 16:1], moves(leaning, 35), 0.002)
  expect_message(moves(wall(-wavy$nodes$lon[10:18]), 0), "west side")
})

test_that("a rake, and azimuths that turn with the strikes, are taken as given", {
  expect_close(expect_silent(moves(wavy, wavy$patches$strike)), expect_silent(moves(wavy, rake = 0)), 1e-12)
  expect_warning(moves(wavy, rake = 90), "opposite side.*azimuth", class = "fmou_warning")
})

test_that("separate steep segments agree, and the limbs of a fold or of a graben keep their own upper sides", {
  joined <- function(one, two) fault_mesh(rbind(one$nodes, two$nodes), rbind(one$triangles, two$triangles + 18))
  segments <- joined(wall(rep(0.002, 9)), wall(rep(-0.001, 9), north = 0.5))
  expect_identical(is_overturned(segments), rep(c(FALSE, TRUE), each = 16))
  for (north in c(0, 0.5)) {
    expect_false(any(is_overturned(joined(wall(rep(0.05, 9)), wall(rep(-0.05, 9), north)))))
  }
})

test_that("a sliver that is creased under a megathrust is not taken for a lean", {
  expect_false(any(is_overturned(read_mesh(shared_file("meshes", "cascadia.msh")))))
})

test_that("Parkfield is right-lateral on every patch", {
  mesh <- read_mesh(shared_file("meshes", "parkfield.msh"))
  expect_gt(sum(cospi((mesh$patches$strike - 140) / 180) < 0), 100)
  expect_gt(sum(cospi((mesh$patches$strike - 140) / 180) > 0), 3)
  east <- data.frame(lon = -119.6, lat = 36.4)
  along <- function(G) c(c(sinpi(140 / 180), cospi(140 / 180)) %*% G)
  found <- along(suppressMessages(greens_function(mesh, east, azimuth = 140)))
  expect_identical(sign(found), sign(along(greens_function(mesh, east, rake = 180))))
})
