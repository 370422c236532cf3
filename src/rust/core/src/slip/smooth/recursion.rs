//! One time of a mode's Kalman filter, written out.
//!
//! Slip reaches a reading only through the sum, so the state is the sum, the flicker and the slip rate. Most of the
//! transition is then zeros, and it is the same in every mode. So this takes a fraction of the general filter's time.

use super::model::Scales;
use super::timing::Timing;
use crate::lanes::Lanes;
use crate::linalg::small::Real;
use pulp::Simd;

/// The move into one time. Pairs are of the flicker and the rate.
#[derive(Clone, Copy)]
pub struct Step<T> {
    /// What each adds to the sum, and how much of each is left.
    pub carry: [T; 2],
    pub decay: [T; 2],
    /// For the wander, and for slip of strength one: the variance that the sum gains, its covariance with that part's
    /// own gain, and the variance of that.
    pub gains: [[T; 3]; 2],
}

pub fn steps(scales: &Scales, timing: &Timing) -> Vec<Step<f64>> {
    let (wander, slip) = (scales.wander(), timing.slip_moves(scales.slip()));
    let mut wander = timing.timeline.moves::<2>(&wander);
    let step = |t: usize| {
        let moves = [wander(t), slip[t]];
        Step {
            carry: moves.map(|part| part.transition[0][1]),
            decay: moves.map(|part| part.transition[1][1]),
            gains: moves.map(|part| [part.innovation[0][0], part.innovation[0][1], part.innovation[1][1]]),
        }
    };
    (0..timing.times()).map(step).collect()
}

impl Step<f64> {
    #[inline(always)]
    pub fn in_lanes<S: Simd>(&self, simd: S) -> Step<Lanes<S>> {
        let zero = Lanes::splat(simd, 0.0);
        let mut step = Step { carry: [zero; 2], decay: [zero; 2], gains: [[zero; 3]; 2] };
        for part in 0..2 {
            step.carry[part] = Lanes::splat(simd, self.carry[part]);
            step.decay[part] = Lanes::splat(simd, self.decay[part]);
            for at in 0..3 {
                step.gains[part][at] = Lanes::splat(simd, self.gains[part][at]);
            }
        }
        step
    }
}

/// What a reading does to the state.
#[derive(Clone, Copy)]
pub struct Update<T> {
    pub gain: [T; 3],
    /// The inverse of the prediction error's variance.
    pub precision: T,
    /// That variance over the noise's.
    pub inflation: T,
}

/// The state's covariance.
#[derive(Clone, Copy)]
pub struct StateCovariance<T> {
    sum: T,
    with_sum: [T; 2],
    own: [T; 2],
    between: T,
}

impl<T: Real> StateCovariance<T> {
    #[inline(always)]
    pub fn none(zero: T) -> Self {
        Self { sum: zero, with_sum: [zero; 2], own: [zero; 2], between: zero }
    }

    /// The covariance of the rate with the whole state.
    pub fn with_rate(&self) -> [T; 3] {
        [self.with_sum[1], self.between, self.own[1]]
    }

    /// Moves on by `step`, and conditions on a reading of this `weight`.
    #[inline(always)]
    pub fn advance(&mut self, step: &Step<T>, strength: T, weight: T, one: T) -> Update<T> {
        let (Self { sum, with_sum, own, between }, Step { carry, decay, gains: [wander, slip] }) = (*self, *step);
        let flicker = with_sum[0] + carry[0] * own[0] + carry[1] * between;
        let rate = with_sum[1] + carry[0] * between + carry[1] * own[1];
        let carried = carry[0] * (with_sum[0] + flicker) + carry[1] * (with_sum[1] + rate);
        let sum = sum + (wander[0] + strength * slip[0]) + carried;
        let (flicker, rate) = (decay[0] * flicker + wander[1], decay[1] * rate + strength * slip[1]);

        let inflation = sum * weight + one;
        let kept = one / inflation;
        let precision = weight * kept;
        let gain = [sum * precision, flicker * precision, rate * precision];
        *self = Self {
            sum: sum * kept,
            with_sum: [flicker * kept, rate * kept],
            own: [
                decay[0] * decay[0] * own[0] + wander[2] - gain[1] * flicker,
                decay[1] * decay[1] * own[1] + strength * slip[2] - gain[2] * rate,
            ],
            between: decay[0] * decay[1] * between - gain[1] * rate,
        };
        Update { gain, precision, inflation }
    }
}

impl<T: Real> Step<T> {
    /// Moves `state` on, corrects it by `reading`, and returns the error of its prediction.
    #[inline(always)]
    pub fn track(&self, state: &mut [T; 3], gain: &[T; 3], reading: T) -> T {
        let [sum, flicker, rate] = *state;
        let predicted = sum + self.carry[0] * flicker + self.carry[1] * rate;
        let error = reading - predicted;
        *state = [
            predicted + gain[0] * error,
            self.decay[0] * flicker + gain[1] * error,
            self.decay[1] * rate + gain[2] * error,
        ];
        error
    }

    /// The transpose of [`Self::track`].
    #[inline(always)]
    pub fn track_back(&self, adjoint: &mut [T; 3], gain: &[T; 3], score: T) -> T {
        let [sum, flicker, rate] = *adjoint;
        let score = score - (gain[0] * sum + gain[1] * flicker + gain[2] * rate);
        let sum = sum + score;
        *adjoint = [sum, self.carry[0] * sum + self.decay[0] * flicker, self.carry[1] * sum + self.decay[1] * rate];
        score
    }
}
