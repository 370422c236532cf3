# The text that `code` draws, and a check that it leaves the device's layout as it was.
drawn_text <- function(code) {
  file <- withr::local_tempfile(fileext = ".pdf")
  withr::with_pdf(file, compress = FALSE, useKerning = FALSE, code = {
    before <- graphics::par(c("mfrow", "mar", "cex"))
    force(code)
    testthat::expect_identical(graphics::par(names(before)), before)
  })
  lines <- grep(") Tj$", readLines(file, warn = FALSE), value = TRUE, useBytes = TRUE)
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
