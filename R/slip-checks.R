#' Predict stations from the others
#'
#' Inverts the data again without each group of stations, with the fit's settings, and compares what that slip predicts
#' with their readings. A station that the others cannot predict is either bad, or alone in seeing some of the slip.
#'
#' @param fit Fit from [invert_slip()] that knows its stations, or from [invert_offsets()]. Interferograms stay in.
#' @param folds Whole number of groups, into which the stations are dealt from south to north. The number of stations
#'   leaves out one at a time. Or a list of character vectors, each of which names the stations of one group.
#' @returns A data frame with a row for each series that was left out and has two readings:
#' \describe{
#'   \item{`station`, `component`, `lon`, `lat`, `fold`}{The series, and its group.}
#'   \item{`observed`, `predicted`}{The change from its first reading to its last.}
#'   \item{`z`}{Their difference over its standard deviation, with the station's noise. It is `NA` for modified NIF.}
#'   \item{`rms`, `rms_no_slip`}{The root mean square of its readings about the prediction, and about no motion. A
#'     series' level is free in both, but an offset has none.}
#' }
#' @seealso [predict()][predict.fmou_slip], [checkerboard()]
#' @example inst/examples/slow-slip.R
#' @examples
#' left_out <- leave_stations_out(fit, folds = 3)
#' colMeans(left_out[c("rms", "rms_no_slip")])
#' head(left_out[order(-abs(left_out$z)), ], 3)
#' @export
leave_stations_out <- function(fit, folds = 5) {
  fit <- open_slip(fit)
  problem <- problem_of(fit, "leave_stations_out()")
  if (is.null(fit$stations)) {
    abort("`fit` has no stations. Make `G` with greens_function(), or give the offsets of some stations.")
  }
  series <- problem$series
  station <- station_of(series)
  groups <- check_folds(folds, fit$stations)
  readings <- kept_readings(fit)
  tables <- Map(groups, seq_along(groups), f = function(group, fold) {
    out <- station %in% group
    rows <- which(out & rowSums(!is.na(readings)) > 1)
    if (length(rows) > 0) {
      rest <- solve_again(fit, problem, replace(problem$output, row(problem$output) %in% which(out), NA))
      data.frame(
        station = station[rows], series[rows, c("component", "lon", "lat")], fold,
        compare_left_out(rest, fit, rows, readings[rows, , drop = FALSE])
      )
    }
  })
  `row.names<-`(do.call(rbind, unname(tables)), NULL)
}

check_folds <- function(folds, stations) {
  if (!is.list(folds)) {
    count <- check_count(folds, "folds", least = 2, most = max(nrow(stations), 2), why = "the stations")
    return(unname(split(stations$station[order(stations$lat, stations$lon)], (seq_len(nrow(stations)) - 1) %% count)))
  }
  folds <- lapply(folds, as.character)
  unknown <- setdiff(unlist(folds), stations$station)
  if (length(unknown) > 0) {
    abort("`folds` has ", quoted(unknown[1]), ", which is no station of `fit`. Use names from `fit$stations`.")
  }
  if (length(folds) == 0 || any(lengths(lapply(folds, unique)) %in% c(0, nrow(stations)))) {
    abort("`folds` needs groups that each hold some of the stations, but not all. Name a few in each.")
  }
  folds
}

# The same model and settings, for another `output`.
solve_again <- function(fit, problem, output, options = fit$internal$options) {
  solve_slip(replace(problem, "output", list(output)), fit$model, options)
}

# `rest` is the fit without the series `rows`.
compare_left_out <- function(rest, fit, rows, readings) {
  greens <- if (is_static(fit) || !is.null(fit[["slip_across"]])) {
    series_greens(fit, fit$internal$series[rows, ])
  } else {
    fit$internal$problem$G[rows, , drop = FALSE]
  }
  path <- greens %*% rbind(rest$slip, rest[["slip_across"]])
  if (!is.null(rest$frame)) {
    path <- path + rest$frame[fit$internal$series$frame[rows], , drop = FALSE]
  }
  ends <- lapply(c("first", "last"), function(end) max.col(!is.na(readings), end))
  change <- function(values) values[cbind(seq_along(rows), ends[[2]])] - values[cbind(seq_along(rows), ends[[1]])]
  variance <- diag(fitted_motion(rest, greens, ends[[1]], ends[[2]])$sd)^2 +
    noise_sizes(fit)[rows]^2 * noise_growth(fit, ends[[1]], ends[[2]])
  rms <- function(values) {
    if (is_static(fit)) abs(values[, 2]) else sqrt(rowMeans((values - rowMeans(values, TRUE))^2, TRUE))
  }
  data.frame(
    observed = change(readings), predicted = change(path), z = change(readings - path) / sqrt(variance),
    rms = rms(readings - path), rms_no_slip = rms(readings)
  )
}

#' A checkerboard test of a slip inversion
#'
#' Puts squares of slip on the fault, moves the stations by them, adds the fit's residuals as noise, and inverts that
#' with the fit's settings. Squares that come back show where, and at what size, the map can be trusted.
#'
#' Every other square slips, and the rest stay still. The squares lie in the plane that fits the mesh best. They gather
#' their slip over time as the fit's did, and the readings have the same gaps.
#'
#' @param fit Fit from [invert_slip()] with a mesh, or from [invert_offsets()].
#' @param size Positive number: the side of a square, in km.
#' @param slip Positive number: the slip of a square, or `NULL` for the fit's largest.
#' @returns The fit of the made-up data. Its `checkerboard` is a list of the true last `slip` on each patch, the `size`,
#'   and the `correlation` of the two, weighted by area, over `all` patches and over those that are `resolved` in `fit`.
#'   `print()` gives those, and `plot()` maps the squares beside the slip that was found.
#' @seealso [leave_stations_out()]
#' @example inst/examples/slow-slip.R
#' @examples
#' test <- checkerboard(fit, size = 75)
#' test$checkerboard$correlation
#' plot(test)
#' @export
checkerboard <- function(fit, size, slip = NULL) {
  fit <- open_slip(fit)
  problem <- problem_of(fit, "checkerboard()")
  mesh <- open_mesh(need_mesh(fit, "checkerboard()"))
  if (missing(size)) {
    abort("`size` is missing. Give the side of a square, in km.")
  }
  size <- check_scale(size, "size")
  moves <- diff(t(fit$slip))
  truth <- squares_of(mesh, size) * if (is.null(slip)) max(abs(colSums(moves))) else check_scale(slip, "slip")
  pace <- cumsum(c(0, sqrt(moves^2 %*% mesh$patches$area) + 1e-300))
  history <- pace / pace[length(pace)]
  options <- fit$internal$options
  if (!is.null(fit[["offsets"]])) {
    table <- fit$offsets
    share <- function(end, default) if (is_static(fit)) default else history[match(table[[end]], fit$times)]
    motion <- drop(greens_along(mesh, problem$source, table, "offsets") %*% truth) * (share("to", 1) - share("from", 0))
    table$value <- motion + table$ramp + table$residual
  }
  if (is_static(fit)) {
    output <- replace(fit$output, col(fit$output) == 2, table$value)
  } else {
    output <- fit$output - fit$mean_obs + outer(drop(problem$G %*% truth), history)
    options$offsets <- if (!is.null(fit[["offsets"]])) table
  }
  test <- solve_again(fit, problem, output, options)
  found <- test$slip[, ncol(test$slip)] - test$slip[, 1]
  correlation <- vapply(list(all = TRUE, resolved = !is_unseen(fit)), FUN.VALUE = 0, function(chosen) {
    weights <- mesh$patches$area * chosen
    varied <- length(unique(truth[weights > 0])) > 1 && length(unique(found[weights > 0])) > 1
    if (varied) stats::cov.wt(cbind(truth, found), weights, cor = TRUE)$cor[1, 2] else NA_real_
  })
  test$checkerboard <- list(slip = truth, size = size, correlation = correlation)
  test
}

# 1 or 0 for each patch. The first axis follows the mean strike, and the second the fault's fall across it.
squares_of <- function(mesh, size) {
  trend <- mean_trend(mesh) / 180
  turn <- rbind(c(sinpi(trend), cospi(trend)), c(cospi(trend), -sinpi(trend)))
  flatten <- function(places) cbind(to_local(places, mesh$centre) %*% turn, places$depth)
  centroids <- flatten(mesh$patches)
  fall <- eigen(stats::cov.wt(centroids[, 2:3, drop = FALSE], mesh$patches$area, method = "ML")$cov, TRUE)$vectors[, 1]
  in_plane <- function(places) cbind(places[, 1], places[, 2:3, drop = FALSE] %*% fall * sign(fall[2] + 1e-9))
  corner <- apply(in_plane(flatten(mesh$nodes[c(mesh$triangles), ])), 2, min)
  squares <- rowSums(sweep(in_plane(centroids), 2, corner) %/% size) %% 2
  if (length(unique(squares)) == 1) {
    abort("`size` is ", size, " km, which gives every patch the same slip. Give a size below the fault's.")
  }
  squares
}
