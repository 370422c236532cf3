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

/// Three series are read at each of `n` uneven times, less `persistence` times their fit at the time before.
fn check(size: usize, n: usize, persistence: f64) {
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
    let design = Mat::from_fn(3 * n, size * n, |row, a| {
        loadings[(row, a % size)] * (f64::from(row / 3 == a / size) - persistence * f64::from(row / 3 == a / size + 1))
    });
    let (read, pairs) = (design.transpose() * &design, packed::pairs(size).collect::<Vec<_>>());
    let blocks = |lag: usize| {
        let entry = |at: usize, t: usize| read[(t.saturating_sub(lag) * size + pairs[at].0, t * size + pairs[at].1)];
        Panel::copy_of(Mat::from_fn(pairs.len(), n, entry).as_ref())
    };
    let (prior_precision, prior_volume) = inverse_and_log_determinant(&prior);
    let (covariance, volume) = inverse_and_log_determinant(&(&prior_precision + &read));
    let mean = &covariance * &information_vector;
    let by_time = |all: &Mat<f64>| Mat::from_fn(size, n, |l, t| all[(t * size + l, 0)]);
    let squares = |lag: usize| {
        Mat::from_fn(size * size, n - lag, |at, t| covariance[(t * size + at % size, (t + lag) * size + at / size)])
    };
    at_every_width(|| {
        let information =
            Information { matrices: blocks(0), vectors: Panel::copy_of(by_time(&information_vector).as_ref()) };
        let mut posterior = JointPosterior::zeros(size, n);
        let log_determinant = if persistence == 0.0 {
            let sums = posterior.smooth(&information, &factors, &timeline, runtime).unwrap();
            assert_close(sums.innovations, (mean.transpose() * &prior_precision * &mean)[(0, 0)], 1e-9);
            assert_close(
                sums.uncertainty,
                (&design * &covariance * design.transpose()).diagonal().column_vector().sum(),
                1e-9,
            );
            sums.log_determinant
        } else {
            posterior.smooth_linked((&information, &blocks(1)), &factors, &timeline, runtime).unwrap()
        };
        assert_close(log_determinant, volume + prior_volume, 1e-9);
        assert_matrices_close(posterior.means.view(), by_time(&mean).as_ref(), 1e-9);
        assert_matrices_close(posterior.variances.view(), squares(0).as_ref(), 1e-9);
        assert_matrices_close(posterior.covariances.view(), squares(1).as_ref(), 1e-9);
    });
}

#[test]
fn every_size_has_the_dense_posterior_with_and_without_links() {
    for (size, times) in [(1, 40), (2, 2), (5, 33), (8, 5), (11, 32), (15, 4), (18, 4), (23, 4), (45, 3), (130, 2)] {
        check(size, times, 0.0);
        check(size, times, 0.6);
    }
}

/// A draw is linear in its normals, so the draws from a basis of them multiply out to the covariance.
#[test]
fn draws_have_the_posterior_covariance() {
    let (size, n, runtime) = (5, 33, &Runtime::default());
    let (timeline, factors) = (Timeline::new(n, None), vec![Ou::stationary(0.9, 1.0); size]);
    let (mut matrices, loadings) = (Panel::zeros(packed::length(size), n), gaussian(size, n, 1));
    (0..n).for_each(|t| packed::set_outer(matrices.column_mut(t), loadings.col_as_slice(t)));
    let precision = Mat::from_fn(size * n, size * n, |a, b| {
        let ((i, s), (j, t)) = ((a % size, a / size), (b % size, b / size));
        let prior = [if s == 0 || s == n - 1 { 1.0 } else { 1.81 }, -0.9, 0.0][s.abs_diff(t).min(2)];
        f64::from(i == j) * prior + f64::from(s == t) * loadings[(i, s)] * loadings[(j, t)]
    });
    let (information, links) =
        (Information { matrices, vectors: Panel::zeros(size, n) }, Panel::zeros(packed::length(size), n));
    at_every_width(|| {
        let basis: [_; 165] = std::array::from_fn(|at| Mat::from_fn(size, n, |l, t| f64::from(t * size + l == at)));
        let draws = JointPosterior::zeros(size, n)
            .draw_linked((&information, &links), (&factors, &timeline), basis, runtime)
            .unwrap();
        let root = Mat::from_fn(size * n, size * n, |a, at| draws[at][(a % size, a / size)]);
        assert_matrices_close(
            (&root * root.transpose()).as_ref(),
            inverse_and_log_determinant(&precision).0.as_ref(),
            1e-11,
        );
    });
}
