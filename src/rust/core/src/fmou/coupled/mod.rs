//! Data whose gaps, error bars or uneven times couple the factors.
//!
//! The E step is a d-dimensional smoother. Nothing is imputed, and nothing is k by k.

mod blocks;
mod covariances;
mod levels;
mod loadings;
mod proposal;
mod source;
mod start;
mod step;

pub use blocks::{answer, Remote};
pub use levels::with_row;
pub use source::{Local, Source};
pub use start::{rough_start, Beginning};

use super::estimate::{iterate, Fit};
use super::strength::{Strengths, Weights};
use super::{Marginals, Method, Model, Settings};
use crate::runtime::Runtime;
use crate::Result;
use covariances::covariances;
use step::Stepper;

pub fn fit(
    model: &Model<'_>,
    source: &dyn Source,
    (count, beginning): (usize, Option<Beginning>),
    settings: &Settings<'_>,
    runtime: &Runtime,
) -> Result<Fit> {
    let mut stepper = Stepper::new(model, source, (count, beginning), settings, runtime)?;
    let history = iterate(&mut stepper, |stepper| &stepper.state, settings, runtime)?;
    let Stepper { state, transposed, levels, posterior, .. } = { stepper };
    let estimated = model.loadings.is_none();
    let loading_covariances = (estimated && settings.method == Method::Refined)
        .then(|| covariances(source, &transposed, &posterior.means, levels.is_some(), state.noise_variance, runtime))
        .transpose()?;
    let loadings = estimated.then(|| transposed.view().transpose().to_owned());
    let mut fit = Fit { loadings, levels, ..Fit::new(state, posterior, history) };
    fit.loading_covariances = loading_covariances.map(|mut covariances| {
        let shortfall = strengths(model, source, &fit).shortfall_in_gaps(model.noise_variance.is_some());
        covariances.entries_mut().0.iter_mut().for_each(|entry| *entry *= shortfall);
        covariances
    });
    Ok(fit)
}

/// Of a fit with estimated loadings.
pub fn strengths(model: &Model<'_>, source: &dyn Source, fit: &Fit) -> Strengths {
    let weights =
        fit.loadings.as_ref().map(|loadings| Weights { summary: source.summary(), loadings: loadings.as_ref() });
    let posterior = Marginals { means: fit.posterior.means.view(), variances: fit.posterior.variances.view() };
    Strengths::of_fit(model, &fit.factors, fit.noise_variance, posterior, weights)
}
