# fmou() finds these `readings` in `data`, at the times `at`. `says` is part of the one message that is due.
expect_table <- function(data, at, readings, ..., says = NULL) {
  if (is.null(says)) {
    testthat::expect_silent(model <- fmou(data, ...))
  } else {
    testthat::expect_condition(model <- fmou(data, ...), says, fixed = TRUE)
  }
  testthat::expect_equal(unname(model@output), unname(readings))
  testthat::expect_equal(model@times, at)
  invisible(model)
}

# A fit that is good enough to show where its results go.
brief_fit <- function(data, ...) quiet_fit(fmou(data, d = 1, ...), M = 2)

through_file <- function(frame, ..., read = utils::read.csv) {
  file <- withr::local_tempfile(fileext = ".csv")
  utils::write.csv(frame, file)
  read(file, ...)
}
