//! The EM loop (Algorithm 1), for either kind of step.

use super::loadings::Drift;
use super::{Method, Settings};
use crate::linalg::{gram, product, Panel};
use crate::process::Ou;
use crate::runtime::Runtime;
use crate::{Error, Result};
use faer::MatRef;

/// The state after each iteration.
#[derive(Default)]
pub struct History {
    pub log_likelihood: Vec<f64>,
    /// The negative log-likelihood with the noise profiled out and constants dropped, as FastGaSP records it.
    pub profile: Vec<f64>,
    pub noise_variance: Vec<f64>,
    /// Empty unless [`Settings::track_dynamics`].
    pub factors: Vec<Vec<Ou>>,
    pub converged: bool,
}

/// The parameters other than the loadings, with the parts of their likelihood.
pub struct State {
    pub noise_variance: f64,
    pub factors: Vec<Ou>,
    /// The log determinant of the readings' covariance, once that is divided by `noise_variance`.
    pub log_determinant: f64,
    /// The readings' squared length under the inverse of that same covariance.
    pub squares: f64,
}

/// One M step and the E step after it.
pub trait Step {
    /// With `measure`, gives the mean squared change in the fitted mean.
    fn step(&mut self, measure: bool, runtime: &Runtime) -> Result<Option<f64>>;
    fn state(&self) -> &State;
}

/// Steps until the method's rule says to stop. `readings` is how many there are.
pub fn iterate(stepper: &mut dyn Step, readings: usize, settings: &Settings<'_>, runtime: &Runtime) -> Result<History> {
    let readings = readings as f64;
    let log_likelihood = |state: &State| {
        let noise = readings * (std::f64::consts::TAU * state.noise_variance).ln();
        -0.5 * (noise + state.log_determinant + state.squares / state.noise_variance)
    };
    let (mut history, mut before) = (History::default(), log_likelihood(stepper.state()));
    while !history.converged && history.log_likelihood.len() < settings.max_iterations {
        let change = stepper.step(settings.method == Method::Paper && settings.threshold > 0.0, runtime)?;
        let state = stepper.state();
        let after = log_likelihood(state);
        if !after.is_finite() {
            return Err(Error::NotFinite);
        }
        history.log_likelihood.push(after);
        history.profile.push(0.5 * (state.log_determinant + readings * state.squares.max(f64::MIN_POSITIVE).ln()));
        history.noise_variance.push(state.noise_variance);
        if settings.track_dynamics {
            history.factors.push(state.factors.clone());
        }
        let progress = change.map_or((after - before) / state.factors.len() as f64, f64::sqrt);
        history.converged = settings.threshold > 0.0 && progress <= settings.threshold;
        before = after;
    }
    Ok(history)
}

/// The squared change in `U Z`, as `|U dZ + dU Z|^2`: no k by n product, and no difference of large sums.
pub fn squared_change(old: &Panel, new: &Panel, drift: Option<Drift>, runtime: &Runtime) -> Result<f64> {
    let mut change = new.squared_distance(old, runtime)?;
    if let Some(Drift { along, squared }) = drift {
        let moved = product((new.view() - old.view()).as_ref(), old.view().transpose(), runtime)?;
        change += 2.0 * inner_product(along.as_ref(), moved.as_ref());
        change += inner_product(squared.as_ref(), gram(old.view(), runtime)?.as_ref());
    }
    Ok(change.max(0.0))
}

fn inner_product(first: MatRef<'_, f64>, second: MatRef<'_, f64>) -> f64 {
    first.col_iter().zip(second.col_iter()).map(|(first, second)| first.transpose() * second).sum()
}
