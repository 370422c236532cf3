//! Shumway and Stoffer's (1982) EM for `x(t) = transition * x(t - 1) + w(t)`, `y(t) = x(t) + v(t)`.
//!
//! The innovations `w` have a full covariance and the noise `v` a diagonal one. The state starts at time 0.

mod filter;
mod smoother;
mod symmetric;

pub use filter::Parameters;

use crate::error::require;
use crate::linalg::product;
use crate::runtime::Runtime;
use crate::{Error, Result};
use faer::linalg::solvers::Solve;
use faer::{Col, Mat, MatRef, Scale, Side};
use smoother::{smooth, Expectations};
use symmetric::symmetrised;

/// Bytes of gains that are kept for the smoother. Beyond this they are computed twice.
const GAIN_MEMORY: usize = 512 << 20;

pub struct Fit {
    pub parameters: Parameters,
    /// The posterior mean of the state at times `1..=n`.
    pub mean: Mat<f64>,
    /// Its posterior covariance at time `n`.
    pub last_covariance: Mat<f64>,
    /// At the start and after each iteration. It ends early if the covariances became singular.
    pub log_likelihoods: Vec<f64>,
}

/// Runs `iterations` of EM from an identity transition and covariances of `start_variance * I`.
pub fn fit(data: MatRef<'_, f64>, iterations: usize, start_variance: f64, runtime: &Runtime) -> Result<Fit> {
    require(data.ncols() > 0 && start_variance > 0.0, "there is nothing to start from")?;
    let size = data.nrows();
    let identity = Mat::<f64>::identity(size, size);
    let mut parameters = Parameters {
        innovation_covariance: &identity * Scale(start_variance),
        noise_variances: Col::full(size, start_variance),
        initial_mean: Col::zeros(size),
        initial_covariance: &identity * Scale(start_variance),
        transition: identity,
    };
    let segment = (GAIN_MEMORY / (16 * size * size.max(16))).max(data.ncols().isqrt());
    let mut gains = Vec::new();
    let mut current = smooth(data, &parameters, segment, true, &mut gains, runtime)?;
    let mut log_likelihoods = vec![current.log_likelihood];
    for remaining in (0..iterations).rev() {
        let Some(expectations) = &current.expectations else { break };
        let step = maximise(&parameters, expectations, data.ncols(), runtime)
            .and_then(|next| Ok((smooth(data, &next, segment, remaining > 0, &mut gains, runtime)?, next)));
        // In exact arithmetic EM cannot lower the likelihood.
        let least = current.log_likelihood - 1e-9 * (size * data.ncols()) as f64;
        match step {
            Ok(step) if step.0.log_likelihood >= least => (current, parameters) = step,
            Ok(_) | Err(Error::NotFinite) => break,
            Err(error) => return Err(error),
        }
        log_likelihoods.push(current.log_likelihood);
    }
    Ok(Fit { parameters, mean: current.mean, last_covariance: current.last_covariance, log_likelihoods })
}

/// The M step, as a regression of the innovations on the state. Unlike the usual sums of states, this does not cancel.
fn maximise(old: &Parameters, expected: &Expectations, times: usize, runtime: &Runtime) -> Result<Parameters> {
    let (states, cross) = (expected.states.clone(), expected.cross.transpose().to_owned());
    let change = runtime.unstoppable(3 * states.nrows().pow(3), move || {
        Ok(states.llt(Side::Lower).map_err(|_| Error::NotFinite)?.solve(cross))
    })?;
    let explained = product(expected.cross.as_ref(), change.as_ref(), runtime)?;
    let noise_variances = &expected.noise / times as f64;
    if !noise_variances.iter().all(|&variance| variance > 0.0) {
        return Err(Error::NotFinite);
    }
    Ok(Parameters {
        transition: &old.transition + change.transpose(),
        innovation_covariance: symmetrised((&expected.innovations - explained) / times as f64),
        noise_variances,
        initial_mean: expected.initial_mean.clone(),
        initial_covariance: expected.initial_covariance.clone(),
    })
}
