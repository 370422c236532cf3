# The readings that a method is asked about: the fit's own, or new data. A source is a list of
#   own        whether they are the fit's own
#   layout     where an answer goes, as in_callers_class() needs it
#   positions  the times of the readings, in the fit's unit
#   order      for new data, the row in the fit of each of their series
#   adrift     for new data, whether they could be any part of the fit's calendar
# and of what else the kind's source_data() needs.

# Any `times` are those of `newdata`.
source_of <- function(fit, newdata = NULL, times = NULL) {
  if (is.null(newdata)) {
    return(list(own = TRUE, layout = fit$internal$layout, positions = fit$internal$layout$positions))
  }
  c(newdata_source(fit, newdata, times), own = FALSE)
}

check_has_regressors <- function(fit, xreg) {
  if (!is.null(xreg) && is.null(fit$internal$regressors)) {
    abort("`xreg` is given, but the fit has no regressors. Leave it out.")
  }
}

need_factors <- function(fit, type) {
  if (fit$d == 0) {
    abort("`type` is ", quoted(type), ", but the fit found no factors: its series share nothing. Use \"series\".")
  }
}
