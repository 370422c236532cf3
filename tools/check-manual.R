# Every export is documented as it is, every example runs, and every vignette builds.
library(fmou)

problems <- c(format(tools::undoc("fmou")), format(tools::codoc("fmou")), format(tools::checkDocFiles("fmou")))
if (length(problems) > 0) {
  stop(paste(problems, collapse = "\n"))
}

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

for (vignette in list.files("vignettes", "[.]Rmd$", full.names = TRUE)) {
  rmarkdown::render(vignette, output_dir = ".build/vignettes", envir = new.env(), quiet = TRUE)
}
