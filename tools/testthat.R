# Runs testthat on the installed package, and prints totals in the form that test.sh adds up.
results <- as.data.frame(testthat::test_dir(
  "tests/testthat",
  package = "fmou", load_package = "installed", reporter = "check", stop_on_failure = FALSE
))
failed <- results$failed > 0 | results$error | results$warning > 0
skipped <- results$skipped & !failed
cat(sum(!failed & !skipped), "passed;", sum(failed), "failed;", sum(skipped), "ignored\n")
quit(status = any(failed))
