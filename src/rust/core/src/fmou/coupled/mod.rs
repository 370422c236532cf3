//! Data with gaps, error bars or uneven times.
//!
//! A gap is a reading of weight zero, and a known variance `v` one of weight `1 / v`, so one path serves both. Weights
//! couple the factors, and the E step is a d-dimensional smoother. Nothing is imputed, and nothing is k by k.

mod loadings;
mod moments;
mod readings;
mod start;
mod step;
mod uneven;

use super::em::iterate;
use super::{Fit, Method, Model, Posterior, Settings};
use crate::kalman::{Autoregression, JointPosterior, Timeline};
use crate::linalg::Panel;
use crate::runtime::Runtime;
use crate::Result;
use faer::MatRef;
use readings::Readings;
use step::Stepper;

pub fn fit(model: &Model<'_>, count: usize, settings: &Settings<'_>, runtime: &Runtime) -> Result<Fit> {
    let readings = Readings::new(model, runtime)?;
    let mut stepper = Stepper::new(model, &readings, count, settings, runtime)?;
    let history = iterate(&mut stepper, readings.count, settings, runtime)?;
    let (state, transposed, JointPosterior { means, variances, covariances }) = stepper.into_parts();
    let estimated = model.loadings.is_none();
    let loading_covariances = (estimated && settings.method == Method::Refined)
        .then(|| loadings::covariances(&readings, &transposed, &means, state.noise_variance, runtime))
        .transpose()?;
    Ok(Fit {
        loadings: estimated.then(|| transposed.view().transpose().to_owned()),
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
    loadings: MatRef<'_, f64>,
    noise_variance: f64,
    factors: &[Autoregression],
    runtime: &Runtime,
) -> Result<Posterior> {
    let (readings, times) = (Readings::new(model, runtime)?, model.data.ncols());
    let information = readings.information(&Panel::copy_of(loadings.transpose()), noise_variance, runtime)?;
    let mut posterior = JointPosterior::zeros(factors.len(), times);
    posterior.smooth(&information, factors, &Timeline::new(times, model.steps), runtime)?;
    let JointPosterior { means, variances, covariances } = posterior;
    Ok(Posterior { means, variances, covariances })
}
