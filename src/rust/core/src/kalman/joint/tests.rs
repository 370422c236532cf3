//! The smoother for processes of one number, against dense Gaussian algebra.

use super::{Information, JointPosterior};
use crate::kalman::Timeline;
use crate::linalg::{packed, Panel};
use crate::process::Ou;
use crate::runtime::Runtime;
use crate::testing::{assert_close, assert_matrices_close, at_every_width, gaussian};
use faer::linalg::solvers::DenseSolveCore;
use faer::{Mat, Side};

fn inverse_and_log_determinant(matrix: &Mat<f64>) -> (Mat<f64>, f64) {
    let root = matrix.llt(Side::Lower).unwrap();
    (root.inverse(), root.L().diagonal().column_vector().iter().map(|pivot| 2.0 * pivot.ln()).sum())
}

/// Three series are read at each of `n` uneven times.
fn check(size: usize, n: usize) {
    let times: Vec<f64> = (0..n).map(|t| (t + t / 3) as f64).collect();
    let steps: Vec<f64> = times.windows(2).map(|pair| pair[1] - pair[0]).collect();
    let (timeline, runtime) = (Timeline::new(n, Some(&steps)), &Runtime::default());
    let factors: Vec<Ou> =
        (0..size).map(|l| Ou::stationary([0.9, -0.4, 0.999][l % 3], [1.0, 0.3, 1e-4][l % 3])).collect();
    let prior = Mat::from_fn(size * n, size * n, |a, b| {
        let (factor, lag) = (factors[a % size], (times[a / size] - times[b / size]).abs());
        f64::from(a % size == b % size) * factor.initial_variance * factor.correlation.powf(lag)
    });
    let (loadings, information_vector) = (gaussian(3 * n, size, 1), gaussian(size * n, 1, 2));
    let design = Mat::from_fn(3 * n, size * n, |row, a| loadings[(row, a % size)] * f64::from(row / 3 == a / size));
    let (read, pairs) = (design.transpose() * &design, packed::pairs(size).collect::<Vec<_>>());
    let blocks = Mat::from_fn(pairs.len(), n, |at, t| read[(t * size + pairs[at].0, t * size + pairs[at].1)]);
    let (prior_precision, prior_volume) = inverse_and_log_determinant(&prior);
    let (covariance, volume) = inverse_and_log_determinant(&(&prior_precision + &read));
    let mean = &covariance * &information_vector;
    let by_time = |all: &Mat<f64>| Mat::from_fn(size, n, |l, t| all[(t * size + l, 0)]);
    let squares = |lag: usize| {
        Mat::from_fn(size * size, n - lag, |at, t| covariance[(t * size + at % size, (t + lag) * size + at / size)])
    };
    at_every_width(|| {
        let information = Information {
            matrices: Panel::copy_of(blocks.as_ref()),
            vectors: Panel::copy_of(by_time(&information_vector).as_ref()),
        };
        let mut posterior = JointPosterior::zeros(size, n);
        let sums = posterior.smooth(&information, &factors, &timeline, runtime).unwrap();
        assert_close(sums.innovations, (mean.transpose() * &prior_precision * &mean)[(0, 0)], 1e-9);
        assert_close(
            sums.uncertainty,
            (&design * &covariance * design.transpose()).diagonal().column_vector().sum(),
            1e-9,
        );
        assert_close(sums.log_determinant, volume + prior_volume, 1e-9);
        assert_matrices_close(posterior.means.view(), by_time(&mean).as_ref(), 1e-9);
        assert_matrices_close(posterior.variances.view(), squares(0).as_ref(), 1e-9);
        assert_matrices_close(posterior.covariances.view(), squares(1).as_ref(), 1e-9);
    });
}

#[test]
fn every_size_has_the_dense_posterior() {
    for (size, times) in [(1, 40), (2, 2), (5, 33), (8, 5), (11, 32), (15, 4), (18, 4), (23, 4), (45, 3), (130, 2)] {
        check(size, times);
    }
}
