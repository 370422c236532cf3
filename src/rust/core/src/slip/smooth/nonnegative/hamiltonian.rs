//! One move of Hamiltonian Monte Carlo, for a standard normal prior times a likelihood.

use super::metric::Metric;
use super::prior::dot;
use crate::runtime::Runtime;
use crate::slip::smooth::completion::normals;
use crate::Result;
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
    position: &mut Vec<f64>,
    (metric, step, duration): (&Metric, f64, f64),
    mut misfit: impl FnMut(&[f64]) -> (f64, Vec<f64>),
    rng: &mut Xoshiro256PlusPlus,
    runtime: &Runtime,
) -> Result<f64> {
    let step = if step > LONG_STEP { step * 0.03f64.powf(rng.random()) } else { step };
    let steps = ((duration / step).min(MOST_STEPS) * rng.random_range(0.6..1.4)).ceil() as usize;
    let (shocks, mut proposal) = (normals(position.len(), 1, rng), position.clone());
    let (mut momentum, (height, slope)) = (metric.momentum(shocks.column(0)), misfit(position));
    let mut height = height + 0.5 * dot(position, position);
    let start = height + 0.5 * dot(shocks.column(0), shocks.column(0));
    let kick = |momentum: &mut [f64], time: f64, slope: &[f64], at: &[f64]| {
        momentum.iter_mut().zip(slope).zip(at).for_each(|((momentum, slope), at)| *momentum -= time * (slope + at));
    };
    kick(&mut momentum, 0.5 * step, &slope, position);
    for left in (0..steps).rev() {
        runtime.check()?;
        proposal.iter_mut().zip(metric.velocity(&momentum)).for_each(|(at, velocity)| *at += step * velocity);
        let (misfit, slope) = misfit(&proposal);
        height = misfit + 0.5 * dot(&proposal, &proposal);
        if height.is_nan() || height - start > DIVERGED {
            return Ok(0.0);
        }
        kick(&mut momentum, if left == 0 { 0.5 * step } else { step }, &slope, &proposal);
    }
    let gain = start - height - 0.5 * dot(&momentum, &metric.velocity(&momentum));
    let chance = if gain.is_nan() { 0.0 } else { gain.exp().min(1.0) };
    if rng.random::<f64>() < chance {
        *position = proposal;
    }
    Ok(chance)
}
