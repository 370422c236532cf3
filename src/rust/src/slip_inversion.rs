//! Inverting for slip. Indices start at one on R's side.

use crate::arguments::Arguments;
use crate::call::{compute, compute_with_progress};
use crate::model::readings;
use crate::results::{Output, ToR};
use crate::slip_geometry::mesh;
use extendr_api::prelude::*;
use fmou_core::linalg::multiply;
use fmou_core::slip::modified_nif::{Estimate, Model, Scales};
use fmou_core::slip::{nif, Chain, Modes};
use fmou_core::Result;

pub fn indices(arguments: &Arguments, name: &str) -> Result<Vec<usize>> {
    Ok(arguments.numbers(name)?.iter().map(|&number| (number as usize).saturating_sub(1)).collect())
}

fn given_modes(arguments: &Arguments) -> Result<Modes> {
    Ok(Modes { loadings: arguments.matrix("U")?.to_owned(), squares: arguments.numbers("squares")?.to_vec() })
}

pub fn modes(arguments: &Arguments) -> Result<List> {
    let (greens, most) = (arguments.matrix("G")?, arguments.count("most")?);
    let frame = arguments.optional("frame", Arguments::matrix)?;
    let modes = compute(arguments, |runtime| Modes::new(greens, frame, most, runtime))?;
    Ok(list!(U = modes.loadings.to_r(), squares = modes.squares.to_r()))
}

pub fn patterns(arguments: &Arguments) -> Result<List> {
    let (greens, modes) = (arguments.matrix("G")?, given_modes(arguments)?);
    let (patterns, resolution) = compute(arguments, |runtime| modes.patterns(greens, runtime))?;
    Ok(list!(patterns = patterns.to_r(), resolution = resolution.to_r()))
}

/// The mean `map * z` and its standard deviation. The columns of `z` are the factors at the times `to`, less those at
/// the times `from` if given.
pub fn combine(arguments: &Arguments) -> Result<List> {
    let (map, means) = (arguments.matrix("map")?, arguments.matrix("z")?);
    let chain = Chain {
        size: arguments.count("size")?,
        groups: arguments.count("groups")?,
        variances: arguments.numbers("var")?,
        covariances: arguments.numbers("cov")?,
    };
    let from = arguments.optional("from", indices)?;
    let span = |(index, to): (usize, usize)| (from.as_ref().map(|from| from[index]), to);
    let spans: Vec<_> = indices(arguments, "to")?.into_iter().enumerate().map(span).collect();
    let [mut mean, mut deviation] = [(); 2].map(|()| Output::new(map.nrows(), spans.len()));
    let views = (mean.view(), deviation.view());
    compute(arguments, |runtime| {
        multiply(views.0, map, means, runtime)?;
        chain.deviations(views.1, map, &spans, runtime)
    })?;
    Ok(list!(mean = mean.into_r(), sd = deviation.into_r()))
}

pub fn nif(arguments: &Arguments) -> Result<List> {
    let (readings, modes) = (readings(arguments)?, given_modes(arguments)?);
    let known = |name| arguments.optional(name, Arguments::number);
    let given = nif::Given { alpha: known("alpha")?, gamma: known("gamma")?, noise: known("sigma0_2")? };
    let fit = compute(arguments, |runtime| nif::fit(readings, &modes, given, runtime))?;
    Ok(list!(
        alpha = fit.alpha,
        gamma = fit.gamma,
        sigma0_2 = fit.noise,
        log_lik = fit.log_likelihood,
        mean = fit.posterior.means.to_r(),
        groups = fit.posterior.groups as i32,
        var = fit.posterior.variances.to_r(),
        cov = fit.posterior.covariances.to_r()
    ))
}

pub fn modified_nif(arguments: &Arguments) -> Result<List> {
    let number = |name| arguments.number(name);
    let scales = Scales {
        alpha: number("alpha")?,
        gamma: number("gamma")?,
        tau: number("tau")?,
        frame: number("frame_sd")?,
        start: [number("offset_var")?, number("slip_var")?, number("rate_var")?],
    };
    let (frame, greens) = (arguments.optional("frame", indices)?, arguments.matrix("G")?);
    let (nonnegative, segment) = (arguments.flag("nonnegative")?, arguments.count("segment")?);
    let model = Model::new(readings(arguments)?, greens, &mesh(arguments)?, frame.as_deref(), scales, nonnegative)?;
    let fit = compute_with_progress(arguments, |progress, runtime| model.fit(segment, progress, runtime))?;
    let pair = |part: &Estimate| list!(mean = part.mean.to_r(), sd = part.deviation.to_r());
    Ok(list!(
        slip = pair(&fit.slip),
        rate = pair(&fit.rate),
        signal = pair(&fit.signal),
        walks = fit.walks.to_r(),
        frame = fit.frame.to_r(),
        resolution = fit.resolution.to_r()
    ))
}
