//! Complete, evenly spaced data with one noise variance.
//!
//! Because `U'U = I`, row `l` of the projected data `U'Y` is factor `l` plus white noise, and the E step is one scalar
//! smoother for each factor.

mod condensed;
mod nesterov;
mod rotation;
mod route;
mod step;

pub use route::{Cache, Router};
pub use step::Stepper;

use crate::kalman::{posterior_variances, smooth, JointPosterior};
use crate::linalg::Panel;
use crate::process::Ou;
use crate::runtime::Runtime;
use crate::Result;

/// The posterior of `factors`, given the `projected` data.
pub fn posterior(projected: Panel, noise_variance: f64, factors: &[Ou], runtime: &Runtime) -> Result<JointPosterior> {
    let mut means = Panel::zeros(factors.len(), projected.ncols());
    smooth(&projected, factors, noise_variance, &mut means, runtime)?;
    drop(projected);
    let (variances, covariances) = posterior_variances(factors, noise_variance, means.ncols(), runtime)?;
    Ok(JointPosterior { means, variances, covariances })
}
