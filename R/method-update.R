#' Refit with more readings
#'
#' Adds readings to a fit's record and fits it again. To use new readings without a
#' refit, give them to [predict()][predict.fmou_fit] or [fitted()][fitted.fmou_fit] as `newdata`.
#'
#' @section How the readings join:
#' If both the fit and `newdata` have times, or dates for row or column names, the readings are merged by time. They may
#' extend the record, fill its gaps or correct it. A message counts the readings that are replaced, and an `NA` erases
#' nothing. Without times `newdata` follows the record's end, whatever its values. A fit without times has the times
#' `1:n`, so give `times = 1:m` with a whole record of m times.
#'
#' @section What is kept:
#' A fit of [fit.fmou()] starts from the old estimate, and keeps its number of factors, its method,
#' and whatever was given to [fmou()]. New readings
#' without error bars get their series' mean variance. An automatic fit keeps its arguments, and is
#' fitted afresh. If the new times change the `time_unit`, a
#' message says so. `periods` count in the unit of `object`, and keep their lengths.
#'
#' @param object Fit from [fit.fmou()] that kept its data, or from [auto_fmou()].
#' @param newdata More readings of the same series, in any container that [fmou()] takes. Wrap them in `fmou()` to give
#'   them error bars. With `NULL` the fit goes on from where it stopped.
#' @param times Vector with the times of `newdata`, if it has none of its own, or `NULL`.
#' @param xreg For an automatic fit with regressors, their values at the times of `newdata`. Otherwise `NULL`.
#' @param ... Named settings to change. For a fit of [fit.fmou()] they are that function's arguments, and `d`, `U0`,
#'   `sigma0_2`, `stationary`, `center`, `scale`, `dynamics`, `order` and `sites` of [fmou()]. For an automatic fit they
#'   are `periods`, `lambda`, `d_ub`, `d`, `family`, `robust`, `aggregation` and `sites`.
#' @returns A fit of the same class. It answers in the container of the old data, in order of time.
#' @examples
#' deaths <- cbind(mdeaths, fdeaths)
#' fit <- auto_fmou(window(deaths, end = c(1978, 12)))
#' update(fit, window(deaths, start = 1979))
#' @name update.fmou_fit
#' @aliases update.fmou_auto
#' @importFrom stats update
#' @export
update.fmou_model_fit <- function(object, newdata = NULL, times = NULL, xreg = NULL, ...) {
  fit <- open_any_fit(object)
  changes <- check_changes(list(...), refit_settings(fit))
  if (is.null(fit$output)) {
    abort("update() needs the data, which `object` lacks. Fit with `keep = TRUE`, or fit the whole record afresh.")
  }
  record <- joined_record(fit, newdata, times, xreg)
  refit(fit, record, changes)
}

check_changes <- function(changes, allowed) {
  names <- c(names(changes), character(length(changes)))[seq_along(changes)]
  do.call(check_no_dots, c(changes[!names %in% allowed], call_name = "update()"))
  if (anyDuplicated(names)) {
    abort("`", names[anyDuplicated(names)], "` is given twice. Give it once.")
  }
  changes
}

# `settings` with those of the `changes` that are `wanted`, of which NULL is one like any other.
changed <- function(settings, changes, wanted) {
  changes <- changes[names(changes) %in% wanted]
  c(settings[setdiff(names(settings), names(changes))], changes)
}
