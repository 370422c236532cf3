# The paper's tables and figures, and the processor time of each on one thread, which reproduce() lists.
#   OPENBLAS_NUM_THREADS=1 Rscript bench/tables.R [folder of Cascadia data] [experiment2] [figure3] ...
# Without names it runs them all, less those that need the folder if none is given.

source("bench/common.R")
library(fmou)

options(fmou.threads = 1)
grDevices::pdf(NULL, width = 9, height = 9)
invisible(utils::capture.output(items <- reproduce()))
arguments <- commandArgs(trailingOnly = TRUE)
chosen <- intersect(arguments, c(items$what, items$also))
dir <- setdiff(arguments, chosen)
if (length(dir) > 1 || !all(dir.exists(dir))) {
  stop("Give at most one folder, and names that reproduce() lists, not ", toString(dir), ".")
}
if (length(chosen) == 0) {
  chosen <- items$what[!items$needs_dir | length(dir) > 0]
}
items <- items[items$what %in% chosen | items$also %in% chosen, ]

# The cells of a metric that the paper prints, with methods down and settings across.
published_table <- function(cells) {
  number <- function(x, digits) sub("[.]$", "", trimws(formatC(x, digits = digits, format = "fg", flag = "#")))
  paper <- paste0(" [", ifelse(cells$paper >= 100, cells$paper, number(cells$paper, 2)), "]")
  text <- paste0(number(cells$value, 3), " (", number(cells$se, 1), ")", ifelse(is.na(cells$paper), "", paper))
  table <- tapply(text, lapply(cells[c("method", "setting")], function(x) factor(x, unique(x))), identity)
  data.frame(method = rownames(table), table, check.names = FALSE)
}

print_machine()
for (item in split(items, seq_len(nrow(items)))) {
  time <- system.time(result <- reproduce(item$what, dir = if (item$needs_dir) dir))
  if (!startsWith(item$what, "figure")) {
    print(result)
    published <- result[result$metric %in% result$metric[!is.na(result$paper)], ]
    for (cells in split(published, published$metric)) {
      cat("\n", cells$metric[1], "\n", sep = "")
      print_table(published_table(cells))
      cat("The largest departure from the paper, in percent:\n")
      print(round(100 * tapply(abs(cells$value / cells$paper - 1), cells$method, max), 1))
    }
  }
  cat("\n", item$what, " took ", format(time[["user.self"]] + time[["sys.self"]], digits = 3), " s\n\n", sep = "")
}
