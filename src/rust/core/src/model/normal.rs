//! The standard normal distribution between two bounds, either of which may be infinite.

use rand::{Rng, RngExt};
use rand_distr::{Distribution, StandardNormal};
use std::f64::consts::{FRAC_1_SQRT_2, TAU};

/// Beyond this many standard deviations a probability would underflow.
const FARTHEST: f64 = 30.0;

pub fn density(z: f64) -> f64 {
    if z.abs() > 38.0 {
        0.0
    } else {
        (-0.5 * z * z).exp() / TAU.sqrt()
    }
}

/// The probability of lying between them, with its digits kept in both tails.
pub fn mass([lower, upper]: [f64; 2]) -> f64 {
    let above = |z: f64| 0.5 * libm::erfc(z * FRAC_1_SQRT_2);
    if upper < -lower {
        above(-upper) - above(-lower)
    } else {
        above(lower) - above(upper)
    }
}

/// The mean and the variance, given that it lies between them.
pub fn truncated_moments([lower, upper]: [f64; 2]) -> [f64; 2] {
    let shift = (lower - FARTHEST).max(0.0) + (upper + FARTHEST).min(0.0);
    let (lower, upper) = (lower - shift, upper - shift);
    if upper - lower < 1e-3 {
        return [shift + 0.5 * (lower + upper), (upper - lower).powi(2) / 12.0];
    }
    let (total, edge) = (mass([lower, upper]), |z: f64| if z.is_finite() { z * density(z) } else { 0.0 });
    let mean = (density(lower) - density(upper)) / total;
    [shift + mean, (1.0 + (edge(lower) - edge(upper)) / total - mean * mean).clamp(1e-12, 1.0)]
}

/// A draw, given that it lies between them, by Robert's (1995) rejection.
pub fn draw_between([lower, upper]: [f64; 2], rng: &mut impl Rng) -> f64 {
    if upper <= 0.0 && lower < 0.0 {
        return -draw_between([-upper, -lower], rng);
    }
    // Most proposals are taken, so only bounds that are not numbers use them all.
    for _ in 0..200 {
        let (z, distance) = if lower >= 0.0 {
            let rate = 0.5 * (lower + lower.hypot(2.0));
            let z = lower - (rng.random::<f64>() * (-rate * (upper - lower)).exp_m1()).ln_1p() / rate;
            (z, z - rate)
        } else if upper - lower < 2.0 {
            let z = lower + rng.random::<f64>() * (upper - lower);
            (z, z)
        } else {
            (StandardNormal.sample(rng), 0.0)
        };
        if (lower..=upper).contains(&z) && rng.random::<f64>() <= (-0.5 * distance * distance).exp() {
            return z;
        }
    }
    lower.max(0.0)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;
    use rand::{rngs::Xoshiro256PlusPlus, SeedableRng};

    #[test]
    fn moments_and_draws_are_those_of_quadrature() {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        for bounds in [[f64::NEG_INFINITY, -7.0], [f64::NEG_INFINITY, 1.0], [-0.3, 0.5], [0.1, 0.2], [2.0, 5.0]] {
            let from = bounds[0].max(-12.0);
            let nodes = || (0..100_000).map(|at| from + (bounds[1] - from) * (f64::from(at) + 0.5) / 1e5);
            let moment = |order: i32| nodes().map(|z| z.powi(order) * (-0.5 * z * z).exp()).sum::<f64>();
            let (mean, found) = (moment(1) / moment(0), truncated_moments(bounds));
            assert_close(found[0], mean, 1e-6);
            assert_close(found[1], moment(2) / moment(0) - mean * mean, 1e-5);
            let draws: Vec<f64> = (0..20_000).map(|_| draw_between(bounds, &mut rng) - mean).collect();
            assert!((draws.iter().sum::<f64>() / 2e4).abs() < 0.03 * found[1].sqrt());
            assert!((draws.iter().map(|z| z * z).sum::<f64>() / 2e4 / found[1] - 1.0).abs() < 0.06);
        }
    }
}
