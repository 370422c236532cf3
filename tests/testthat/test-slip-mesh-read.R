format_2 <- c(
  "$MeshFormat", "2.2 0 8", "$EndMeshFormat", "$PhysicalNames", "1", "2 1 \"100% slab\"", "$EndPhysicalNames",
  "$Nodes", "4", "7 236 46 -20", "3 236 47 -20", "20 237 46 -40.5", "5 237 47 -40.5", "$EndNodes",
  "$Elements", "4", "1 15 2 0 1 7", "2 1 2 0 1 7 3", "3 2 2 1 1 7 3 20", "4 2 3 1 1 9 3 20 5", "$EndElements"
)
# The second block of nodes is empty, and the third has parametric coordinates.
format_4 <- c(
  "$MeshFormat", "4.1 0 8", "$EndMeshFormat", "$Nodes", "3 4 3 20", "0 1 0 1", "7", "236 46 -20", "1 1 0 0",
  "2 1 1 3", "3", "20", "5", "236 47 -20 0 1", "237 46 -40.5 1 0", "237 47 -4.05e1 1 1", "$EndNodes",
  "$Elements", "2 3 1 3", "1 1 1 1", "1 7 3", "2 1 2 2", "2 7 3 20", "3 3 20 5", "$EndElements"
)
nodes <- data.frame(lon = c(-124, -124, -123, -123), lat = c(46, 47), depth = c(20, 20, 40.5, 40.5))
slab <- fault_mesh(nodes, rbind(1:3, 2:4))

from_lines <- function(lines, ..., connect = file) {
  path <- withr::local_tempfile(fileext = ".msh")
  output <- connect(path, "wb")
  writeLines(lines, output)
  close(output)
  read_mesh(path, ...)
}

test_that("both formats give the mesh, however they were saved", {
  for (lines in list(format_2, format_4)) {
    expect_identical(from_lines(lines), slab)
    expect_identical(from_lines(c("A title", "", paste0(sub(" ", "\t ", lines), " \r")), connect = gzfile), slab)
    expect_identical(from_lines(gsub("40.5", "40,5", lines, fixed = TRUE)), slab)
    expect_message(expect_identical(from_lines(gsub(" -", " ", lines)), slab), "read as depths")
  }
  metres <- sub("-20", "-20000", sub("-40.5", "-40500", format_2))
  expect_identical(from_lines(metres, unit = "m"), slab)
  expect_refusal(from_lines(metres), "line 10", "`unit = \"m\"`")
})

test_that("quadrangles, curved triangles and second listings become plain patches", {
  with_elements <- function(...) from_lines(c(format_2[1:15], ...length(), ..., "$EndElements"))$triangles
  expect_identical(with_elements("1 3 0 7 3 5 20"), rbind(c(1L, 2L, 4L), c(1L, 4L, 3L)))
  expect_identical(with_elements("1 9 1 1 7 3 20 5 5 5"), t(1:3))
  expect_identical(with_elements("1 2 1 1 7 3 20", "2 2 1 2 7 3 20"), t(1:3))
  expect_refusal(with_elements("1 4 0 7 3 20 5"), "line 17", "surface alone")
  expect_refusal(with_elements("1 1 0 7 3"), "no triangles")
  expect_refusal(with_elements("1 2 0 7 3"), "line 17", "number of nodes")
  expect_refusal(with_elements("1 2 0 7 3 4"), "line 17", "does not list")
  expect_refusal(with_elements("1 2 0 7 3 3"), ".msh", "degenerate")
})

test_that("a file that is wrong is refused with its line and the cure", {
  changed <- function(lines, line, text) from_lines(replace(lines, line, text))
  expect_refusal(read_mesh(c("a", "b")), "`file`")
  expect_refusal(read_mesh("no 100%s file"), "no 100%s file", "no such file")
  expect_refusal(from_lines("1,2,3"), "$MeshFormat", "fault_mesh()")
  expect_refusal(changed(format_4, 2, "4.1 1 8"), "binary")
  expect_refusal(changed(format_4, 2, "4 0 8"), "line 2", "msh41")
  expect_refusal(changed(format_2, 11, "3 236 %d -20"), "line 11", "\"%d\" is not a number")
  expect_refusal(changed(format_2, 11, "3 500000 47 -20"), "line 11", "projected")
  local_km <- c("7 0 0 -20", "3 0 40 -20", "20 30 0 -40", "5 30 40 -40")
  expect_warning(changed(format_2, 10:13, local_km), "in km", class = "fmou_warning")
  expect_refusal(changed(format_2, 11, "7 236 47 -20"), "line 11", "earlier")
  expect_refusal(changed(format_2, 11, "3 236 47 0.1"), "line 11", "above the ground")
  expect_refusal(changed(format_4, 10, "2 1 0 1e15"), "line 10", "announces")
  expect_refusal(from_lines(sub(" -.*", " 0", format_2)), "on the ground")
  expect_refusal(from_lines(c(format_2, format_2)), "line 22", "second")
  for (line in 4:25) {
    expect_refusal(from_lines(format_4[-line]), ".msh")
    expect_refusal(from_lines(format_4[1:(line - 1)]), "truncated")
  }
})

test_that("a node that rounding lifts above the ground is on it", {
  on_ground <- function(top) fault_mesh(transform(nodes, depth = replace(depth, 1:2, top)), slab$triangles)
  for (top in c(-1e-12, -4e-4)) {
    expect_identical(on_ground(top), on_ground(0))
    expect_identical(from_lines(sub("-20", -top, format_2)), on_ground(0))
    expect_identical(planar_fault(0, 0, top, 0, 30, 10, 10), planar_fault(0, 0, 0, 0, 30, 10, 10))
  }
  expect_refusal(on_ground(-0.001), "patch 1 is not below ground")
})

test_that("published meshes hold the triangles that their files list", {
  for (name in c("cascadia", "nankai", "parkfield")) {
    path <- shared_file("meshes", paste0(name, ".msh"))
    mesh <- read_mesh(path)
    fields <- lapply(strsplit(trimws(readLines(path)), " +"), function(text) suppressWarnings(as.numeric(text)))
    last <- utils::tail(fields[[length(fields) - 1]], 3)
    expect_equal(mesh$triangles[nrow(mesh$triangles), ], last)
    # By Euler's formula, a sheet without holes has one more node and patch than it has edges.
    edges <- unique(mesh_edges(mesh$triangles)$key)
    expect_identical(length(unique(c(mesh$triangles))) + nrow(mesh$triangles) - length(edges), 1L)
  }
  expect_equal(unlist(mesh$nodes[1, ]), c(lon = 239.44 - 360, lat = 36.002, depth = 0))
})
