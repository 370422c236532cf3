#' Invert displacements for slip on a fault
#'
#' Estimates the slip \eqn{s(t)} on each patch from displacements \eqn{y(t) = G s(t) + \epsilon(t)}.
#'
#' Start with `model = "smooth"`, which needs no setting, and add `nonnegative = TRUE` for a slow slip event. The
#' default, `"fmou"`, is the paper's model, and is quicker but less accurate on real station noise.
#'
#' @section The smooth model:
#' The slip rate is a Gaussian process, Matern 3/2 in the distance between patches and Ornstein-Uhlenbeck in time, times
#' an *envelope* over the fault and another in time. The envelopes are learned from the data, under a prior in which the
#' fault is quiet unless the stations say otherwise. So a small event is not flattened, and patches that no station sees
#' add little to the moment.
#'
#' Slip starts from zero. Each series has an unknown offset, and its own scale times white noise, flicker noise and a
#' random walk. Series of one component share part of that noise, which fades over 1,000 km. Formal errors are relative
#' weights, and one below its series' median counts as the median. `frame` only says which series share noise.
#'
#' The scales are estimated by marginal likelihood, and `...` can fix any of them. They are in the units of `output`,
#' and count in days if the times are dates.
#'
#' | name | type | meaning |
#' |---|---|---|
#' | `rate_sd` | positive number | root mean square of the slip rate; giving it turns the envelopes off |
#' | `length`, `time_constant` | positive numbers | the rate's range over the fault, in km, and in time |
#' | `white_sd` | positive number | white noise, in a series of scale 1 |
#' | `flicker_sd` | number, 0 or more | flicker noise, for which an Ornstein-Uhlenbeck process stands |
#' | `flicker_time` | positive number | its time constant, by default half the geometric mean of step and span |
#' | `walk_sd` | number, 0 or more | the random walk over one unit of time |
#' | `shared` | number, 0 to 0.99 | the share of the noise's variance that near stations have in common |
#' | `series_scale` | 1 or k positive numbers | each series' scale, by default from its residuals |
#' | `stations` | data frame of `lon` and `lat` | for a bare `G`, whose rows run east, north and perhaps up for each |
#' | `robust` | flag, `TRUE` | set aside wild readings, and wild runs of up to 14 in one series? |
#' | `progress` | flag, `TRUE` | show a progress bar? |
#'
#' Gaps and uneven times are exact in the mean. The gaps' part of the variance comes from twelve fixed random draws.
#' A lasting step in one series can pass for slip, so remove steps first, as [gnss_series()] does. The denoised series
#' are the slip's signal at the level of each series' readings, and the residuals hold all the noise. Their band is
#' approximate.
#'
#' @section What you know of the slip:
#' These arguments of the smooth model also go in `...`.
#'
#' | name | type | meaning |
#' |---|---|---|
#' | `nonnegative` | flag, `FALSE` | keep the slip from going backward? |
#' | `envelope` | flag, `TRUE` | learn where and when the fault slips? `FALSE` expects one rate everywhere |
#' | `taper` | a number of 0 or more for each patch | a factor on the prior's size there; 0 forbids slip |
#' | `pin` | names from `"top"`, `"bottom"` and `"ends"` | edges of the fault toward which the slip tapers to zero |
#' | `rake_sd` | degrees, 1 to 45 | frees the rake: its prior spread about the direction of slip in `G` |
#' | `offsets` | data frame | more displacements: the table of [invert_offsets()], with the times `from` and `to` |
#' | `interferograms` | character vector | the sets of `offsets` that are interferograms, as in [invert_offsets()] |
#'
#' With `nonnegative = TRUE` the prior of each step's slip is centred two standard deviations below zero and cut off at
#' zero, so that slip is rare. The fit is the likeliest slip, which is found without random numbers. Its intervals have
#' the linear model's width, and are cut off at zero. Forward is the direction of slip in `G`. A warning comes if the
#' data go the other way, or if the residuals are half as large again as the linear model's. `draws` is accepted, and
#' has no effect.
#'
#' With `rake_sd` each patch also slips at right angles to that direction, toward a greater rake. That component may
#' have either sign, and the moment leaves it out.
#'
#' Each set of `offsets` has one span, whose ends move to the nearest times of `output`. Its noise is estimated from the
#' sets of that span alone. `rake_sd` and `offsets` need a `G` from [greens_function()], and `offsets` displacements in
#' metres.
#'
#' @section Comparing faults:
#' The smooth model's `log_lik` is the marginal likelihood of the readings' changes under the linear model, at the
#' estimated scales and envelopes. Of two meshes or directions of slip, the data prefer the one for which it is larger.
#' Both must fit the same readings, so set `robust = FALSE` and give no `offsets`. With gaps or error bars, a part of it
#' comes from fixed random draws, and `log_lik_se` is its standard error. Most of that error cancels between two faults.
#'
#' @section The other models:
#' * `"fmou"` takes the first `d` left singular vectors of `G` as loadings, and gives each its own Ornstein-Uhlenbeck
#'   process. `...` takes `stationary` of [fmou()], and `M`, `threshold`, `d_ub`, `d_rule`, `method`, `rho_init` and
#'   `sigma2_init` of [fit.fmou()]. `method = "paper"` starts and stops in the units of the data: in metres, lower
#'   `threshold` to 1e-6 or less, or its intervals stay far too wide. `M` is 50 unless it is given.
#' * `"nif"`, the network inversion filter of Segall and Matthews (1997), uses the same modes. Each starts at zero with
#'   a random rate of scale `gamma`, which then walks at random with scale `alpha`. Both count in days if the times are
#'   dates, and otherwise in their unit. They are estimated by maximum likelihood, as is the noise unless it is given;
#'   with the noise given, `...` can fix either. It also takes `M`, `threshold`, `d_ub`, `d_rule` and `method`, for the
#'   FMOU fits that choose `d`.
#' * `"modified_nif"` (Bartlow et al. 2011) filters the slip and rate of every patch, so its time grows as the cube of
#'   their number. It needs the mesh and the noise. Its scales are not estimated. They are in metres, years and km:
#'   numeric `times` are read as years, and without `times` the readings are daily. They follow that paper's notation,
#'   so NIF's `alpha` and `gamma` do not carry over. The defaults suit slow slip in Cascadia, and `...` changes them:
#'
#' | name | default | meaning |
#' |---|---|---|
#' | `alpha` | 60 | scale of the rates' random walk |
#' | `gamma` | 1.5e-4 | standard deviation of the slip's Laplacian: less is smoother |
#' | `tau` | 1e-3 | scale of each series' own random walk |
#' | `frame_sd` | 0.01 | standard deviation of the frame's white motion |
#' | `slip_var`, `rate_var`, `offset_var` | 1e-4, 1e-15, 1e5 | first variances of slip, rate and each series' offset |
#' | `nonnegative` | `TRUE` | project on non-negative rates, after each update and after smoothing? |
#' | `memory` | 4e9 | bytes to use at most; with fewer, some steps are computed twice |
#' | `progress` | `TRUE` | show a progress bar? |
#'
#' @section What the intervals leave out:
#' The smooth model's intervals hold the slip that the stations cannot see, the error of the envelopes, and the
#' slip that their prior may hold back. Where the stations see nothing the envelope stays low, so the intervals there
#' assume that no event took place. They leave out error in `G` and in the estimated scales.
#'
#' The other intervals say nothing about slip that the stations cannot see. FMOU and NIF estimate only the part
#' that lies in `d` modes. Far from the stations that part is near zero and so is its interval, whatever the fault did.
#' They warn if their residuals are over three times the noise. Modified NIF's intervals reflect its smoothing, but not
#' the bound on the rates.
#'
#' `resolution` is the diagonal of the resolution matrix: the share of slip on one patch alone that would be put back on
#' that patch. It falls as the patches get smaller, and its sum is the number of features that the data determine. The
#' smooth model's is for an even prior as large as the slip that it found. The maps hatch the patches where it is low,
#' and [checkerboard()] shows what comes back.
#'
#' @param output Displacements: a numeric matrix of k series by n times with `NA` for gaps, or a data frame or time
#'   series as in [fmou()]. A [gnss_series()] also brings its `times` and, unless `sigma0_2` is given, its `noise_var`.
#'   FMOU and NIF take any level for slip, so each series must start from about zero.
#' @param G Numeric matrix with a row for each series and a column for each patch, usually from [greens_function()]. If
#'   its row names include all those of `output`, rows are matched by name. Unnamed stations are matched with
#'   those of a [gnss_series()] by place. It may be left out if `output` is from [read_cascadia()].
#' @param model String: `"smooth"`, `"fmou"` (the default), `"nif"` or `"modified_nif"`.
#' @param d Whole number of modes, at most the rank of `G` with the frame, or `NULL`. FMOU and NIF then choose it
#'   by variance matching if the noise is given, and otherwise by the modes' power: see [fmou_choice]. On real GNSS data
#'   every rule is fragile, and a doubtful choice brings a warning.
#' @param sigma0_2 Positive number, or `NULL`: the noise variance, in squared units of `output`.
#' @param times Vector of n numbers, dates or date-times, or `NULL`.
#' @param frame Vector of k labels, such as `"east"` and `"north"`: series with one label share a motion of the
#'   reference frame. They are matched by name if they have names. `TRUE` takes the components that `G` or a
#'   [gnss_series()] remembers, and `NULL` adds no frame.
#' @param mesh Mesh from [fault_mesh()], or `NULL` for the one that `G` remembers. The smooth model, modified NIF,
#'   moments and maps need it.
#' @param ... `noise_var`, `series` and `value` as in [fmou()], and the model's own arguments.
#' @returns A list of class `fmou_slip`. It is plain data, in the units of `output`, with columns in order of time.
#' \describe{
#'   \item{`slip`, `slip_95lb`, `slip_95ub`, `slip_sd`}{The slip without the frame, its 95% interval and its standard
#'     deviation: patches by n.}
#'   \item{`output`, `mean_obs`, `mean_obs_95lb`, `mean_obs_95ub`}{The data, and the denoised series with the frame and
#'     their interval: k by n.}
#'   \item{`frame`}{The frame's motion, a row for each label, or `NULL`.}
#'   \item{`resolution`}{A number from 0 to 1 for each patch.}
#'   \item{`d`, `d_choice`}{The number of modes and its [fmou_choice]. `NULL` for a model that has none.}
#'   \item{`sigma0_2`, `parameters`, `log_lik`}{The noise variance, or `NULL` with `noise_var`; a list of the model's
#'     other parameters; and the log-likelihood, except for modified NIF.}
#'   \item{`outliers`, `converged`, `log_lik_se`}{The smooth model only: a data frame of the readings set aside, with
#'     `series`, `time`, `value` and `fitted`; whether the fit settled; and the standard error of `log_lik`.}
#'   \item{`envelope`, `resolved`}{The smooth model only: a list of the envelopes in `space`, for each patch, and in
#'     `time`, for each step, as multiples of `rate_sd`; and a flag for each patch that the maps do not hatch.}
#'   \item{`slip_across`, `slip_across_sd`}{With `rake_sd`: the second component and its standard deviation, patches by
#'     n.}
#'   \item{`offsets`, `sets`}{With `offsets`: the data frames that [invert_offsets()] describes.}
#'   \item{`sampler`}{With `nonnegative`: a list for programs that check `mixed`, which repeats `converged`.}
#'   \item{`rate`, `walks`}{Modified NIF only: the `mean` and `sd` of the rate at each time, in the unit of
#'     [slip_rate()], and each series' own motion.}
#'   \item{`times`, `mesh`, `stations`}{The n times, which are `1:n` if none were given; the mesh; and a data frame of
#'     the stations. The last two are `NULL` if unknown.}
#'   \item{`model`, `format_version`}{How the fit was made.}
#'   \item{`internal`}{What the methods need. Its contents may change.}
#' }
#' `fitted()` and `residuals()` answer in the class of `output`.
#' @references Segall, P. and Matthews, M. (1997). Time dependent inversion of geodetic data. Journal of Geophysical
#'   Research, 102, 22391-22409.
#'
#'   Bartlow, N. M., Miyazaki, S., Bradley, A. M. and Segall, P. (2011). Space-time correlation of slip and tremor
#'   during the 2009 Cascadia slow slip event. Geophysical Research Letters, 38, L18309.
#' @seealso [slip_rate()], [seismic_moment()], [slip_events()], [plot()][plot.fmou_slip]. To check a fit:
#'   [checkerboard()], [leave_stations_out()], [predict()][predict.fmou_slip], [tremor_score()].
#' @example inst/examples/slow-slip.R
#' @examples
#' smooth <- invert_slip(output, G, "smooth", times = days)
#' smooth
#' plot(smooth)
#' fit
#' invert_slip(output, G, "nif", d = 8, times = days)
#' invert_slip(output, G, "modified_nif", sigma0_2 = 1e-6, times = days)
#' @aliases fmou_slip
#' @export
invert_slip <- function(output, G, model = c("fmou", "nif", "modified_nif"), d = NULL, sigma0_2 = NULL,
                        times = NULL, frame = NULL, mesh = NULL, ...) {
  # The default is as it was released, so it lacks the smooth model.
  model <- if (identical(model, names(slip_models)[1:3])) model[1] else check_choice(model, "model", names(slip_models))
  options <- check_slip_options(list(...), model)
  if (missing(G)) {
    G <- if (inherits(output, "gnss_series")) output[["G"]]
    if (is.null(G)) {
      abort("`G` is missing. Give the Green's matrix, as from greens_function().")
    }
  }
  problem <- slip_problem(output, G, sigma0_2, times, frame, mesh, options, placed = model == "smooth")
  options <- options[setdiff(names(options), slip_data_options)]
  if (model %in% c("modified_nif", "smooth") && !is.null(d)) {
    abort("`d` has no use in ", slip_models[[model]], ", which follows every patch. Leave it out.")
  }
  solve_slip(problem, model, c(options, list(d = d)))
}

# The fit keeps its `problem` and `options`, so that the checks can solve it again for other data.
solve_slip <- function(problem, model, options) {
  d <- options[["d"]]
  settings <- options[names(options) != "d"]
  estimate <- switch(model,
    smooth = if (is.null(problem$points)) invert_smooth(problem, settings) else invert_points(problem, settings),
    modified_nif = invert_modified_nif(problem, settings),
    invert_modes(problem, model, d, settings)
  )
  new_slip_fit(problem, model, estimate, options)
}

slip_data_options <- c("noise_var", "series", "value")

check_slip_options <- function(options, model) {
  allowed <- c(slip_data_options, switch(model,
    fmou = c(choice_options, "stationary", "rho_init", "sigma2_init"),
    nif = c(choice_options, "alpha", "gamma"),
    modified_nif = names(modified_nif_defaults),
    smooth = smooth_options
  ))
  check_options(options, allowed, paste("invert_slip() with `model`", quoted(model)))
}

check_options <- function(options, allowed, call_name) {
  given <- if (is.null(names(options))) character(length(options)) else names(options)
  wrong <- given[!given %in% allowed | duplicated(given)]
  if (length(wrong) > 0) {
    abort(
      call_name, " has no ",
      if (nzchar(wrong[1])) {
        paste0(if (wrong[1] %in% allowed) "second ", "argument `", wrong[1], "`")
      } else {
        "further unnamed argument"
      },
      ". Its `...` takes ", toString(allowed), "."
    )
  }
  Filter(Negate(is.null), options)
}
