# The paper's tables, and how long each takes. EM-VAR(1) makes Table 3 take minutes.
#   Rscript bench/tables.R [experiment1] [table2] [table3]

source("bench/common.R")
library(fmou)

print_machine()
chosen <- commandArgs(trailingOnly = TRUE)
for (what in if (length(chosen) > 0) chosen else c("experiment1", "table2", "table3")) {
  seconds <- system.time(result <- reproduce(what))[["elapsed"]]
  print(result)
  cells <- result[!is.na(result$paper), ]
  if (nrow(cells) > 0) {
    cat("\n", nrow(cells), " printed cells. The largest departure from the paper, in percent:\n", sep = "")
    print(round(100 * tapply(abs(cells$value / cells$paper - 1), cells$method, max), 1))
  }
  cat("\n", what, " took ", format(seconds, digits = 3), " s\n\n", sep = "")
}
