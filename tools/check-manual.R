# Every help page has an example, and each runs with the suggested packages, which R CMD check leaves out.
library(fmou)

grDevices::pdf(NULL)
for (page in list.files("man", "[.]Rd$", full.names = TRUE)) {
  script <- tempfile(fileext = ".R")
  tools::Rd2ex(page, script)
  if (file.exists(script)) {
    utils::capture.output(source(script, local = new.env(), print.eval = TRUE))
  } else if (!any(grepl("keyword{internal}", readLines(page), fixed = TRUE))) {
    stop(page, " has no example.")
  }
}
