# The paper's own names for what reproduce() runs, and how long each call takes.

# `key` is in experiments() or figures(). `seconds` is rounded from bench/tables.R, and a figure that runs an experiment
# has that experiment's.
catalogue <- function() {
  row <- function(what, also, key, seconds, shows) data.frame(what, also, key, seconds, shows)
  rbind(
    row("table1", "", "table1", 15, "each method's time as k and n grow"),
    row("experiment1", "", "experiment1", 4, "FMOU and GPPCA on FMOU's model"),
    row("experiment2", "table2", "table2", 7, "FMOU, DMD and LY on FMOU's model"),
    row("experiment3", "table3", "table3", 220, "diffusion and the Branin function"),
    row("experiment4", "", "experiment4", 2, "FMOU and NIF with known loadings"),
    row("experiment5", "table4", "table4", 20, "a growing ellipse of slip"),
    row("cascadia", "", "cascadia", 70, "slip rates against tremor in 2011"),
    row("figure1", "", "figure1", 4, "Experiment 1's angles, errors and times"),
    row("figure2", "", "figure2", 7, "Experiment 2's angles"),
    row("figure3", "", "figure3", 0.1, "Experiment 2's predictive means"),
    row("figure4", "", "figure4", 0.5, "Experiment 3's fields and convergence"),
    row("figure5", "", "figure5", 2, "Experiment 4's errors"),
    row("figure6", "", "figure6", 2, "Experiment 5's maps of slip"),
    row("figure7", "", "figure7", 1, "Cascadia's displacements"),
    row("figure8", "", "figure8", 70, "Cascadia's tremor scores and times"),
    row("figure9", "", "figure9", 2, "Cascadia's maps of slip rate")
  )
}

# The key for "Table 2", "fig. 3", "experiment_5" and the like. A start that fits only one key, as "casc" does, is it.
check_what <- function(what) {
  items <- catalogue()
  row <- NA
  if (is.character(what) && length(what) == 1 && !is.na(what) && validEnc(what)) {
    name <- gsub("[[:space:]._-]", "", tolower(what))
    short <- c("^expt?(?=\\d)" = "experiment", "^fig(?=\\d)" = "figure", "^tab(?=\\d)" = "table", "2011$" = "")
    for (pattern in names(short)) {
      name <- sub(pattern, short[[pattern]], name, perl = TRUE)
    }
    row <- pmatch(name, c(items$what, items$also))
  }
  if (is.na(row)) {
    abort(
      "`what` must be one of \"experiment1\" to \"experiment5\", \"table1\" to \"table4\", \"figure1\" to ",
      "\"figure9\" or \"cascadia\", not ", describe(what), ". Call reproduce() to list them."
    )
  }
  rep(items$key, 2)[row]
}

list_reproductions <- function() {
  items <- catalogue()
  items$needs_dir <- vapply(items$key, function(key) {
    isTRUE(experiments()[[c(figures()[[key]]$experiment, key)[1]]]()$needs_dir)
  }, NA, USE.NAMES = FALSE)
  columns <- list(
    format(c("what", paste0(items$what, ifelse(nzchar(items$also), " or ", ""), items$also))),
    format(c("seconds", as.character(items$seconds)), justify = "right"),
    c("shows", paste0(items$shows, ifelse(items$needs_dir, " *", "")))
  )
  notes <- c(
    "* Needs `dir`, the folder of Cascadia data: see ?read_cascadia.",
    "The seconds are processor time with the default arguments, measured on one thread of an AMD EPYC (Zen 3)."
  )
  cat(do.call(paste, c(columns, sep = "  ")), "", strwrap(notes), sep = "\n")
  invisible(items[c("what", "also", "shows", "needs_dir", "seconds")])
}
