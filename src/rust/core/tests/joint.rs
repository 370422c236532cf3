//! The joint filter against dense Gaussian algebra, on states of two numbers.

use faer::linalg::solvers::DenseSolveCore;
use faer::Mat;
use fmou_core::data::{Readings, Variances};
use fmou_core::kalman::JointPosterior;
use fmou_core::linalg::Panel;
use fmou_core::process::IntegratedWalk;
use fmou_core::runtime::Runtime;

/// The covariance of a walk's value (0) or rate (1) at one time with that at another.
fn kernel(walk: &IntegratedWalk, first: (usize, f64), second: (usize, f64)) -> f64 {
    let ((a, s), (b, t)) = if first.1 <= second.1 { (first, second) } else { (second, first) };
    let (start, gained) = match (a, b) {
        (0, 0) => (s * t, s * s * (3.0 * t - s) / 6.0),
        (0, _) => (s, s * s / 2.0),
        (_, 0) => (t, s * (t - s / 2.0)),
        _ => (1.0, s),
    };
    walk.initial_rate_variance * start + walk.diffusion * gained
}

#[test]
fn coupled_walks_have_the_dense_posterior_and_likelihood() {
    let (times, runtime) = ([0.0, 0.5, 1.0, 2.5, 2.6, 4.0, 5.0], &Runtime::default());
    let walks = [(0.3, 2.0), (4.0, 0.01), (1e-3, 0.5)]
        .map(|(initial_rate_variance, diffusion)| IntegratedWalk { initial_rate_variance, diffusion });
    let scatter = |i: usize, j: usize| ((1 + i * i + 7 * j * (i + 1)) as f64).sin();
    let (loadings, variances) = (Mat::from_fn(4, 3, scatter), Mat::from_fn(4, 7, |i, t| scatter(t, i).exp()));
    // One time is empty, and one has a single reading.
    let values = Mat::from_fn(4, 7, |i, t| if t == 2 || (t == 5 && i > 0) { f64::NAN } else { scatter(i + 5, t) });
    let steps: Vec<f64> = times.windows(2).map(|pair| pair[1] - pair[0]).collect();
    let variances = Variances::ByReading(variances.as_ref());
    let readings = Readings { values: values.as_ref(), variances, steps: Some(&steps) };

    let (transposed, mut posterior) = (Panel::copy_of(loadings.transpose()), JointPosterior::zeros(6, 7));
    let information = readings.information(&transposed, 1.0, runtime).unwrap();
    let sums = posterior.smooth(&information, &walks, &readings.timeline(), runtime).unwrap();
    let fitted = Panel::copy_of(posterior.means.view().subrows(0, 3));
    let misfit = readings.misfit(&transposed, &fitted, 1.0, runtime).unwrap();

    // Each time has six numbers of the state, and four readings, which are divided by their standard deviations.
    let place = |at: usize| (at % 6 / 3, times[at / 6]);
    let prior = Mat::from_fn(42, 42, |i, j| f64::from(i % 3 == j % 3) * kernel(&walks[i % 3], place(i), place(j)));
    let root = |cell: usize| readings.get(cell % 4, cell / 4).1.sqrt();
    let sees = |cell: usize, at: usize| f64::from(cell / 4 == at / 6 && at % 6 < 3);
    let design = Mat::from_fn(28, 42, |cell, at| sees(cell, at) * root(cell) * loadings[(cell % 4, at % 3)]);
    let y = faer::Col::from_fn(28, |cell| root(cell) * readings.get(cell % 4, cell / 4).0);
    let total = &design * &prior * design.transpose() + Mat::<f64>::identity(28, 28);
    let precision = total.partial_piv_lu().inverse();
    let gain = &prior * design.transpose() * &precision;
    let (mean, covariance) = (&gain * &y, &prior - &gain * &design * &prior);

    let check = |actual: f64, expected: f64| assert!((actual - expected).abs() < 1e-9, "{actual} is not {expected}");
    check(sums.log_determinant, total.determinant().ln());
    check(misfit + sums.innovations, y.transpose() * &precision * &y);
    check(sums.uncertainty, (&design * &covariance * design.transpose()).diagonal().column_vector().sum());
    for (t, (i, j)) in (0..7).flat_map(|t| (0..36).map(move |at| (t, (at % 6, at / 6)))) {
        check(posterior.means.column(t)[i], mean[6 * t + i]);
        check(posterior.variances.column(t)[6 * j + i], covariance[(6 * t + i, 6 * t + j)]);
        if t < 6 {
            check(posterior.covariances.column(t)[6 * j + i], covariance[(6 * t + i, 6 * t + 6 + j)]);
        }
    }
}
