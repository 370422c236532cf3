//! Data whose gaps, error bars or uneven times couple the factors.
//!
//! The E step is a d-dimensional smoother. Nothing is imputed, and nothing is k by k.

mod blocks;
mod covariances;
mod extrapolation;
mod levels;
mod loadings;
mod proposal;
mod source;
mod start;
mod step;
mod unread;

pub use blocks::{answer, Remote};
pub use levels::with_row;
pub use source::{Local, Source};
pub use start::{start_of_copy, Parameters};

use super::estimate::{iterate, Fit};
use super::strength::{Strengths, Weights};
use super::{Marginals, Method, Model, Settings};
use crate::runtime::Runtime;
use crate::Result;
use covariances::covariances;
use step::Stepper;

/// Without `intervals` it leaves out the loadings' covariances, which take a pass over the data.
pub fn fit(
    model: &Model<'_>,
    source: &dyn Source,
    (count, beginning): (usize, Option<Parameters>),
    (settings, intervals): (&Settings<'_>, bool),
    runtime: &Runtime,
) -> Result<Fit> {
    let mut stepper = Stepper::new(model, source, (count, beginning), settings, runtime)?;
    let history = iterate(&mut stepper, |stepper| &stepper.state, settings, runtime)?;
    let estimated = model.loadings.is_none();
    let shortfall = (intervals && estimated && settings.method == Method::Refined)
        .then(|| strengths(model, source, &stepper).shortfall_in_gaps(model.noise_variance.is_some()));
    let Stepper { state, transposed, levels, posterior, .. } = { stepper };
    let widened = |shortfall: f64| {
        let mut covariances =
            covariances(source, &transposed, &posterior.means, levels.is_some(), state.noise_variance, runtime)?;
        covariances.entries_mut().0.iter_mut().for_each(|entry| *entry *= shortfall);
        Ok(covariances)
    };
    let loading_covariances = shortfall.map(widened).transpose()?;
    let loadings = estimated.then(|| transposed.view().transpose().to_owned());
    Ok(Fit { loadings, levels, loading_covariances, ..Fit::new(state, posterior, history) })
}

/// How strong `count` factors with estimated loadings are.
pub fn trial(
    model: &Model<'_>,
    source: &dyn Source,
    count: usize,
    settings: &Settings<'_>,
    runtime: &Runtime,
) -> Result<Strengths> {
    let mut stepper = Stepper::new(model, source, (count, None), settings, runtime)?;
    iterate(&mut stepper, |stepper| &stepper.state, settings, runtime)?;
    Ok(strengths(model, source, &stepper))
}

fn strengths(model: &Model<'_>, source: &dyn Source, stepper: &Stepper<'_>) -> Strengths {
    let Stepper { state, transposed, posterior, .. } = stepper;
    let weights = Weights { summary: source.summary(), loadings: transposed.view().transpose() };
    let posterior = Marginals { means: posterior.means.view(), variances: posterior.variances.view() };
    Strengths::of_fit(model, &state.factors, state.noise_variance, posterior, Some(weights))
}
