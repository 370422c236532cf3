//! Complete, evenly spaced data with one noise variance.
//!
//! Because `U'U = I`, row `l` of the projected data `U'Y` is factor `l` plus white noise, and the E step is one scalar
//! smoother for each factor.

mod rotation;
mod route;
mod step;

pub use route::Router;

use super::{Model, Posterior};
use crate::kalman::{posterior_variances, smooth, Autoregression};
use crate::linalg::Panel;
use crate::runtime::Runtime;
use crate::Result;
use faer::MatRef;

/// The posterior of `factors`, given the model's data.
pub fn posterior(
    model: &Model<'_>,
    loadings: MatRef<'_, f64>,
    noise_variance: f64,
    factors: &[Autoregression],
    runtime: &Runtime,
) -> Result<Posterior> {
    let times = model.data.ncols();
    let (mut projected, mut means) = (Panel::zeros(factors.len(), times), Panel::zeros(factors.len(), times));
    projected.set_product(&Panel::copy_of(loadings.transpose()), model.data, runtime)?;
    smooth(&projected, factors, noise_variance, &mut means, runtime)?;
    let (variances, covariances) = posterior_variances(factors, noise_variance, times, runtime)?;
    Ok(Posterior { means, variances, covariances })
}
