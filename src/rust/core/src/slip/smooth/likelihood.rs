//! The likelihood of complete readings, from their modes.

use super::filters::padded;
use super::model::{Scales, VAGUE};
use super::recursion::{steps, StateCovariance, Step};
use super::space::Space;
use super::timing::Timing;
use crate::lanes::{dispatch, Lanes, MAX_LANES};
use crate::linalg::Panel;
use crate::runtime::Runtime;
use crate::Result;
use pulp::{Simd, WithSimd};
use std::f64::consts::TAU;

/// The modes of one task, whose states stay in the nearest cache.
const TASK_MODES: usize = 5 * MAX_LANES;

/// The likelihood of the readings' changes, which is that of the readings under a flat prior on the offsets. The
/// squares of the parts in `modes` add up to those of the readings.
pub fn log_likelihood(
    space: &Space,
    scales: &Scales,
    timing: &Timing,
    modes: &[Panel],
    runtime: &Runtime,
) -> Result<f64> {
    let (steps, weight) = (&steps(scales, timing), scales.weight());
    let fits = runtime.map(space.strengths.chunks(TASK_MODES).enumerate().collect(), |(task, strengths)| {
        Ok(dispatch(Misfit { steps, weight, strengths, first: task * TASK_MODES, modes }))
    })?;
    let (count, changes) = (space.strengths.len() as f64, (timing.times() - 1) as f64);
    let (fit, offsets) = (fits.iter().sum::<f64>(), count * VAGUE.ln());
    Ok(-0.5 * (fit - offsets + changes * (space.log_determinant + count * (TAU / weight).ln())))
}

/// The sum of `log det (weight C) + y' inv(C) y` over the modes from `first` on that have these `strengths`.
struct Misfit<'a> {
    steps: &'a [Step<f64>],
    weight: f64,
    strengths: &'a [f64],
    first: usize,
    modes: &'a [Panel],
}

impl WithSimd for Misfit<'_> {
    type Output = f64;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> f64 {
        let (zero, one, large) = (Lanes::splat(simd, 0.0), Lanes::splat(simd, 1.0), Lanes::splat(simd, 1e150));
        let (strengths, weight, lanes) = (padded(self.strengths), Lanes::splat(simd, self.weight), S::F64_LANES);
        let vectors = self.strengths.len().div_ceil(lanes);
        let (mut covariances, mut determinants) = (vec![StateCovariance::none(zero); vectors], vec![one; vectors]);
        let (mut updates, mut states) = (vec![([zero; 3], zero); vectors], vec![[zero; 3]; vectors * self.modes.len()]);
        let (mut squares, mut logarithms) = (zero, 0.0);
        for (t, step) in self.steps.iter().enumerate() {
            let (step, mut all) = (step.in_lanes(simd), zero);
            let filters = covariances.iter_mut().zip(strengths.chunks_exact(lanes));
            for (((covariance, strength), determinant), kept) in filters.zip(&mut determinants).zip(&mut updates) {
                let update = covariance.advance(&step, Lanes::load(simd, strength), weight, one);
                (*kept, *determinant) = ((update.gain, update.precision), *determinant * update.inflation);
                all = all + *determinant;
            }
            for (part, states) in self.modes.iter().zip(states.chunks_exact_mut(vectors)) {
                let (entries, stride) = part.entries();
                let readings = entries[t * stride + self.first..].chunks_exact(lanes);
                for ((state, (gain, precision)), reading) in states.iter_mut().zip(&updates).zip(readings) {
                    let error = step.track(state, gain, Lanes::load(simd, reading));
                    squares = squares + error * error * *precision;
                }
            }
            // Logarithms are slow, so they wait until a product nears the end of its range.
            if all.any_above(large) || t + 1 == self.steps.len() {
                for (determinant, modes) in determinants.iter_mut().zip(self.strengths.chunks(lanes)) {
                    logarithms += determinant.to_array()[..modes.len()].iter().map(|value| value.ln()).sum::<f64>();
                    *determinant = one;
                }
            }
        }
        squares.sum() + logarithms
    }
}
