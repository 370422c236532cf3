//! One process's gains, kept for use on many series.

use super::{track, Update, SETTLED};
use crate::kalman::Timeline;
use crate::lanes::{dispatch, Lanes, Strip, StripMut};
use crate::linalg::small::{apply, dot, transposed, Square};
use crate::linalg::Panel;
use crate::process::Process;
use pulp::{Simd, WithSimd};

/// A transition, and the update after it.
type Step<const N: usize> = (Square<f64, N>, Update<f64, N>);

/// `C` below is the covariance of the readings.
pub struct Filter<const N: usize> {
    /// A step that has settled stands once, for all its times.
    distinct: Vec<Step<N>>,
    by_time: Vec<usize>,
}

impl<const N: usize> Filter<N> {
    pub fn new(process: &impl Process<N>, timeline: &Timeline, weight: impl Fn(usize) -> f64) -> Self {
        let (mut covariance, mut move_into) = ([[0.0; N]; N], timeline.moves(process));
        let (mut distinct, mut by_time) = (Vec::new(), crate::memory::with_capacity(timeline.times()));
        let (mut known, mut gain, mut settled) = ((None, f64::NAN), 0.0, false);
        for t in 0..timeline.times() {
            let repeats = std::mem::replace(&mut known, (timeline.step_to(t), weight(t))) == known;
            if !(settled && repeats) {
                let arrival = move_into(t);
                covariance = arrival.spread(&covariance);
                let update = Update::condition(&mut covariance, known.1, 1.0);
                (settled, gain) = (repeats && (update.gain[0] - gain).abs() < SETTLED * update.gain[0], update.gain[0]);
                distinct.push((arrival.transition, update));
            }
            by_time.push(distinct.len() - 1);
        }
        Self { distinct, by_time }
    }

    fn steps(&self) -> impl DoubleEndedIterator<Item = &Step<N>> + ExactSizeIterator {
        self.by_time.iter().map(|&at| &self.distinct[at])
    }

    /// `y' inv(C) y`.
    pub fn squares(&self, series: &[f64]) -> f64 {
        let (mut state, steps) = ([0.0; N], self.steps().zip(series));
        steps.map(|((transition, own), &y)| track(&mut state, transition, &own.gain, y).powi(2) * own.precision).sum()
    }

    /// Replaces each row `y` by its standardised prediction errors, whose products are those of `y' inv(C) y`.
    pub fn whiten(&self, rows: &mut Panel) {
        dispatch(Whiten(self, rows));
    }

    /// The posterior mean of the process, by the disturbance smoother.
    pub fn smooth(&self, series: &[f64]) -> Vec<f64> {
        let (mut state, mut adjoint) = ([0.0; N], [0.0; N]);
        let mut filtered = Vec::with_capacity(series.len());
        for ((transition, update), &reading) in self.steps().zip(series) {
            let score = track(&mut state, transition, &update.gain, reading) * update.precision;
            filtered.push((state[0], score));
        }
        let mut means = vec![0.0; series.len()];
        for (((transition, update), (filtered, score)), mean) in self.steps().zip(filtered).zip(&mut means).rev() {
            *mean = filtered + dot(&update.variances, &adjoint);
            adjoint[0] += score - dot(&update.gain, &adjoint);
            adjoint = apply(&transposed(transition), &adjoint);
        }
        means
    }
}

struct Whiten<'a, const N: usize>(&'a Filter<N>, &'a mut Panel);

/// A transition and a gain, the same in every lane.
#[inline(always)]
fn in_lanes<S: Simd, const N: usize>(
    simd: S,
    shared: &Square<f64, N>,
    update: &Update<f64, N>,
) -> (Square<Lanes<S>, N>, [Lanes<S>; N]) {
    let zero = Lanes::splat(simd, 0.0);
    let (mut transition, mut gain) = ([[zero; N]; N], [zero; N]);
    for at in 0..N * N {
        transition[at / N][at % N] = Lanes::splat(simd, shared[at / N][at % N]);
        gain[at % N] = Lanes::splat(simd, update.gain[at % N]);
    }
    (transition, gain)
}

impl<const N: usize> WithSimd for Whiten<'_, N> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (Self(filter, rows), zero) = (self, Lanes::splat(simd, 0.0));
        let mut states = vec![[zero; N]; rows.nrows().div_ceil(S::F64_LANES)];
        let mut rows = rows.padded_mut();
        for (t, (shared, update)) in filter.steps().enumerate() {
            let (transition, gain) = in_lanes(simd, shared, update);
            let scale = Lanes::splat(simd, update.precision.sqrt());
            for (index, state) in states.iter_mut().enumerate() {
                let reading = Strip::new(simd, rows.as_ref(), index * S::F64_LANES).get(t);
                let error = track(state, &transition, &gain, reading);
                StripMut::new(simd, rows.as_mut(), index * S::F64_LANES).set(t, error * scale);
            }
        }
    }
}
