//! Carrying the factors forward in time.

use crate::kalman::Autoregression;
use faer::Mat;

/// The means and variances of the factors, `steps` steps after they had `means` and `variances`: a column a step.
pub fn forecast_factors(factors: &[Autoregression], means: &[f64], variances: &[f64], steps: &[f64]) -> [Mat<f64>; 2] {
    let (mut ahead, mut spread) = (Mat::zeros(factors.len(), steps.len()), Mat::zeros(factors.len(), steps.len()));
    for (column, &step) in steps.iter().enumerate() {
        for (l, factor) in factors.iter().enumerate() {
            let (decay, added) = factor.over(step);
            ahead[(l, column)] = decay * means[l];
            spread[(l, column)] = decay * decay * variances[l] + added;
        }
    }
    [ahead, spread]
}
