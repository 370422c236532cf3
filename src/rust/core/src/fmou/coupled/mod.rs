//! Data with gaps, error bars or uneven times.
//!
//! A gap is a reading of weight zero, and a known variance `v` one of weight `1 / v`, so one path serves both. Weights
//! couple the factors, and the E step is a d-dimensional smoother. Nothing is imputed, and nothing is k by k.

mod blocks;
mod levels;
mod loadings;
mod moments;
mod proposal;
mod readings;
mod source;
mod start;
mod step;
mod uneven;

pub use blocks::{answer, Answer, Blocks, Remote, Request};
pub use levels::with_row;
pub use readings::Readings;
pub use source::Source;

use super::history::iterate;
use super::{Fit, Method, Model, Posterior, Settings};
use crate::kalman::{JointPosterior, Timeline};
use crate::linalg::Panel;
use crate::process::Ou;
use crate::runtime::Runtime;
use crate::Result;
use step::Stepper;

pub fn fit(
    model: &Model<'_>,
    readings: &dyn Source,
    count: usize,
    settings: &Settings<'_>,
    runtime: &Runtime,
) -> Result<Fit> {
    let mut stepper = Stepper::new(model, readings, count, settings, runtime)?;
    let history = iterate(&mut stepper, |stepper| &stepper.state, settings, runtime)?;
    let (state, transposed, levels, JointPosterior { means, variances, covariances }) = stepper.into_parts();
    let estimated = model.loadings.is_none();
    let loading_covariances = (estimated && settings.method == Method::Refined)
        .then(|| loadings::covariances(readings, &transposed, &means, levels.is_some(), state.noise_variance, runtime))
        .transpose()?;
    Ok(Fit {
        loadings: estimated.then(|| transposed.view().transpose().to_owned()),
        lifting_means: None,
        levels,
        loading_covariances,
        noise_variance: state.noise_variance,
        factors: state.factors,
        posterior: Posterior { means, variances, covariances },
        history,
        choice: None,
    })
}

/// The posterior of `factors`, given the model's data.
pub fn posterior(
    model: &Model<'_>,
    transposed: &Panel,
    noise_variance: f64,
    factors: &[Ou],
    runtime: &Runtime,
) -> Result<Posterior> {
    let (readings, times) = (Readings::new(model, runtime)?, model.data.ncols());
    let information = readings.information(transposed, noise_variance, runtime)?;
    let mut posterior = JointPosterior::zeros(factors.len(), times);
    posterior.smooth(&information, factors, &Timeline::new(times, model.steps), runtime)?;
    let JointPosterior { means, variances, covariances } = posterior;
    Ok(Posterior { means, variances, covariances })
}
