//! The smooth slip model. Indices start at one on R's side.

use crate::arguments::Arguments;
use crate::call::{compute, compute_with_progress};
use crate::model::readings;
use crate::results::ToR;
use crate::slip_inversion::indices;
use extendr_api::prelude::*;
use faer::Mat;
use fmou_core::process::IntegratedOu;
use fmou_core::slip::smooth::{self, Draws, Given, Posterior, Problem, Sampling, Scales, Span};
use fmou_core::Result;

pub fn fit(arguments: &Arguments) -> Result<List> {
    let problem = Problem {
        readings: readings(arguments)?,
        greens: arguments.matrix("G")?,
        centroids: arguments.matrix("centroids")?,
        area: arguments.number("area")?,
        kinship: arguments.matrix("kinship")?,
    };
    let known = |name| arguments.optional(name, Arguments::number);
    let scales = Scales {
        rate: known("rate_sd")?,
        length: known("length")?,
        time_constant: known("time_constant")?,
        white: known("white_sd")?,
        walk: known("walk_sd")?,
        flicker: known("flicker_sd")?,
        flicker_time: known("flicker_time")?,
        shared: known("shared")?,
    };
    let series_scales = arguments.optional("series_scale", Arguments::numbers)?;
    let given = Given { scales, series_scales, robust: arguments.flag("robust")? };
    let wanted = arguments.optional("draws", Arguments::count)?.zip(known("seed")?.map(|seed| seed as u64));
    let (fit, sampling) = compute_with_progress(arguments, |progress, runtime| {
        let share = if wanted.is_some() { 0.1 } else { 1.0 };
        let fit = smooth::fit(&problem, &given, &|done| progress(share * done), runtime)?;
        let sample =
            |wanted| smooth::sample((&problem, &given, &fit), wanted, &|done| progress(0.1 + 0.9 * done), runtime);
        let sampling = wanted.map(sample).transpose()?;
        Ok((fit, sampling))
    })?;
    let Scales { rate, length, time_constant, white, walk, flicker, flicker_time, shared } = fit.scales;
    let wild =
        |part: fn(&(usize, usize)) -> usize| fit.wild.iter().map(|cell| part(cell) as i32 + 1).collect::<Vec<_>>();
    Ok(list!(
        scales = list!(
            rate_sd = rate,
            length = length,
            time_constant = time_constant,
            white_sd = white,
            walk_sd = walk,
            flicker_sd = flicker,
            flicker_time = flicker_time,
            shared = shared
        ),
        series_scale = fit.series_scales.to_r(),
        wild_series = wild(|cell| cell.1).to_r(),
        wild_times = wild(|cell| cell.0).to_r(),
        log_lik = fit.log_likelihood.map_or(().into(), Robj::from),
        converged = fit.converged,
        patterns = fit.patterns.to_r(),
        modes = list!(
            z = fit.posterior.means.to_r(),
            var = fit.posterior.variances.to_r(),
            cov = fit.posterior.covariances.to_r(),
            errors = fit.posterior.errors.to_r()
        ),
        sampling = sampling.map_or(().into(), |sampling| Robj::from(sampled(&sampling)))
    ))
}

fn sampled(Sampling { draws, settings, diagnostics, acceptance }: &Sampling) -> List {
    list!(
        draws = list!(
            space = draws.space.to_r(),
            time = draws.time.to_r(),
            weights = draws.weights.to_r(),
            thresholds = draws.thresholds.to_r(),
            steps = draws.steps.to_r(),
            rate = draws.rate
        ),
        scales =
            list!(threshold = settings[0], rate_sd = settings[1], length = settings[2], time_constant = settings[3]),
        mixed = diagnostics.have_mixed(),
        r_hat = diagnostics.r_hat,
        effective_draws = diagnostics.effective_draws,
        acceptance = *acceptance
    )
}

fn spans(arguments: &Arguments) -> Result<Vec<Span>> {
    Ok(indices(arguments, "from")?.into_iter().zip(indices(arguments, "to")?).collect())
}

/// The change in the linear model's slip, or in `map` times it.
pub fn changes(arguments: &Arguments) -> Result<List> {
    let (patterns, map) = (arguments.matrix("patterns")?, arguments.optional("map", Arguments::matrix)?);
    let posterior = Posterior {
        means: arguments.matrix("z")?.to_owned(),
        variances: arguments.numbers("var")?.to_vec(),
        covariances: arguments.numbers("cov")?.to_vec(),
        errors: arguments.matrix("errors")?.to_owned(),
    };
    let slip = IntegratedOu {
        rate_variance: arguments.number("rate_sd")?.powi(2),
        time_constant: arguments.number("time_constant")?,
    };
    let (times, spans) = (arguments.numbers("times")?, spans(arguments)?);
    let kernel = (arguments.matrix("centroids")?, arguments.number("length")?);
    let kernel = (arguments.optional("spanned", Arguments::flag)? != Some(true)).then_some(kernel);
    let [mean, deviation] = compute(arguments, |runtime| {
        let (unseen, seen) = smooth::unseen_variances(map, patterns, kernel, runtime)?;
        posterior.changes((seen.as_ref(), &unseen), (slip, times), &spans, runtime)
    })?;
    let prior: Vec<f64> = spans.iter().map(|span| slip.change_variance(times[span.1] - times[span.0])).collect();
    Ok(list!(mean = mean.to_r(), sd = deviation.to_r(), prior_var = prior.to_r()))
}

/// The same for sampled slip.
pub fn sampled_changes(arguments: &Arguments) -> Result<List> {
    let owned = |name| arguments.matrix(name).map(|matrix| matrix.to_owned());
    let draws = Draws {
        space: owned("space")?,
        time: owned("time")?,
        weights: owned("weights")?,
        thresholds: arguments.numbers("thresholds")?.to_vec(),
        steps: arguments.numbers("steps")?.to_vec(),
        rate: arguments.number("rate")?,
    };
    let (map, spans, tail) =
        (arguments.optional("map", Arguments::matrix)?, spans(arguments)?, arguments.number("tail")?);
    let [mean, deviation, lower, upper]: [Mat<f64>; 4] =
        compute(arguments, |runtime| draws.changes(map, &spans, tail, runtime))?;
    Ok(list!(mean = mean.to_r(), sd = deviation.to_r(), lower = lower.to_r(), upper = upper.to_r()))
}
