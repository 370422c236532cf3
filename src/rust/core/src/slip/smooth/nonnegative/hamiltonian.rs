//! One move of Hamiltonian Monte Carlo, for a standard normal prior times a likelihood.

use super::metric::Metric;
use crate::runtime::Runtime;
use crate::slip::smooth::completion::normals;
use crate::Result;
use faer::{Col, Scale};
use rand::rngs::Xoshiro256PlusPlus;
use rand::RngExt;

const MOST_STEPS: f64 = 64.0;
/// A longer step was tuned where little slips, and may always be refused where more does. So it is shortened at random.
const LONG_STEP: f64 = 0.3;
/// A rise in energy that no move comes back from.
const DIVERGED: f64 = 1000.0;

/// Moves `position` or leaves it, and gives the chance that it had of moving. `misfit` gives minus the log-likelihood
/// and its gradient.
pub fn transition(
    position: &mut Col<f64>,
    (metric, step, duration): (&Metric, f64, f64),
    mut misfit: impl FnMut(&[f64]) -> (f64, Col<f64>),
    rng: &mut Xoshiro256PlusPlus,
    runtime: &Runtime,
) -> Result<f64> {
    let mut potential = |position: &Col<f64>| {
        let (height, slope) = misfit(position.try_as_col_major().expect("a whole column").as_slice());
        (height + 0.5 * position.squared_norm_l2(), slope + position)
    };
    let step = if step > LONG_STEP { step * 0.03f64.powf(rng.random()) } else { step };
    let steps = ((duration / step).min(MOST_STEPS) * rng.random_range(0.6..1.4)).ceil() as usize;
    let shocks = normals(position.nrows(), 1, rng);
    let (mut proposal, mut momentum) = (position.clone(), metric.apply(0.5, shocks.col(0)));
    let (mut height, mut slope) = potential(&proposal);
    let start = height + 0.5 * shocks.squared_norm_l2();
    for _ in 0..steps {
        runtime.check()?;
        momentum -= Scale(0.5 * step) * &slope;
        proposal += Scale(step) * metric.apply(-1.0, momentum.as_ref());
        (height, slope) = potential(&proposal);
        if height.is_nan() || height - start > DIVERGED {
            return Ok(0.0);
        }
        momentum -= Scale(0.5 * step) * &slope;
    }
    let gain = start - height - 0.5 * (momentum.transpose() * metric.apply(-1.0, momentum.as_ref()));
    let chance = if gain.is_nan() { 0.0 } else { gain.exp().min(1.0) };
    if rng.random::<f64>() < chance {
        *position = proposal;
    }
    Ok(chance)
}
