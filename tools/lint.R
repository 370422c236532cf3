# Lints every R file and vignette. The installed package tells lintr which names exist, and these stand for the
# functions that the tests and the benchmarks share.
benchmarks <- paste0("bench/", c("common", "scoring", "panels", "peers", "slip-scoring"), ".R")
for (file in c(benchmarks, Sys.glob("tests/testthat/helper-*.R"))) {
  for (assignment in parse(file)) assign(as.character(assignment[[2]]), function(...) NULL)
}

lints <- c(lintr::lint_package(), lintr::lint_dir("tools"), lintr::lint_dir("bench"))
for (lint in lints) {
  print(lint)
}
quit(status = length(lints) > 0)
