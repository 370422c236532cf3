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

use super::estimate::{iterate, Fit};
use super::{Method, Model, Settings};
use crate::runtime::Runtime;
use crate::Result;
use covariances::covariances;
use step::Stepper;

pub fn fit(
    model: &Model<'_>,
    source: &dyn Source,
    count: usize,
    settings: &Settings<'_>,
    runtime: &Runtime,
) -> Result<Fit> {
    let mut stepper = Stepper::new(model, source, count, settings, runtime)?;
    let history = iterate(&mut stepper, |stepper| &stepper.state, settings, runtime)?;
    let Stepper { state, transposed, levels, posterior, .. } = { stepper };
    let estimated = model.loadings.is_none();
    let loading_covariances = (estimated && settings.method == Method::Refined)
        .then(|| covariances(source, &transposed, &posterior.means, levels.is_some(), state.noise_variance, runtime))
        .transpose()?;
    let loadings = estimated.then(|| transposed.view().transpose().to_owned());
    Ok(Fit { loadings, levels, loading_covariances, ..Fit::new(state, posterior, history) })
}
