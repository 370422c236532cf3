//! The network inversion filter of Segall and Matthews (1997).
//!
//! Mode `l` of the displacement starts at zero, with a rate of variance `gamma^2 L_l` that then walks at random with
//! scale `alpha L_l`. Inside, the record lasts one unit of time and a typical reading has variance one.

mod filters;
mod search;

pub use filters::Posterior;

use super::Modes;
use crate::data::Readings;
use crate::kalman::independent::Terms;
use crate::process::IntegratedWalk;
use crate::runtime::Runtime;
use crate::{Error, Result};
use filters::{Coupled, Decoupled, Filter};

/// What is known. The rest is estimated by maximum likelihood.
#[derive(Clone, Copy)]
pub struct Given {
    pub alpha: Option<f64>,
    pub gamma: Option<f64>,
    /// The factor on the readings' variances.
    pub noise: Option<f64>,
}

pub struct Fit {
    pub alpha: f64,
    pub gamma: f64,
    pub noise: f64,
    pub log_likelihood: f64,
    pub posterior: Posterior,
}

pub fn fit(readings: Readings<'_>, modes: &Modes, given: Given, runtime: &Runtime) -> Result<Fit> {
    readings.check(modes.loadings.nrows())?;
    let times = readings.times();
    let mut timeline = readings.timeline();
    let span = timeline.span();
    timeline.lengths.iter_mut().for_each(|length| *length /= span);
    let weights = || (0..times).flat_map(|time| readings.weights(time)).filter(|&weight| weight > 0.0);
    let count = weights().count() as f64;
    let typical_weight = (weights().map(f64::ln).sum::<f64>() / count).exp();

    let is_level = |time| readings.weights(time).all(|weight| weight == readings.get(0, time).1);
    let mut filter: Box<dyn Filter> = if (0..times).all(is_level) {
        Box::new(Decoupled::new(readings, modes.loadings.as_ref(), typical_weight, runtime)?)
    } else {
        Box::new(Coupled::new(readings, modes.loadings.as_ref(), typical_weight, runtime)?)
    };

    // The search is over the logarithms of the first mode's scales in units of the noise.
    let largest = modes.squares[0];
    let units = [largest * span.powf(1.5), largest.sqrt() * span];
    let priors = |[walk, rate]: [f64; 2]| -> Vec<IntegratedWalk> {
        let prior = |share: f64| IntegratedWalk {
            initial_rate_variance: (2.0 * rate).exp() * share,
            diffusion: (2.0 * walk).exp() * share * share,
        };
        modes.squares.iter().map(|square| prior(square / largest)).collect()
    };
    let known_variance = given.noise.map(|noise| noise / typical_weight);
    crate::error::require(
        known_variance.is_some() || (given.alpha.is_none() && given.gamma.is_none()),
        "a given scale needs a given noise variance",
    )?;
    let mut score = |scales: [f64; 2]| -> Result<(f64, f64)> {
        let Terms { log_determinant, squares } = filter.terms(&priors(scales), &timeline, runtime)?;
        let variance = known_variance.unwrap_or((squares / count).max(1e-200));
        Ok((-0.5 * (count * (std::f64::consts::TAU * variance).ln() + log_determinant + squares / variance), variance))
    };
    let range = |given: Option<f64>, unit: f64, free: [f64; 2]| match given.zip(known_variance) {
        Some((scale, variance)) => [(scale * unit / variance.sqrt()).ln(); 2],
        None => free,
    };
    let bounds = [range(given.alpha, units[0], [-7.0, 23.0]), range(given.gamma, units[1], [-7.0, 14.0])];
    let best = search::maximise(bounds, |scales| match score(scales) {
        Ok((value, _)) if value.is_finite() => Ok(value),
        Ok(_) | Err(Error::Decomposition(_)) => Ok(f64::NEG_INFINITY),
        Err(error) => Err(error),
    })?;

    let (log_likelihood, variance) = score(best)?;
    if !log_likelihood.is_finite() {
        return Err(Error::NotFinite);
    }
    let mut posterior = filter.smooth(&priors(best), &timeline, runtime)?;
    posterior.variances.iter_mut().chain(&mut posterior.covariances).for_each(|value| *value *= variance);
    let [alpha, gamma] = [0, 1].map(|axis| best[axis].exp() * variance.sqrt() / units[axis]);
    Ok(Fit { alpha, gamma, noise: variance * typical_weight, log_likelihood, posterior })
}
