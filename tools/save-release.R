# Records the installed package's signatures, and an object of each class, for test-released.R.
#   Rscript tools/save-release.R
# Run it once for a new version or format. It leaves alone the files that exist.

library(fmou)
source("tests/testthat/helper-released.R")

path <- sprintf("tests/testthat/released/signatures-%s.txt", packageVersion("fmou"))
if (!file.exists(path)) {
  now <- signatures()
  name <- rep(names(now), lengths(now))
  table <- data.frame(name, argument = unlist(lapply(now, names)), default = unlist(now))
  write.table(table, path, quote = FALSE, sep = "\t", row.names = FALSE)
}

objects <- one_of_each()
path <- sprintf("tests/testthat/released/format-%d.rds", objects$fit$format_version)
if (!file.exists(path)) {
  saveRDS(list(objects = objects, answers = lapply(objects, answers_from)), path, compress = "xz")
}
