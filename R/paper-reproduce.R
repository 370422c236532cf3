#' Reproduce the paper's experiments
#'
#' Runs one of the experiments of Lin, Liu, Segall and Gu (2025), and sets the result beside the published figures.
#'
#' @section The experiments:
#' \describe{
#'   \item{`"experiment1"`}{FMOU and GPPCA (exponential kernel, distinct parameters) on FMOU's own model, with the true
#'     d. `plot()` draws the principal angles, errors and times.}
#'   \item{`"table2"`}{FMOU, DMD, LY1 and LY5 on that model, with the true d. The metrics `"d"` and `"rmse_mean_own_d"`
#'     come from a second fit, with each method's own choice. `plot()` draws the principal angles.}
#'   \item{`"table3"`}{Those methods and EM-VAR(1) on [simulate_diffusion()] and [simulate_branin()], each with its own
#'     choice of d. EM-VAR(1) takes minutes, so it gets at most two replicates unless `methods` names it. `plot()` draws
#'     heat maps of one more replicate.}
#'   \item{`"experiment4"`}{FMOU and NIF by [invert_slip()], on FMOU's model with a random Green's matrix. `"rmse_slip"`
#'     is the error of the slip, and `"coverage"` is the slip's too. `plot()` draws the errors.}
#'   \item{`"table4"`}{FMOU and NIF on a growing ellipse of slip. It needs the folder of [read_cascadia()] as `dir`.
#'     `plot()` maps one more replicate.}
#'   \item{`"cascadia"`}{The real data in `dir`, once. The metrics are [tremor_score()]'s at each threshold, in cm a
#'     day, and the correlation with the authors' slip. `"coarse modified NIF"` takes about a minute. `"modified NIF"`
#'     takes ten, and runs only if `methods` names it. `plot()` draws the scores.}
#' }
#' `"FMOU"` is `fit.fmou(method = "paper")`, and `"FMOU refined"` the default. `vignette("reproduce")` says where and
#' why the results differ from the paper's.
#'
#' @section Seeds and workers:
#' Each replicate has its own seed, derived from `seed`, so its data do not depend on `methods` or `replicates`. The
#' caller's random stream is left as it was. After `future::plan()` the replicates run on its workers. Apart from the
#' seconds, the result is the same with any plan and any number of threads.
#'
#' @param what String: the experiment.
#' @param replicates Whole number of data sets for each setting.
#' @param seed Whole number.
#' @param methods Character vector of the experiment's methods to run, or `NULL` for all.
#' @param dir String: the data folder, for an experiment that reads one.
#' @param x Result of `reproduce()`.
#' @param metric Character vector of the metrics to lay out, or `NULL` for those that the paper shows.
#' @param digits Whole number of significant digits.
#' @param ... For `plot()`, graphical parameters for each panel.
#' @returns A data frame of class `fmou_reproduction`, with a row for each method, setting and metric.
#' \describe{
#'   \item{`method`, `setting`}{Labels.}
#'   \item{`metric`}{`"rmse_mean"`, the root mean square error of the estimated mean; `"angle"`, the largest
#'     [principal_angle()] to the true loadings, in radians; `"d"`, the chosen number of factors;
#'     `"coverage"` and `"interval_length"` of the 95% interval; or `"seconds"`. Each appears where it has a
#'     meaning.}
#'   \item{`value`, `se`}{The mean over replicates, and its standard error, which is `NA` for one replicate.}
#'   \item{`paper`}{The published figure, or `NA` if there is none.}
#' }
#' The attribute `draws` holds each replicate's values. A subset is a plain data frame.
#' @examples
#' result <- reproduce("table2", replicates = 2, methods = c("FMOU", "DMD"))
#' result
#' head(result)
#' plot(result)
#' @order 1
#' @export
reproduce <- function(what, replicates = 20, seed = 1, methods = NULL, dir = NULL) {
  what <- check_choice(if (!missing(what)) what, "what", names(experiments()))
  experiment <- experiments()[[what]]()
  counts <- replicate_counts(experiment, replicates, methods)
  seed <- check_count(seed, "seed", least = -.Machine$integer.max)
  dir <- check_data_folder(dir, what, experiment)
  draws <- run_replicates(what, nrow(experiment$settings), counts, seed, dir)
  table <- summarise_draws(draws, experiment)
  structure(
    table,
    what = what, seed = seed, replicates = counts, dir = dir, draws = draws, format_version = current_format,
    class = c("fmou_reproduction", "data.frame")
  )
}

replicate_counts <- function(experiment, replicates, methods) {
  replicates <- as.double(min(check_count(replicates, "replicates", most = 1e5), experiment$most_replicates))
  chosen <- check_methods(methods, experiment$methods)
  counts <- stats::setNames(rep(replicates, length(chosen)), chosen)
  if (is.null(methods)) {
    counts[names(experiment$slow)] <- pmin(replicates, experiment$slow)
  }
  counts
}

check_data_folder <- function(dir, what, experiment) {
  if (!isTRUE(experiment$needs_dir)) {
    if (!is.null(dir)) {
      abort("`dir` is given, but ", quoted(what), " reads no files. Leave it out.")
    }
    return(NULL)
  }
  if (!is.character(dir) || length(dir) != 1 || !dir.exists(dir)) {
    refuse("dir", paste("the folder that holds the data of", quoted(what)), dir)
  }
  normalizePath(dir)
}

summarise_draws <- function(draws, experiment) {
  key <- function(table) paste(table$method, table$setting, table$metric, sep = "\n")
  table <- unique(draws[c("method", "setting", "metric")])
  table <- table[order(
    match(table$metric, draws$metric), match(table$method, experiment$methods),
    match(table$setting, experiment$settings$setting)
  ), ]
  values <- unname(split(draws$value, key(draws))[key(table)])
  table$value <- vapply(values, mean, 0)
  table$se <- vapply(values, function(x) stats::sd(x) / sqrt(length(x)), 0)
  table$paper <- as.double(experiment$paper$paper)[match(key(table), key(experiment$paper))]
  `rownames<-`(table, NULL)
}
