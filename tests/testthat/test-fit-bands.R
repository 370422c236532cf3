output <- `rownames<-`(draw(250, 200, 3)$output, paste0("s", 1:250))
large_fit <- function(...) fit.fmou(fmou(output, d = 3, ...), M = 2, method = "paper")

test_that("a large fit holds its bounds as plain numbers, which need no computing when it is saved", {
  fit <- large_fit()
  half_widths <- 1.96 * sqrt(fit$U^2 %*% fit$post_z_var)
  # Any call of the core would now fail.
  withr::local_options(fmou.threads = 0)
  saved <- unserialize(serialize(fit, NULL))
  expect_equal(saved$mean_obs_95lb, fit$mean_obs - half_widths)
  expect_equal(saved$mean_obs_95ub, fit$mean_obs + half_widths)
})

test_that("the bounds do not follow a later change to the caller's table", {
  skip_if_not_installed("data.table")
  table <- data.table::data.table(level = unname(rowMeans(output)), size = 1 + 1:250 / 100)
  expected <- large_fit(center = table$level + 0, scale = table$size + 0)
  fit <- large_fit(center = table$level, scale = table$size)
  data.table::set(table, 1L, c("level", "size"), list(1e6, 50))
  expect_identical(fit$mean_obs_95lb, expected$mean_obs_95lb)
  expect_identical(predict(fit), predict(expected))
})
