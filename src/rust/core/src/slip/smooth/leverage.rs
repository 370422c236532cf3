//! How much of its readings a mode's slip takes up, step by step.

use super::recursion::{StateCovariance, Step};
use crate::linalg::small::{apply, dot, Square};
use std::array::from_fn;

/// For each time, half the slope of `log det C` in the logarithm of the activity there. Their sum is the slip's degrees
/// of freedom. The mode has this `strength`, and complete readings of this `weight`.
pub fn leverages(steps: &[Step<f64>], strength: f64, weight: f64) -> Vec<f64> {
    let mut covariance = StateCovariance::none(0.0);
    let forward = |step| (covariance.with_rate(), covariance.advance(step, strength, weight, 1.0));
    let passes: Vec<_> = steps.iter().map(forward).collect();
    // The slope of `log det C` in the state's covariance, carried backward.
    let (mut slope, mut result): (Square<f64, 3>, _) = ([[0.0; 3]; 3], vec![0.0; steps.len()]);
    for (t, (step, (with_rate, update))) in steps.iter().zip(passes).enumerate().skip(1).rev() {
        let by_gain = apply(&slope, &update.gain);
        for i in 0..3 {
            slope[0][i] -= by_gain[i];
            slope[i][0] -= by_gain[i];
        }
        slope[0][0] += dot(&by_gain, &update.gain) + update.precision;
        let (Step { carry, decay, gains: [_, slip] }, first) = (step, slope[0]);
        let moved = [
            with_rate[0] + carry[0] * with_rate[1] + carry[1] * with_rate[2],
            decay[0] * with_rate[1],
            decay[1] * with_rate[2],
        ];
        result[t] = strength * (first[0] * slip[0] + first[2] * slip[1]) + carry[1] * dot(&first, &moved);
        let back =
            |row: [f64; 3]| [row[0], carry[0] * row[0] + decay[0] * row[1], carry[1] * row[0] + decay[1] * row[2]];
        let half = slope.map(back);
        slope = from_fn(|i| back(half.map(|row| row[i])));
    }
    result
}
