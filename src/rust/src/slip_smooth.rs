//! The smooth slip model. Indices start at one on R's side.

use crate::arguments::Arguments;
use crate::call::{compute, compute_with_progress};
use crate::model::readings;
use crate::results::ToR;
use crate::slip_inversion::indices;
use extendr_api::prelude::*;
use faer::Mat;
use fmou_core::kalman::Timeline;
use fmou_core::process::IntegratedOu;
use fmou_core::slip::smooth::offsets::{self, Noise, OffsetFit, Offsets, Set};
use fmou_core::slip::smooth::{
    self, Draws, Fault, Fit, Given, Joined, Posterior, Problem, Scales, Shifts, Span, Sparsity, Timing,
};
use fmou_core::{Error, Result};

fn fault(arguments: &Arguments) -> Result<Fault<'_>> {
    Ok(Fault { centroids: arguments.matrix("centroids")?, areas: arguments.numbers("areas")? })
}

fn given(arguments: &Arguments, sparsity: Sparsity) -> Result<Given<'_>> {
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
    Ok(Given {
        scales,
        series_scales: arguments.optional("series_scale", Arguments::numbers)?,
        robust: arguments.optional("robust", Arguments::flag)? == Some(true),
        envelope_range: known("envelope_range")?,
        forward_patches: arguments.count("forward_patches")?,
        sparsity,
    })
}

fn spans(arguments: &Arguments, from: &str, to: &str) -> Result<Vec<Span>> {
    Ok(indices(arguments, from)?.into_iter().zip(indices(arguments, to)?).collect())
}

fn joined<'a>(arguments: &'a Arguments, values: &str) -> Result<Joined<'a>> {
    Ok(Joined {
        values: arguments.numbers(values)?,
        greens: arguments.matrix("joined_G")?,
        spans: spans(arguments, "from", "to")?,
        lone_spans: spans(arguments, "lone_from", "lone_to")?,
        lengths: arguments.numbers("lone_lengths")?,
        sizes: arguments.matrix("lone_sizes")?,
    })
}

pub fn fit(arguments: &Arguments) -> Result<List> {
    let problem = Problem {
        readings: readings(arguments)?,
        greens: arguments.matrix("G")?,
        fault: fault(arguments)?,
        kinship: arguments.matrix("kinship")?,
    };
    let (given, joined) = (given(arguments, Sparsity::OF_SERIES)?, arguments.optional("joined", joined)?);
    let fit = compute_with_progress(arguments, |progress, runtime| {
        smooth::fit(&problem, &given, joined.as_ref(), progress, runtime)
    })?;
    Ok(listed(&fit, given.sparsity))
}

pub fn fit_offsets(arguments: &Arguments) -> Result<List> {
    let all = Set {
        values: arguments.numbers("values")?,
        variances: arguments.numbers("variances")?,
        motions: arguments.numbers("motions")?,
        places: arguments.matrix("places")?,
        ramps: arguments.matrix("ramps")?,
    };
    let sets = spans(arguments, "first", "last")?.into_iter().map(|(first, last)| first..last + 1).collect();
    let offsets = Offsets { all, greens: arguments.matrix("G")?, sets, most_rows: arguments.count("most_rows")? };
    let (fault, given) = (fault(arguments)?, given(arguments, Sparsity::OF_OFFSETS)?);
    let OffsetFit { fit, noises, greens, values, ramp_weights } =
        compute_with_progress(arguments, |progress, runtime| offsets::fit(&offsets, fault, &given, progress, runtime))?;
    let part = |of: fn(&Noise) -> f64| noises.iter().map(of).collect::<Vec<_>>().to_r();
    Ok(list!(
        fit = listed(&fit, given.sparsity),
        noise = list!(
            scale = part(|noise| noise.scale),
            relative_sd = part(|noise| noise.relative),
            correlated_sd = part(|noise| noise.correlated),
            range = part(|noise| noise.range)
        ),
        G = greens.to_r(),
        values = values.to_r(),
        ramp_weights = ramp_weights.to_r()
    ))
}

fn listed(fit: &Fit, sparsity: Sparsity) -> List {
    let Scales { rate, length, time_constant, white, walk, flicker, flicker_time, shared } = fit.scales;
    let outliers =
        |part: fn(&(usize, usize)) -> usize| fit.outliers.iter().map(|cell| part(cell) as i32 + 1).collect::<Vec<_>>();
    list!(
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
        outlier_series = outliers(|cell| cell.1).to_r(),
        outlier_times = outliers(|cell| cell.0).to_r(),
        log_lik = fit.log_likelihood[0],
        log_lik_se = fit.log_likelihood[1],
        converged = fit.converged,
        envelope = fit.envelope.to_r(),
        resolution = fit.resolution.to_r(),
        patterns = fit.patterns.to_r(),
        shift_patterns = fit.shifts.as_ref().map(|shifts| shifts.patterns.as_ref()).to_r(),
        forward = fit.forward.to_r(),
        threshold = sparsity.threshold,
        in_time = list!(
            z = fit.posterior.means.to_r(),
            var = fit.posterior.variances.to_r(),
            cov = fit.posterior.covariances.to_r(),
            errors = fit.posterior.errors.to_r(),
            activity = fit.activity.to_r(),
            shift_paths = fit.shifts.as_ref().map(|shifts| shifts.paths.as_ref()).to_r()
        )
    )
}

fn timing(arguments: &Arguments) -> Result<Timing> {
    let (times, activity) = (arguments.numbers("times")?, arguments.optional("activity", Arguments::numbers)?);
    if times.is_empty() || activity.is_some_and(|activity| activity.len() != times.len()) {
        return Err(Error::Malformed("times".into()));
    }
    let steps: Vec<f64> = times.windows(2).map(|pair| pair[1] - pair[0]).collect();
    let activity = activity.map_or_else(|| vec![1.0; times.len()], <[f64]>::to_vec);
    Ok(Timing { timeline: Timeline::new(times.len(), Some(&steps)), activity })
}

/// The change in the linear model's field, or in `map` times it.
pub fn changes(arguments: &Arguments) -> Result<List> {
    let (patterns, map) = (arguments.matrix("patterns")?, arguments.optional("map", Arguments::matrix)?);
    let owned = |arguments: &Arguments, name: &str| arguments.matrix(name).map(|matrix| matrix.to_owned());
    let posterior = Posterior {
        means: owned(arguments, "z")?,
        variances: arguments.numbers("var")?.to_vec(),
        covariances: arguments.numbers("cov")?.to_vec(),
        errors: owned(arguments, "errors")?,
    };
    let shifts = arguments.optional("shift_patterns", owned)?.zip(arguments.optional("shift_paths", owned)?);
    let slip = IntegratedOu {
        rate_variance: arguments.number("rate_sd")?.powi(2),
        time_constant: arguments.number("time_constant")?,
    };
    let (timing, spans) = (timing(arguments)?, spans(arguments, "from", "to")?);
    let kernel = (arguments.matrix("centroids")?, arguments.number("length")?);
    let kernel = (arguments.optional("spanned", Arguments::flag)? != Some(true)).then_some(kernel);
    let [mean, deviation] = compute(arguments, |runtime| {
        let (unseen, seen) = smooth::unseen_variances(map, patterns, kernel, runtime)?;
        let [mean, mut deviation] = posterior.changes((seen.as_ref(), &unseen), (slip, &timing), &spans, runtime)?;
        if let Some((patterns, paths)) = shifts {
            Shifts { patterns, paths }.widen(&mut deviation, map, &spans, runtime)?;
        }
        Ok([mean, deviation])
    })?;
    Ok(list!(mean = mean.to_r(), sd = deviation.to_r()))
}

/// The same for the sampled slip of a saved fit.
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
        (arguments.optional("map", Arguments::matrix)?, spans(arguments, "from", "to")?, arguments.number("tail")?);
    let [mean, deviation, lower, upper]: [Mat<f64>; 4] =
        compute(arguments, |runtime| draws.changes(map, &spans, tail, runtime))?;
    Ok(list!(mean = mean.to_r(), sd = deviation.to_r(), lower = lower.to_r(), upper = upper.to_r()))
}
