library(testthat)
library(fmou)

# CRAN wants short checks, so it gets a file or two from each room. NOT_CRAN=true runs them all.
brief <- c(
  "utils-core", "data-containers", "model-fmou", "fit-dense", "fit-auto", "method-interfaces", "rival-dmd",
  "gnss-read", "slip-invert", "paper-signals", "released"
)
test_check("fmou", filter = if (Sys.getenv("NOT_CRAN") != "true") paste0("^(", paste(brief, collapse = "|"), ")$"))
