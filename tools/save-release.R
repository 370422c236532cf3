# Records the installed package's signatures, and an object of each class, for test-released.R.
#   Rscript tools/save-release.R
# Run it once for a new version, format or class. It leaves alone the files that exist.

library(fmou)
source("tests/testthat/helper-auto.R")
source("tests/testthat/helper-released.R")

path <- sprintf("tests/testthat/released/signatures-%s.txt", packageVersion("fmou"))
if (!file.exists(path)) {
  now <- signatures()
  name <- rep(names(now), lengths(now))
  table <- data.frame(name, argument = unlist(lapply(now, names)), default = unlist(now))
  write.table(table, path, quote = FALSE, sep = "\t", row.names = FALSE)
}

objects <- one_of_each()
# Objects that this format's files lack go in one more file.
stem <- sprintf("tests/testthat/released/format-%d", objects$fit$format_version)
files <- Sys.glob(paste0(stem, c(".rds", "-*.rds")))
objects <- objects[setdiff(names(objects), unlist(lapply(files, function(file) names(readRDS(file)$objects))))]
if (length(objects) > 0) {
  path <- paste0(stem, if (length(files) > 0) paste0("-", names(objects)[1]), ".rds")
  saveRDS(list(objects = objects, answers = lapply(objects, answers_from)), path, compress = "xz")
}
