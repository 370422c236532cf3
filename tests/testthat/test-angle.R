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
