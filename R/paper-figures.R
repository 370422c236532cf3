# The paper's figures. Each has a `title` and the `experiment` that it belongs to. One that sums up the replicates is
# that experiment's plot. One that shows a single data set has
#   draw     function(seed, dir, methods, ...), which returns the values that it drew. `methods` has a default
#   methods  those that it can draw, if not all of the experiment's
figures <- function() {
  figure <- function(experiment, title, ...) list(experiment = experiment, title = title, ...)
  list(
    figure1 = figure("experiment1", "Figure 1: angles, errors and times in Experiment 1"),
    figure2 = figure("table2", "Figure 2: largest principal angles in Experiment 2"),
    figure3 = figure("table2", "Figure 3: predictive means in one replicate of Experiment 2", draw = figure_means),
    figure4 = figure("table3", "Figure 4: true and estimated fields in Experiment 3", draw = figure_fields),
    figure5 = figure("experiment4", "Figure 5: errors of the mean and the slip in Experiment 4"),
    figure6 = figure("table4", "Figure 6: seven-day means of slip in Experiment 5", draw = figure_ellipse),
    figure7 = figure(
      "cascadia", "Figure 7: displacements in Cascadia in 2011",
      draw = figure_displacements, methods = c("FMOU", "FMOU refined", "NIF")
    ),
    figure8 = figure("cascadia", "Figure 8: tremor scores and times in Cascadia"),
    figure9 = figure("cascadia", "Figure 9: seven-day means of slip rate in Cascadia", draw = figure_rates)
  )
}
