# Reference files live beside the project, not in it. tools/test.sh names their folder, and in CI insists on them.
shared_file <- function(...) {
  path <- file.path(Sys.getenv("FMOU_SHARED", "no-shared-folder"), ...)
  if (!file.exists(path) && nzchar(Sys.getenv("FMOU_REQUIRE_SHARED"))) {
    stop("The reference file ", path, " is missing.")
  }
  testthat::skip_if_not(file.exists(path), "the reference files are absent; FMOU_SHARED names their folder")
  path
}

reference_cases <- function() readRDS(shared_file("reference", "fastgasp.rds"))$fmou
