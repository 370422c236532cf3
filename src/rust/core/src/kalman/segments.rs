//! Long records, cut along time.
//!
//! A filter forgets geometrically. Started a little before a segment and run a little past it, it gives the whole
//! record's answer there, to rounding. Segments can then be shared out, and each stays in cache for all the factors.

use super::gain::Gain;
use super::settled::{filter_settled, smooth_settled, BackStep};
use super::Moments;
use crate::lanes::{dispatch, Lanes, Strip, StripMut};
use crate::linalg::Panel;
use crate::process::Ou;
use faer::{MatMut, MatRef};
use pulp::{Simd, WithSimd};

const LEAST_LENGTH: usize = 2048;

#[derive(Clone, Copy)]
pub struct Segments {
    pub length: usize,
    /// The times after which every filter has forgotten.
    pub reach: usize,
}

impl Segments {
    /// `None` if the record is short beside the filters' memory.
    pub fn new(factors: &[Ou], noise_variance: f64, times: usize) -> Option<Self> {
        if times < 4 * LEAST_LENGTH {
            return None;
        }
        let reach = (45.0 / forgetting(factors, noise_variance)) as usize + 2;
        let count = times / LEAST_LENGTH.max(16 * reach) / 2 * 2;
        (count >= 2).then(|| Self { length: times.div_ceil(count), reach })
    }
}

/// The powers of e by which the slowest of the settled filters fades in one step.
fn forgetting(factors: &[Ou], noise_variance: f64) -> f64 {
    let rate = |factor: &Ou| (factor.settled_reading_variance(noise_variance) / factor.correlation.abs()).ln();
    factors.iter().map(rate).fold(45.0, f64::min).max(1e-9)
}

/// The smoothed mean at the first of `count` more `readings`, which the settled `filter` has `predicted`.
#[inline(always)]
pub fn mean_beyond<S: Simd>(
    simd: S,
    filter: Gain<S>,
    readings: Strip<'_, S>,
    count: usize,
    predicted: Lanes<S>,
) -> Lanes<S> {
    let mut room = Panel::zeros(S::F64_LANES, count);
    let mut means = StripMut::new(simd, room.padded_mut(), 0);
    filter_settled(simd, filter, readings, means.reborrow(), 0..count, predicted);
    let (back, last) = (BackStep::new(simd, &filter, filter.gain), means.get(count - 1));
    smooth_settled(simd, back, last, means, 0..count - 1, last)[0]
}

/// Smooths the segment from `start` into `means`, and gives what it adds to the first segment's moments.
pub fn smooth_later(
    readings: MatRef<'_, f64>,
    factors: &[Ou],
    noise_variance: f64,
    reach: usize,
    start: usize,
    means: MatMut<'_, f64>,
) -> Vec<Moments> {
    let (own, after) = readings.split_at_col(start).1.split_at_col(means.ncols());
    let (before, after) = (readings.subcols(start - reach, reach), after.subcols(0, reach.min(after.ncols())));
    dispatch(Later { readings: [before, own, after], factors, noise_variance, means })
}

struct Later<'a> {
    /// Before the segment, in it and after it.
    readings: [MatRef<'a, f64>; 3],
    factors: &'a [Ou],
    noise_variance: f64,
    means: MatMut<'a, f64>,
}

impl WithSimd for Later<'_> {
    type Output = Vec<Moments>;

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) -> Vec<Moments> {
        let ([reach, kept, more], zero) = (self.readings.map(|part| part.ncols()), Lanes::splat(simd, 0.0));
        let mut moments = Vec::with_capacity(self.factors.len());
        for (group, factors) in self.factors.chunks(S::F64_LANES).enumerate() {
            let [before, own, after] = self.readings.map(|part| Strip::new(simd, part, group * S::F64_LANES));
            let mut means = StripMut::new(simd, self.means.as_mut(), group * S::F64_LANES);
            let mut filter = Gain::new(simd, factors, self.noise_variance);
            let mut steps = 0;
            while steps < reach && filter.advance() {
                steps += 1;
            }
            let mut predicted = zero;
            for t in 0..reach {
                predicted = filter.correlation * filter.gain.mul_add(before.get(t) - predicted, predicted);
            }
            let [errors, predicted] = filter_settled(simd, filter, own, means.reborrow(), 0..kept, predicted);
            let (end, next, last) = match more {
                0 => (kept - 1, means.get(kept - 1), means.get(kept - 1) * means.get(kept - 1)),
                _ => (kept, mean_beyond(simd, filter, after, more, predicted), zero),
            };
            let minus_sign = Lanes::from_fn(simd, |lane| factors.get(lane).map_or(0.0, |factor| -factor.sign()));
            let back = BackStep::new(simd, &filter, filter.gain);
            let [_, squares, steps] = smooth_settled(simd, back, minus_sign, means, 0..end, next);
            let [last, inner, steps, errors] =
                [last, squares - last, steps, errors * filter.precision].map(Lanes::to_array);
            let of = |l: usize| Moments {
                last: last[l],
                inner: inner[l],
                steps: steps[l],
                errors: errors[l],
                ..Moments::default()
            };
            moments.extend((0..factors.len()).map(of));
        }
        moments
    }
}
