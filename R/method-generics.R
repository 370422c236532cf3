# All that differs between the kinds of fit. The public methods belong to the parent class, `fmou_model_fit`, and reach
# a kind only through these generics. Their methods are not registered, so call them by name and not through lapply().
# R/method-source.R says what a source is.

# The fit, checked and in the present format. `name` is the argument that held it.
open_any_fit <- function(fit, name = "object") UseMethod("open_any_fit")

open_any_fit.default <- function(fit, name = "object") refuse(name, "a fit from fit.fmou() or auto_fmou()", fit)

# Stops if the fit did not keep the data that `what` needs, and names the cures that the kind has.
need_output <- function(fit, what, name = "object") UseMethod("need_output")

# `newdata` as a source. Any `times` are its own.
newdata_source <- function(fit, newdata, times) UseMethod("newdata_source")

# The data that inform a source, with the fit's series in the fit's order and after any record that they extend: their
# `output` and `positions`, whether they are the fit's `own`, and what else the kind needs to smooth them at `targets`.
# If `output` leaves out distrusted readings, `readings` has them all.
source_data <- function(fit, source, targets, xreg) UseMethod("source_data")

# The signal at the positions `targets`, or else at those of `data`, given all of `data`. It is a list of the factors'
# `z_mean` and `z_var`, with a column for each time, and of what else signal_bands() needs.
smooth_signal <- function(fit, data, targets = NULL) UseMethod("smooth_signal")

# The `mean` of the series in `rows`, or of all, and at any `level` their `lower` and `upper`. They are matrices in the
# units of the data, with the series' names. With `median`, that takes the mean's place.
signal_bands <- function(fit, signal, level, with_noise, rows = NULL, median = FALSE) UseMethod("signal_bands")

# The series' `mean` in the units of the data, given the readings before each time or, `with_present`, up to it. Also
# each reading's difference from it and that difference's variance, `errors` and `variances`, on any one scale.
filter_signal <- function(fit, data, with_present) UseMethod("filter_signal")

# A list of `count` k by n matrices of readings, drawn afresh. The caller gives them the gaps and names of the data.
prior_tables <- function(fit, count) UseMethod("prior_tables")

# A list of `count` matrices of readings, drawn given the fit's own `data`. They have its times, and then the `targets`.
posterior_tables <- function(fit, data, targets, count) UseMethod("posterior_tables")

# Each reading's standardised error, given all the other readings of `data`.
deletion_scores <- function(fit, data) UseMethod("deletion_scores")

# A row for each coefficient: its `term`, `factor`, `estimate` and perhaps `series`.
parameter_table <- function(fit) UseMethod("parameter_table")

# Those coefficients' `std_error`, with a `multiplier` their `lower` and `upper`, and if `joint` their `covariance`.
parameter_errors <- function(fit, multiplier = NULL, joint = FALSE) UseMethod("parameter_errors")

# The variance of each estimated loading: k by d.
loading_variances <- function(fit) UseMethod("loading_variances")

# On the model's scale, the autocovariances of the `factors` and of the series' `own` parts, with a column for each
# lag, and the variance of the `white` noise. Factors that covary have d^2 rows, with the later one in the columns.
lagged_variances <- function(fit, lag, time) UseMethod("lagged_variances")

# The `log_lik` with its `df` and `nobs`, the `sigma0_2` and `method` of glance(), and the `title` of a forecast.
# The likelihood may take a pass over the data, which other callers can do without.
fit_overview <- function(fit, with_likelihood = TRUE) UseMethod("fit_overview")

# The `mean`, `lower` and `upper` of series `i` as the fit's fields give them, and the columns of any `distrusted`.
series_outline <- function(fit, i) UseMethod("series_outline")

# The kind's own types of plot, as a named list of functions of `which` and graphical parameters.
further_plots <- function(fit) UseMethod("further_plots")

# The names of the settings that update() may change.
refit_settings <- function(fit) UseMethod("refit_settings")

# The fit's record with `newdata` in it, as longer_record() gives it.
joined_record <- function(fit, newdata, times, xreg) UseMethod("joined_record")

# A fit of that `record` that is like `fit`, but has these `changes` to its settings.
refit <- function(fit, record, changes) UseMethod("refit")
