//! The smoother's loops once the gain is constant: no division, and one multiply-add on the chain for every two times.

use super::gain::Gain;
use crate::lanes::{apart, Lanes, Strip, StripMut};
use pulp::Simd;
use std::ops::Range;

/// The smoother's step back from `t + 1`: `z(t) = own * filtered(t) + next * z(t + 1)`, give or take `spread`.
#[derive(Clone, Copy)]
pub struct BackStep<S: Simd> {
    pub own: Lanes<S>,
    pub next: Lanes<S>,
    pub spread: Lanes<S>,
}

impl<S: Simd> BackStep<S> {
    #[inline(always)]
    pub fn new(simd: S, filter: &Gain<S>, gain: Lanes<S>) -> Self {
        let inverse = Lanes::splat(simd, 1.0) / filter.predicted_after(gain);
        let own = filter.innovation * inverse;
        Self { own, next: filter.correlation * gain * inverse, spread: gain * own }
    }

    #[inline(always)]
    pub fn variance(&self, later: Lanes<S>) -> Lanes<S> {
        (self.next * self.next).mul_add(later, self.spread)
    }

    /// The variance `count` steps back, and the sum of those it came through. The steps double in length each round.
    #[inline(always)]
    pub fn variance_after(&self, simd: S, mut variance: Lanes<S>, mut count: usize) -> (Lanes<S>, Lanes<S>) {
        // A stride takes `v` to `decay * v + gain`, and adds `share * v + rest` to the sum.
        let (mut decay, mut gain) = (self.next * self.next, self.spread);
        let (mut share, mut rest, mut sum) =
            (Lanes::splat(simd, 1.0), Lanes::splat(simd, 0.0), Lanes::splat(simd, 0.0));
        while count > 0 {
            if count % 2 == 1 {
                (sum, variance) = (sum + share.mul_add(variance, rest), decay.mul_add(variance, gain));
            }
            (rest, share) = (share.mul_add(gain, rest + rest), decay.mul_add(share, share));
            (gain, decay, count) = (decay.mul_add(gain, gain), decay * decay, count / 2);
        }
        (variance, sum)
    }
}

/// Filters `times` with a constant gain, and gives the sum of squared errors and the next prediction.
#[inline(always)]
pub fn filter_settled<S: Simd>(
    simd: S,
    filter: Gain<S>,
    readings: Strip<'_, S>,
    means: StripMut<'_, S>,
    times: Range<usize>,
    predicted: Lanes<S>,
) -> [Lanes<S>; 2] {
    apart(
        simd,
        #[inline(always)]
        move || {
            // Copies, which unlike the closure's own fields can stay in registers.
            let (filter, times, mut predicted) = (filter, times, predicted);
            let (readings, mut means) = (readings.until(times.end), means.until(times.end));
            let (memory, uptake) = (filter.correlation * filter.precision, filter.correlation * filter.gain);
            let (mut errors, mut odd_errors, mut t) = (Lanes::splat(simd, 0.0), Lanes::splat(simd, 0.0), times.start);
            // Two times for each link of the chain.
            let long_memory = memory * memory;
            while t + 1 < times.end {
                let (reading, next_reading) = (readings.get(t), readings.get(t + 1));
                let taken = uptake * reading;
                let next_predicted = memory.mul_add(predicted, taken);
                let (error, next_error) = (reading - predicted, next_reading - next_predicted);
                means.set(t, filter.gain.mul_add(error, predicted));
                means.set(t + 1, filter.gain.mul_add(next_error, next_predicted));
                predicted = long_memory.mul_add(predicted, memory.mul_add(taken, uptake * next_reading));
                (errors, odd_errors, t) =
                    (error.mul_add(error, errors), next_error.mul_add(next_error, odd_errors), t + 2);
            }
            if t < times.end {
                let error = readings.get(t) - predicted;
                means.set(t, filter.gain.mul_add(error, predicted));
                (errors, predicted) =
                    (error.mul_add(error, errors), memory.mul_add(predicted, uptake * readings.get(t)));
            }
            [errors + odd_errors, predicted]
        },
    )
}

/// Smooths back over `times` with a constant step, from the `mean` after them. Gives the mean at their start, and the
/// sums of the squares of the later means and of the steps to them.
#[inline(always)]
pub fn smooth_settled<S: Simd>(
    simd: S,
    back: BackStep<S>,
    minus_sign: Lanes<S>,
    means: StripMut<'_, S>,
    times: Range<usize>,
    mean: Lanes<S>,
) -> [Lanes<S>; 3] {
    apart(
        simd,
        #[inline(always)]
        move || {
            let (back, minus_sign, mut mean) = (back, minus_sign, mean);
            let (mut means, times) = (means.until(times.end), times);
            let [mut squares, mut odd_squares, mut steps, mut odd_steps] = [Lanes::splat(simd, 0.0); 4];
            let (long_next, mut end) = (back.next * back.next, times.end);
            while end >= times.start + 2 {
                let own = back.own * means.get(end - 1);
                let between = back.next.mul_add(mean, own);
                let earlier = long_next.mul_add(mean, back.next.mul_add(own, back.own * means.get(end - 2)));
                means.set(end - 1, between);
                means.set(end - 2, earlier);
                let (step, odd_step) = (minus_sign.mul_add(between, mean), minus_sign.mul_add(earlier, between));
                (squares, odd_squares) = (mean.mul_add(mean, squares), between.mul_add(between, odd_squares));
                (steps, odd_steps) = (step.mul_add(step, steps), odd_step.mul_add(odd_step, odd_steps));
                (mean, end) = (earlier, end - 2);
            }
            if end > times.start {
                let earlier = back.next.mul_add(mean, back.own * means.get(times.start));
                means.set(times.start, earlier);
                let step = minus_sign.mul_add(earlier, mean);
                (squares, steps, mean) = (mean.mul_add(mean, squares), step.mul_add(step, steps), earlier);
            }
            [mean, squares + odd_squares, steps + odd_steps]
        },
    )
}
