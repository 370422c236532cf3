# The text that `code` draws, and a check that it leaves the device's layout as it was.
drawn_text <- function(code) {
  file <- withr::local_tempfile(fileext = ".pdf")
  withr::with_pdf(file, compress = FALSE, useKerning = FALSE, code = {
    before <- graphics::par(c("mfrow", "mar", "cex"))
    force(code)
    testthat::expect_identical(graphics::par(names(before)), before)
  })
  lines <- grep(") Tj$", iconv(readLines(file, warn = FALSE), "latin1", "UTF-8"), value = TRUE, useBytes = TRUE)
  sub("^[^(]*[(](.*)[)] Tj$", "\\1", lines, useBytes = TRUE)
}

# What `code` draws, from the device's display list: for each routine, such as `polygon`, the arguments of each call.
drawn_calls <- function(code, ...) {
  withr::local_pdf(NULL, ...)
  grDevices::dev.control("enable")
  force(code)
  calls <- Filter(function(call) is.list(call[[1]]), lapply(grDevices::recordPlot()[[1]], function(x) as.list(x[[2]])))
  split(lapply(calls, `[`, -1), vapply(calls, function(call) sub("^C_", "", call[[1]]$name), ""))
}

# The `x`, `y` and `pch` of each set of points or lines of that `type` and colour, in the order drawn.
drawn_marks <- function(calls, type, colour = colours$line) {
  chosen <- Filter(function(call) call[[2]] == type && identical(call[[5]], colour), calls$plotXY)
  lapply(unname(chosen), function(call) list(x = unname(call[[1]]$x), y = unname(call[[1]]$y), pch = call[[3]]))
}

# The labels of the last key.
drawn_key <- function(calls) calls$text[[length(calls$text)]][[2]]

# The first panel's two axis labels.
drawn_labels <- function(calls) unname(unlist(calls$title[[1]][3:4]))

expect_marks <- function(marks, x, y, ...) {
  testthat::expect_equal(marks[c("x", "y")], list(x = as.numeric(x), y = as.numeric(y)), ...)
}

# That `panel` has this line, band and readings.
expect_band <- function(calls, panel, times, mean, lower, upper, readings = NULL) {
  expect_marks(drawn_marks(calls, "l")[[panel]], times, mean)
  band <- stats::setNames(lapply(calls$polygon[[panel]][1:2], as.numeric), c("x", "y"))
  expect_marks(band, c(times, rev(times)), c(lower, rev(upper)), tolerance = 1e-4)
  if (!is.null(readings)) {
    expect_marks(drawn_marks(calls, "p", colours$data)[[panel]], times, readings)
  }
}
