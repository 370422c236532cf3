# The smooth model: slip with a Gaussian prior, and noise that wanders and is partly shared between stations.

smooth_scales <- c("rate_sd", "length", "time_constant", "white_sd", "flicker_sd", "flicker_time", "walk_sd", "shared")
smooth_options <- c(
  smooth_scales, "series_scale", "stations", "robust", "nonnegative", "draws", "progress", "envelope", "taper", "pin",
  "rake_sd", "offsets", "interferograms"
)

# The distance, in km, over which the stations' shared noise fades.
shared_range <- 1000

invert_smooth <- function(problem, options) {
  mesh <- open_mesh(need_mesh(problem, "The smooth model"))
  read <- rowSums(!is.na(problem$output)) > 0
  settings <- check_smooth_settings(problem, read, options)
  check_smooth_data(problem, read, settings)
  prior <- check_slip_prior(mesh, options)
  kinship <- noise_kinship(problem, settings$shared)[read, read, drop = FALSE]
  settings$shared <- if (sum(kinship) == nrow(kinship) && is.null(settings$shared)) 0 else settings$shared
  settings$series_scale <- settings$series_scale[read]
  greens <- cbind(problem$G, if (prior$free) {
    greens_of_series(mesh, across_source(mesh, need_source(problem, "`rake_sd`")), problem$series)
  })
  joined <- joined_offsets(problem, prior, options)
  bar <- if (smooth_flag(options, "progress", TRUE)) cli::cli_progress_bar("Inverting", total = 1000)
  fit <- do.call(core_smooth_slip, c(settings, prior_for_core(prior, greens[read, , drop = FALSE]), joined$core, list(
    output = problem$output[read, , drop = FALSE], steps = diff(time_axis(problem$times)), kinship = kinship,
    noise_var = if (!is.null(problem$noise_var)) array(problem$noise_var, dim(problem$output))[read, , drop = FALSE],
    progress = function(share) advance_bar(bar, share)
  )))
  estimate <- new_smooth_estimate(problem, fit, prior, greens, read)
  if (!is.null(joined)) {
    estimate$own_fields[c("offsets", "sets")] <- joined_results(joined$spans, estimate$posterior)
  }
  estimate
}

check_smooth_settings <- function(problem, read, options) {
  scales <- options[names(options) %in% setdiff(smooth_scales, "shared")]
  settings <- Map(check_smooth_scale, scales, names(scales))
  if (!is.null(options[["shared"]])) {
    wanted <- "one number from 0 to 0.99"
    settings$shared <- check_numbers(options[["shared"]], "shared", wanted, function(x) x >= 0 & x <= 0.99, size = 1)
  }
  sizes <- options[["series_scale"]]
  if (!is.null(problem$sigma0_2)) {
    if (!is.null(settings$white_sd)) {
      abort("`sigma0_2` and `white_sd` both give the white noise. Leave out one of them.")
    }
    settings$white_sd <- sqrt(problem$sigma0_2)
    sizes <- if (is.null(sizes)) 1 else sizes
  }
  if (!is.null(sizes)) {
    k <- nrow(problem$output)
    sizes <- in_series_order(sizes, rownames(problem$output), "series_scale")
    # A fit gives NA for a series without readings, and its scales may be passed back.
    if (is.numeric(sizes) && length(sizes) == k) {
      sizes[!read] <- 1
    }
    wanted <- paste0("a number from 1e-6 to 1e6, or one for each series (", k, ")")
    usable <- function(x) x >= 1e-6 & x <= 1e6
    settings$series_scale <- rep_len(check_numbers(sizes, "series_scale", wanted, usable, if (length(sizes) != 1) k), k)
  }
  check_draws(options)
  c(settings, list(robust = smooth_flag(options, "robust", TRUE)))
}

check_smooth_scale <- function(x, name) {
  if (!name %in% c("flicker_sd", "walk_sd")) {
    return(check_scale(x, name))
  }
  wanted <- "0 or one positive number (1e-30 to 1e30)"
  check_numbers(x, name, wanted, function(x) x == 0 | (x >= 1e-30 & x <= 1e30), size = 1)
}

# Far beyond the data's own changes, a scale leaves the filter no digits to work with.
check_fixed_sizes <- function(problem, settings, change) {
  span <- diff(range(time_axis(problem$times)))
  motions <- c(rate_sd = span * max(rowSums(abs(problem$G))), flicker_sd = 1, walk_sd = sqrt(span))
  for (name in intersect(names(motions), names(settings))) {
    excess <- settings[[name]] * motions[[name]] / change
    if (excess > 1e6) {
      abort(
        "`", name, "` would move the stations ", format(excess, digits = 1), " times as far as any series of `output` ",
        "moves. Give it in the units of `output` and its times, or leave it out."
      )
    }
  }
}

# Released programs may give it.
check_draws <- function(options) {
  if (!is.null(options[["draws"]])) {
    if (!smooth_flag(options, "nonnegative", FALSE)) {
      abort("`draws` has no effect, and is accepted only with `nonnegative = TRUE`. Leave it out.")
    }
    check_count(options[["draws"]], "draws", least = 20, most = 1e5)
  }
}

# `read` flags the series that have readings.
check_smooth_data <- function(problem, read, settings) {
  output <- problem$output
  if (max(rowSums(!is.na(output))) < 3) {
    abort("No series of `output` has three readings, so slip cannot be told from noise. Give a longer record.")
  }
  change <- max(apply(output, 1, function(series) if (all(is.na(series))) 0 else diff(range(series, na.rm = TRUE))))
  if (change == 0) {
    abort("No series of `output` ever changes, so there is neither slip nor noise to fit. Check the data.")
  }
  if (!any(problem$G[read, ] != 0)) {
    abort("`G` is zero for every series that has readings. Check that it belongs to `output`.")
  }
  check_fixed_sizes(problem, settings, change)
  shape <- as.double(c(sum(read), ncol(output), ncol(problem$G)))
  check_memory(
    8 * (shape[1] * (28 * shape[1] + 130 * shape[2]) + shape[3] * (10 * shape[1] + 24 * shape[2] + 2000)),
    paste0("The smooth model of ", shape_text(dim(output)), " on ", count_of(shape[3], "patch", "patches")),
    "Use fewer stations, times or patches."
  )
}

# The correlation of the series' shared noise. It ties those of one component or frame, and fades with distance.
noise_kinship <- function(problem, shared) {
  groups <- if (!is.null(problem$frame)) problem$frame else problem$series$component
  if (is.null(groups)) {
    if (!isTRUE(shared == 0)) {
      warn(
        "The stations are unknown, so the noise that they share will pass for slip. Make `G` with greens_function(), ",
        "or give `stations`. `shared = 0` says that they share none."
      )
    }
    return(diag(nrow(problem$output)))
  }
  together <- outer(as.character(groups), as.character(groups), "==")
  if (is.null(problem$series)) {
    return(together + 0)
  }
  places <- on_sphere(problem$series$lon, problem$series$lat)
  unname(together * exp(-earth_radius * as.matrix(stats::dist(places)) / shared_range))
}
