# dmd() beside PyDMD. FMOU_PYTHON names a Python that has it; the default is python3.
#   Rscript bench/dmd.R

source("bench/common.R")
library(fmou)

python <- Sys.getenv("FMOU_PYTHON", "python3")
if (system2(python, c("-c", shQuote("import pydmd"))) != 0) {
  stop("Run `pip install pydmd` in a virtual environment, and set FMOU_PYTHON to its python.")
}

rows <- Map(k = c(300, 300, 1e4, 1e4), n = c(300, 300, 200, 200), rank = list(20, NULL), function(k, n, rank) {
  set.seed(1)
  output <- simulate_fmou(k, n, 20)$output
  file <- tempfile()
  on.exit(unlink(file))
  writeBin(c(output), file)
  fit <- dmd(output, rank)
  theirs <- function() {
    lines <- strsplit(system2(python, c("bench/time_pydmd.py", shQuote(file), k, n, fit$rank), stdout = TRUE), " ")
    # A ratio means nothing unless both did the same work.
    distances <- Mod(outer(as.complex(lines[[2]]), fit$eigenvalues, "-"))
    stopifnot(apply(distances, 1, min) < 1e-8, apply(distances, 2, min) < 1e-8)
    as.numeric(lines[[1]])
  }
  seconds <- race(list(ours = timer(function() dmd(output, rank)), theirs = theirs), rounds = 3)
  data.frame(
    "k x n" = workload_label(list(k = k, n = n, given_loadings = FALSE)), rank = fit$rank,
    "dmd(), ms" = 1000 * seconds[["ours"]], "PyDMD, ms" = 1000 * seconds[["theirs"]],
    "times faster" = seconds[["theirs"]] / seconds[["ours"]], check.names = FALSE
  )
})

print_machine()
print_table(do.call(rbind, rows))
