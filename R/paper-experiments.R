# An experiment is a list of
#   title     a line for print()
#   settings  a data frame with a label in `setting`, and whatever else `run` needs
#   methods   the names of its methods, in the order of its table
#   run       function(setting, methods, dir): one replicate of one row of `settings`, with the seed already set. It
#             returns a list with a named numeric vector of metrics for each of `methods`
#   plot      function(result, ...): the paper's figure
# and, where they apply,
#   paper            a data frame of `method`, `setting`, `metric` and `paper`: see paper_cells()
#   shown            the metrics that print() lays out; by default, all
#   footnote         a line under the table
#   slow             the most replicates of each named method, unless the caller asks for it by name
#   most_replicates  the most replicates of any method
#   needs_dir        TRUE if it reads a data folder
# It also needs a row in catalogue() and an entry in departures(). Saved results hold these names, so they stay.
experiments <- function() {
  list(
    table1 = experiment_table_1,
    experiment1 = experiment_1,
    table2 = experiment_table_2,
    table3 = experiment_table_3,
    experiment4 = experiment_4,
    table4 = experiment_table_4,
    cascadia = experiment_cascadia
  )
}
