#' Invert displacements for slip on a fault
#'
#' Estimates the slip \eqn{s(t)} on each patch from displacements \eqn{y(t) = G s(t) + \epsilon(t)}.
#'
#' Start with `model = "smooth"`, which needs no setting, and add `nonnegative = TRUE` for a slow slip event. The
#' default, `"fmou"`, is the paper's model, and is quicker but less accurate on real station noise.
#'
#' @section The smooth model:
#' The slip rate is a Gaussian process: Matern 3/2 in the distance between patches, and Ornstein-Uhlenbeck in time.
#' Slip starts from zero. Each series has an unknown offset, and its own scale times white noise, flicker noise and a
#' random walk. Series of one component share part of that noise, which fades over 1,000 km. Formal errors are relative
#' weights, and one below its series' median counts as the median. `frame` only says which series share noise.
#'
#' The scales are estimated by marginal likelihood, and `...` can fix any of them. They are in the units of `output`,
#' and count in days if the times are dates.
#'
#' | name | type | meaning |
#' |---|---|---|
#' | `rate_sd` | positive number | root mean square of the slip rate |
#' | `length`, `time_constant` | positive numbers | the rate's range over the fault, in km, and in time |
#' | `white_sd` | positive number | white noise, in a series of scale 1 |
#' | `flicker_sd` | number, 0 or more | flicker noise, for which an Ornstein-Uhlenbeck process stands |
#' | `flicker_time` | positive number | its time constant, by default half the geometric mean of step and span |
#' | `walk_sd` | number, 0 or more | the random walk over one unit of time |
#' | `shared` | number, 0 to 0.99 | the share of the noise's variance that near stations have in common |
#' | `series_scale` | 1 or k positive numbers | each series' scale, by default from its scatter |
#' | `stations` | data frame of `lon` and `lat` | for a bare `G`, whose rows run east, north and perhaps up for each |
#' | `robust` | flag, `TRUE` | set aside wild readings, and wild runs of up to 14 in one series? |
#' | `nonnegative` | flag, `FALSE` | keep the rate from going backward? |
#' | `draws` | whole number, 300 | the posterior draws to keep, with `nonnegative` |
#' | `progress` | flag, `TRUE` | show a progress bar? |
#'
#' Gaps and uneven times are exact in the mean. The gaps' part of the variance comes from twelve fixed random draws.
#' A lasting step in one series can pass for slip, so remove steps first, as [gnss_series()] does. The denoised series
#' are the slip's signal at the level of each series' readings, and the residuals hold all the noise. Their band is
#' approximate.
#'
#' With `nonnegative = TRUE` the rate is proportional to \eqn{\max(f - b, 0)^2} for a smooth Gaussian field \eqn{f}.
#' Two chains of Hamiltonian Monte Carlo draw the field, its threshold \eqn{b} and its size, and repeat under
#' [set.seed()]. The noise is the linear fit's. Unless they are given, the field's ranges are 2.5 times that fit's, and
#' at least eight steps in time. The chains have mixed if the total slip, over the record and each half of it, has an
#' R-hat under 1.1 and 30 effective draws, so fewer `draws` never mix. Until then they run on, up to four times as long,
#' and then warn. In the fit's `parameters`, `length` and `time_constant` are then the field's ranges, and `rate_sd` and
#' `threshold` are posterior medians. Forward is the direction of slip in `G`, and data that go the other way bring a
#' warning.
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
#' The smooth model's intervals widen where the stations see little, and its `resolution` is the share of the prior
#' variance of a patch's last slip that the data remove in the linear model. They leave out error in `G` and in the
#' estimated scales.
#'
#' The other intervals say nothing about slip that the stations cannot see. FMOU and NIF estimate only the part
#' that lies in `d` modes. Far from the stations that part is near zero and so is its interval, whatever the fault did.
#' Their `resolution` is the share of slip on one patch alone that would be put back on that patch. The maps hatch the
#' patches where it is low. Modified NIF's intervals reflect its smoothing, but not the bound on the rates.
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
#'     other parameters; and the log-likelihood, except for modified NIF. The smooth model's is that of the readings'
#'     changes, and is `NULL` with gaps, outliers, uneven error bars or `nonnegative`.}
#'   \item{`outliers`, `converged`, `sampler`}{The smooth model only: a data frame of the readings set aside, with
#'     `series`, `time`, `value` and `fitted`; whether the scales settled; and with `nonnegative`, a list of `mixed`,
#'     `r_hat`, `effective_draws`, `acceptance` and `draws`.}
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
#' @seealso [slip_rate()], [seismic_moment()], [tremor_score()], [plot()][plot.fmou_slip].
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
  estimate <- switch(model,
    smooth = invert_smooth(problem, options),
    modified_nif = invert_modified_nif(problem, options),
    invert_modes(problem, model, d, options)
  )
  new_slip_fit(problem, model, estimate)
}

slip_data_options <- c("noise_var", "series", "value")

check_slip_options <- function(options, model) {
  allowed <- c(slip_data_options, switch(model,
    fmou = c(choice_options, "stationary", "rho_init", "sigma2_init"),
    nif = c(choice_options, "alpha", "gamma"),
    modified_nif = names(modified_nif_defaults),
    smooth = smooth_options
  ))
  given <- if (is.null(names(options))) character(length(options)) else names(options)
  wrong <- given[!given %in% allowed | duplicated(given)]
  if (length(wrong) > 0) {
    abort(
      "invert_slip() with `model` ", quoted(model), " has no ",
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
