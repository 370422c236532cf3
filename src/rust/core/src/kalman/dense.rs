//! Dense Gaussian algebra for the tests.

use crate::process::Ou;
use faer::Mat;
use proptest::prelude::*;

pub fn any_factor() -> impl Strategy<Value = Ou> {
    (-0.999..0.999f64, 0.01..4.0f64, prop::option::of(0.01..9.0f64)).prop_map(|(correlation, variance, initial)| {
        let stationary = Ou::stationary(correlation, variance);
        Ou { initial_variance: initial.unwrap_or(stationary.initial_variance), ..stationary }
    })
}

/// The covariance of `times` values of a factor, from Lemma 2.
pub fn prior_covariance(factor: &Ou, times: usize) -> Mat<f64> {
    let rho = factor.correlation;
    Mat::from_fn(times, times, |s, t| {
        let kept = rho.powi(2 * s.min(t) as i32);
        let variance = kept * factor.initial_variance + (1.0 - kept) * factor.innovation_variance / (1.0 - rho * rho);
        rho.powi(s.abs_diff(t) as i32) * variance
    })
}
