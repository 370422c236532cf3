//! One order and one sign for factors that the likelihood does not tell apart.

use super::Fit;
use crate::kalman::Autoregression;

/// Puts the factors in order of falling variance, each with its largest loading positive.
pub fn arrange(fit: &mut Fit) {
    let Some(loadings) = &mut fit.loadings else { return };
    let variances: Vec<f64> = fit.factors.iter().map(|factor| factor.mean_variance(fit.means.ncols())).collect();
    let mut order: Vec<usize> = (0..variances.len()).collect();
    order.sort_by(|&a, &b| variances[b].total_cmp(&variances[a]));
    let largest =
        |l: usize| loadings.col_as_slice(l).iter().fold(0.0, |a: f64, &b| if b.abs() > a.abs() { b } else { a });
    let signs: Vec<f64> = order.iter().map(|&l| 1f64.copysign(largest(l))).collect();

    *loadings = faer::Mat::from_fn(loadings.nrows(), order.len(), |i, l| signs[l] * loadings[(i, order[l])]);
    let mut old = vec![0.0; order.len()];
    for t in 0..fit.means.ncols() {
        let column = fit.means.column_mut(t);
        old.copy_from_slice(column);
        for (l, mean) in column.iter_mut().enumerate() {
            *mean = signs[l] * old[order[l]];
        }
    }
    for factors in fit.history.factors.iter_mut().chain([&mut fit.factors]) {
        *factors = order.iter().map(|&l| factors[l]).collect::<Vec<Autoregression>>();
    }
}
