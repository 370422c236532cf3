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
