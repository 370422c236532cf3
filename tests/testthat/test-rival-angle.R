test_that("a known angle is found whatever the bases, down to tiny ones", {
  space <- draw(9, 2, 4)$U
  for (angle in c(1e-10, 0.3, pi / 2)) {
    tilted <- cbind(space[, 1], cos(angle) * space[, 2] + sin(angle) * space[, 3]) %*% cbind(1:2, c(-3e20, 1e20), 0)
    expect_close(principal_angle(space[, 1:2], tilted), angle, 1e-4)
  }
  expect_lt(principal_angle(space, space[, 2]), 1e-14)
  expect_lt(principal_angle(space[, 2], space), 1e-14)
})

test_that("what spans no comparable space is refused", {
  expect_refusal(principal_angle(1:3, 1:4), "`a` has 3 rows")
  expect_refusal(principal_angle(1:2, c(0, 0)), "`b` is all zero")
  expect_refusal(principal_angle(c(1, NA), 1:2), "`a`", "finite")
})

test_that("rows are matched by name, and frames and sparse matrices are taken", {
  expect_equal(principal_angle(c(a = 1, b = 0, c = 0), c(b = 1, c = 0, a = sqrt(3))), pi / 6)
  expect_equal(principal_angle(data.frame(u = c(1, 0), row.names = c("a", "b")), cbind(c(b = 0, a = 1))), 0)
  skip_if_not_installed("Matrix")
  expect_equal(principal_angle(Matrix::Diagonal(3)[, 1:2], c(1, 0, 1)), pi / 4)
})
