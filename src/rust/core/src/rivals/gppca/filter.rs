//! The filter and smoother of one Gaussian process seen through noise of variance one.

use super::kernel::{apply, dot, observe, track, Move, Square};
use super::Process;
use crate::lanes::{dispatch, Lanes, Strip, StripMut};
use crate::linalg::Panel;
use pulp::{Simd, WithSimd};
use std::array::from_fn;

struct Step<const D: usize> {
    transition: Square<f64, D>,
    gain: [f64; D],
    /// The inverse of the prediction error's variance.
    precision: f64,
}

/// The gains at every input. `C` below is the covariance of the noisy series.
pub struct Filter<const D: usize> {
    steps: Vec<Step<D>>,
    last_covariance: Square<f64, D>,
    process: Process,
}

fn transposed<const D: usize>(matrix: &Square<f64, D>) -> Square<f64, D> {
    from_fn(|i| from_fn(|j| matrix[j][i]))
}

impl<const D: usize> Filter<D> {
    /// `gaps` holds the distance to each input from the one before; the first is infinite.
    pub fn new(gaps: &[f64], process: Process) -> Self {
        let (mut covariance, mut known) = ([[0.0; D]; D], (f64::INFINITY, process.over(f64::INFINITY)));
        let step = |&gap: &f64| {
            if gap != known.0 {
                known = (gap, process.over(gap));
            }
            covariance = known.1.spread(&covariance);
            let (_, precision) = observe(&mut covariance, 1.0);
            Step { transition: known.1.transition, gain: covariance[0], precision }
        };
        Self { steps: gaps.iter().map(step).collect(), last_covariance: covariance, process }
    }

    /// `[a' inv(C) a - b' inv(C) b, a' inv(C) b]`.
    pub fn contrasts(&self, a: &[f64], b: &[f64]) -> [f64; 2] {
        let (mut states, mut sums) = ([[0.0; D]; 2], [0.0; 2]);
        for (step, (&a, &b)) in self.steps.iter().zip(a.iter().zip(b)) {
            let a = track(&mut states[0], &step.transition, &step.gain, a);
            let b = track(&mut states[1], &step.transition, &step.gain, b);
            sums = [sums[0] + (a * a - b * b) * step.precision, sums[1] + a * b * step.precision];
        }
        sums
    }

    /// Replaces each row `y` by its standardised prediction errors, whose products are those of `y' inv(C) y`.
    pub fn whiten(&self, rows: &mut Panel) {
        dispatch(Whiten(self, rows));
    }

    /// The posterior mean of the process.
    pub fn smooth(&self, series: &[f64]) -> Vec<f64> {
        let (mut state, mut adjoint) = ([0.0; D], [0.0; D]);
        let score =
            |(step, &reading): (&Step<D>, _)| track(&mut state, &step.transition, &step.gain, reading) * step.precision;
        let mut mean: Vec<f64> = self.steps.iter().zip(series).map(score).collect();
        for ((step, reading), slot) in self.steps.iter().zip(series).zip(&mut mean).rev() {
            let noise = *slot - dot(&step.gain, &adjoint);
            adjoint[0] += noise;
            adjoint = apply(&transposed(&step.transition), &adjoint);
            *slot = reading - noise;
        }
        mean
    }

    /// The posterior variance of the process.
    pub fn variances(&self) -> Vec<f64> {
        let (mut information, mut variances) = ([[0.0; D]; D], vec![0.0; self.steps.len()]);
        for (step, variance) in self.steps.iter().zip(&mut variances).rev() {
            let pull = apply(&information, &step.gain);
            let learnt = dot(&step.gain, &pull);
            *variance = (step.gain[0] - learnt).max(0.0);
            for i in 0..D {
                information[0][i] -= pull[i];
                information[i][0] -= pull[i];
            }
            information[0][0] += learnt + step.precision;
            information =
                Move { transition: transposed(&step.transition), innovation: [[0.0; D]; D] }.spread(&information);
        }
        variances
    }

    /// The mean and variance of the process at each distance beyond the last input.
    pub fn forecast(&self, series: &[f64], distances: &[f64]) -> Vec<(f64, f64)> {
        let mut state = [0.0; D];
        for (step, &reading) in self.steps.iter().zip(series) {
            track(&mut state, &step.transition, &step.gain, reading);
        }
        let moves = distances.iter().map(|&distance| self.process.over::<D>(distance));
        moves.map(|ahead| (dot(&ahead.transition[0], &state), ahead.spread(&self.last_covariance)[0][0])).collect()
    }
}

struct Whiten<'a, const D: usize>(&'a Filter<D>, &'a mut Panel);

impl<const D: usize> WithSimd for Whiten<'_, D> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let zero = Lanes::splat(simd, 0.0);
        let mut states = vec![[zero; D]; self.1.nrows().div_ceil(S::F64_LANES)];
        let mut rows = self.1.padded_mut();
        for (t, step) in self.0.steps.iter().enumerate() {
            let (mut transition, mut gain) = ([[zero; D]; D], [zero; D]);
            for at in 0..D * D {
                transition[at / D][at % D] = Lanes::splat(simd, step.transition[at / D][at % D]);
                gain[at % D] = Lanes::splat(simd, step.gain[at % D]);
            }
            let scale = Lanes::splat(simd, step.precision.sqrt());
            for (index, state) in states.iter_mut().enumerate() {
                let reading = Strip::new(simd, rows.as_ref(), index * S::F64_LANES).get(t);
                let error = track(state, &transition, &gain, reading);
                StripMut::new(simd, rows.as_mut(), index * S::F64_LANES).set(t, error * scale);
            }
        }
    }
}
