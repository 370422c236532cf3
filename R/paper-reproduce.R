#' Reproduce the paper's experiments, tables and figures
#'
#' Runs an experiment of Lin, Liu, Segall and Gu (2025) and sets the result beside the published one, or draws one of
#' their figures. Each printed result says where it departs from the paper's text. With no argument, `reproduce()` lists
#' what there is and about how long each call takes.
#'
#' @section The experiments and tables:
#' \describe{
#'   \item{`"table1"`}{The paper states each method's order of cost. This times the methods as the data grow.}
#'   \item{`"experiment1"`}{FMOU and GPPCA (exponential kernel, distinct parameters) on FMOU's own model, with the true
#'     d. `plot()` draws Figure 1.}
#'   \item{`"experiment2"` or `"table2"`}{FMOU, DMD, LY1 and LY5 on that model, with the true d. The metrics `"d"` and
#'     `"rmse_mean_own_d"` come from a second fit, with each method's own choice. `plot()` draws Figure 2.}
#'   \item{`"experiment3"` or `"table3"`}{Those methods and EM-VAR(1) on [simulate_diffusion()] and [simulate_branin()],
#'     each with its own choice of d. EM-VAR(1) takes minutes, so it gets at most two replicates unless `methods` names
#'     it. `plot()` draws Figure 4.}
#'   \item{`"experiment4"`}{FMOU and NIF by [invert_slip()], on FMOU's model with a random Green's matrix. `"rmse_slip"`
#'     is the error of the slip, and `"coverage"` is the slip's too. `plot()` draws Figure 5.}
#'   \item{`"experiment5"` or `"table4"`}{FMOU and NIF on a growing ellipse of slip. It needs the folder of
#'     [read_cascadia()] as `dir`. `plot()` draws Figure 6.}
#'   \item{`"cascadia"`}{The real data in `dir`, once. The metrics are [tremor_score()]'s at each threshold, in cm a
#'     day, and the correlation with the authors' slip. `"coarse modified NIF"` takes about a minute. `"modified NIF"`
#'     takes about 12, and runs only if `methods` names it. `plot()` draws Figure 8.}
#' }
#' `"FMOU"` is `fit.fmou(method = "paper")`, and `"FMOU refined"` the default. `vignette("reproduce")` says where and
#' why the results differ from the paper's.
#'
#' @section The figures:
#' A figure's call draws it, and returns the numbers behind it invisibly. `"figure1"`, `"figure2"`, `"figure5"` and
#' `"figure8"` run their experiment and return its result. The others show one data set, so they take no `replicates`,
#' and return a list. Figures 6 to 9 need `dir`, and Figures 6, 7 and 9 a page of about 9 by 9 inches.
#' \describe{
#'   \item{`"figure3"`}{Predictive means in Experiment 2. For each noise variance, a data frame of the `time`, `data`,
#'     `truth`, each method's mean, and FMOU's interval from `lower` to `upper`.}
#'   \item{`"figure4"`}{The fields of Experiment 3. For each signal, the `truth` and each method's estimate, which are
#'     300 by 300 matrices, and FMOU's `log_lik_path`.}
#'   \item{`"figure6"`}{Maps of the ellipse. For each method and the truth, a matrix of patches by weeks, in cm.}
#'   \item{`"figure7"`}{Cascadia's displacements. For each of 12 series, a data frame of the `time`, `data`, `mean`,
#'     `lower` and `upper`, in cm.}
#'   \item{`"figure9"`}{Maps of Cascadia's slip rate. For each method, a matrix of patches by weeks, in cm a day.
#'     Modified NIF's rates are the authors', unless `methods` asks for a fit.}
#' }
#'
#' @section Seeds and workers:
#' Each replicate has its own seed, derived from `seed`, so its data do not depend on `methods` or `replicates`. The
#' caller's random stream is left as it was. After `future::plan()` the replicates run on its workers. Apart from the
#' seconds, the result is the same with any plan and any number of threads.
#'
#' @param what String: the experiment, table or figure, by the paper's number. Case, spaces and short forms do not
#'   matter, so `"Table 2"` and `"Fig. 3"` work. Leave it out for the list.
#' @param replicates Whole number of data sets for each setting.
#' @param seed Whole number.
#' @param methods Character vector of the experiment's methods to run, or `NULL` for all. For a figure of one data
#'   set, `NULL` is those that the paper draws.
#' @param dir String: the data folder, for an experiment that reads one.
#' @param x Result of `reproduce()`.
#' @param metric Character vector of the metrics to lay out, or `NULL` for those that the paper shows.
#' @param digits Whole number of significant digits.
#' @param ... For `plot()`, graphical parameters for each panel.
#' @returns For an experiment or a table, a data frame of class `fmou_reproduction`, with a row for each method, setting
#' and metric.
#' \describe{
#'   \item{`method`, `setting`}{Labels.}
#'   \item{`metric`}{`"rmse_mean"`, the root mean square error of the estimated mean; `"angle"`, the largest
#'     [principal_angle()] to the true loadings, in radians; `"d"`, the chosen number of factors;
#'     `"coverage"` and `"interval_length"` of the 95% interval; or `"seconds"`. Each appears where it has a
#'     meaning.}
#'   \item{`value`, `se`}{The mean over replicates, and its Monte Carlo standard error, which is `NA` for one
#'     replicate.}
#'   \item{`paper`}{The published figure, or `NA` if there is none.}
#' }
#' The attribute `draws` holds each replicate's values. A subset is a plain data frame.
#'
#' With no argument, the list as a data frame of `what`, `also`, `shows`, `needs_dir` and `seconds`, invisibly.
#' @examples
#' reproduce()
#' result <- reproduce("Table 2", replicates = 2, methods = c("FMOU", "DMD"))
#' result
#' head(result)
#' plot(result)
#' reproduce("figure3")
#' @order 1
#' @export
reproduce <- function(what, replicates = 20, seed = 1, methods = NULL, dir = NULL) {
  if (nargs() == 0) {
    return(list_reproductions())
  }
  what <- check_what(if (!missing(what)) what)
  seed <- check_count(seed, "seed", least = -.Machine$integer.max)
  figure <- figures()[[what]]
  key <- c(figure$experiment, what)[1]
  experiment <- experiments()[[key]]()
  dir <- check_data_folder(dir, what, experiment)
  if (is.null(figure$draw)) {
    result <- run_experiment(key, experiment, replicate_counts(experiment, replicates, methods), seed, dir)
    if (is.null(figure)) {
      return(result)
    }
    plot(result)
  } else {
    if (!missing(replicates) && check_count(replicates, "replicates") > 1) {
      abort("`replicates` is given, but ", quoted(what), " shows one data set. Leave it out, or change `seed`.")
    }
    available <- if (is.null(figure$methods)) experiment$methods else figure$methods
    chosen <- if (!is.null(methods)) list(methods = check_methods(methods, available))
    result <- do.call(figure$draw, c(list(seed, dir), chosen))
  }
  cat(figure$title, "\n", sep = "")
  print_departures(if (is.null(figure$draw)) key else what)
  invisible(result)
}

run_experiment <- function(what, experiment, counts, seed, dir) {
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
