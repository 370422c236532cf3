//! The two kernels in state-space form. Time is in units of the kernel's range, and the process has variance one.

use std::array::from_fn;
use std::ops::{Add, Div, Mul, Sub};

/// A double, or a vector of them.
pub trait Real: Copy + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> + Div<Output = Self> {}
impl<T: Copy + Add<Output = T> + Sub<Output = T> + Mul<Output = T> + Div<Output = T>> Real for T {}

pub type Square<T, const D: usize> = [[T; D]; D];

/// How a state of `D` numbers moves between two inputs. The first number is the process.
#[derive(Clone, Copy)]
pub struct Move<T, const D: usize> {
    pub transition: Square<T, D>,
    pub innovation: Square<T, D>,
}

/// Beyond this many ranges nothing is remembered, so it also stands for the gap before the first input.
const FORGOTTEN: f64 = 300.0;

impl<const D: usize> Move<f64, D> {
    /// The move over `distance` ranges: exponential for `D = 1`, Matern 5/2 for `D = 3`.
    pub fn over(distance: f64) -> Self {
        let distance = distance.min(FORGOTTEN);
        if D == 1 {
            return Self { transition: [[(-distance).exp(); D]; D], innovation: [[-(-2.0 * distance).exp_m1(); D]; D] };
        }
        // The state holds two derivatives, and its drift is `NILPOTENT - I`.
        const NILPOTENT: Square<f64, 3> = [[1.0, 1.0, 0.0], [0.0, 1.0, 1.0], [-1.0, -3.0, -2.0]];
        const HALF_SQUARE: Square<f64, 3> = [[0.5, 1.0, 0.5], [-0.5, -1.0, -0.5], [0.5, 1.0, 0.5]];
        // The response to an impulse is `exp(-s)` times these polynomials in `s`.
        const RESPONSE: Square<f64, 3> = [[0.0, 0.0, 0.5], [0.0, 1.0, -0.5], [1.0, -2.0, 0.5]];
        let a = 5f64.sqrt() * distance;
        let decay = (-a).exp();
        let integrals = power_integrals(a, decay * decay);
        let transition =
            |i: usize, j: usize| decay * (f64::from(i == j) + a * (NILPOTENT[i][j] + a * HALF_SQUARE[i][j]));
        let innovation = |i: usize, j: usize| {
            (0..9).map(|at| RESPONSE[i][at / 3] * RESPONSE[j][at % 3] * integrals[at / 3 + at % 3]).sum::<f64>() * 16.0
                / 3.0
        };
        Self {
            transition: from_fn(|i| from_fn(|j| transition(i, j))),
            innovation: from_fn(|i| from_fn(|j| innovation(i, j))),
        }
    }

    pub fn with_variance(self, variance: f64) -> Self {
        Self { innovation: self.innovation.map(|row| row.map(|entry| entry * variance)), ..self }
    }
}

/// The integrals of `s^m exp(-2 s)` from 0 to `a`, given `exp(-2 a)`. The closed forms cancel for small `a`.
fn power_integrals(a: f64, decay: f64) -> [f64; 5] {
    let mut terms = [decay; 5];
    for m in 1..5 {
        terms[m] = terms[m - 1] * 2.0 * a / m as f64;
    }
    let mut tail = 1.0 - terms.iter().sum::<f64>();
    if a < 1.0 {
        let (mut term, mut m) = (terms[4], 4.0);
        tail = 0.0;
        while term > 1e-17 * tail {
            m += 1.0;
            term *= 2.0 * a / m;
            tail += term;
        }
    }
    let mut integrals = [0.5, 0.25, 0.25, 0.375, 0.75];
    for m in (0..5).rev() {
        integrals[m] *= tail;
        tail += terms[m];
    }
    integrals
}

// Loops, not iterators or closures, which might not inline into a SIMD kernel.

#[inline(always)]
pub fn dot<T: Real, const D: usize>(left: &[T; D], right: &[T; D]) -> T {
    let mut sum = left[0] * right[0];
    for i in 1..D {
        sum = sum + left[i] * right[i];
    }
    sum
}

#[inline(always)]
pub fn apply<T: Real, const D: usize>(matrix: &Square<T, D>, vector: &[T; D]) -> [T; D] {
    let mut result = *vector;
    for i in 0..D {
        result[i] = dot(&matrix[i], vector);
    }
    result
}

impl<T: Real, const D: usize> Move<T, D> {
    /// The covariance after the move.
    #[inline(always)]
    #[allow(clippy::needless_range_loop)]
    pub fn spread(&self, covariance: &Square<T, D>) -> Square<T, D> {
        let mut result = self.innovation;
        for i in 0..D {
            let row = apply(covariance, &self.transition[i]);
            for j in 0..=i {
                result[i][j] = result[i][j] + dot(&row, &self.transition[j]);
                result[j][i] = result[i][j];
            }
        }
        result
    }
}

/// Conditions `covariance` on a reading with noise variance `one`, and returns the reading's variance and its inverse.
/// With such noise, the first row of the new covariance is the Kalman gain.
#[inline(always)]
pub fn observe<T: Real, const D: usize>(covariance: &mut Square<T, D>, one: T) -> (T, T) {
    let (first, variance) = (covariance[0], covariance[0][0] + one);
    let precision = one / variance;
    for i in 0..D {
        let gain = first[i] * precision;
        (covariance[0][i], covariance[i][0]) = (gain, gain);
        for j in 1..=i {
            covariance[i][j] = covariance[i][j] - gain * first[j];
            covariance[j][i] = covariance[i][j];
        }
    }
    (variance, precision)
}

/// Moves `state` on, corrects it by `reading`, and returns the error of its prediction.
#[inline(always)]
pub fn track<T: Real, const D: usize>(state: &mut [T; D], transition: &Square<T, D>, gain: &[T; D], reading: T) -> T {
    *state = apply(transition, state);
    let error = reading - state[0];
    for i in 0..D {
        state[i] = state[i] + gain[i] * error;
    }
    error
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn a_move_keeps_the_variance_and_gives_the_kernel() {
        let stationary = Move::<f64, 3>::over(f64::INFINITY).innovation;
        for distance in [1e-4, 0.1, 0.44, 0.45, 3.0] {
            let (step, a) = (Move::<f64, 3>::over(distance), 5f64.sqrt() * distance);
            assert_close(dot(&step.transition[0], &stationary[0]), (1.0 + a + a * a / 3.0) * (-a).exp(), 1e-14);
            let moved = step.spread(&stationary);
            assert!(moved.as_flattened().iter().zip(stationary.as_flattened()).all(|(a, b)| (a - b).abs() < 1e-14));
        }
    }

    #[test]
    fn a_short_move_does_not_cancel() {
        let a = 5f64.sqrt() * 1e-8;
        assert_close(Move::<f64, 3>::over(1e-8).innovation[0][0], 4.0 / 15.0 * a.powi(5), 1e-7);
    }
}
