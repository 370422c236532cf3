use super::filters::Filters;
use super::kernel::{between_rows, spread};
use super::likelihood::log_likelihood;
use super::model::Scales;
use super::space::Space;
use super::timing::Timing;
use crate::kalman::Timeline;
use crate::linalg::Panel;
use crate::runtime::Runtime;
use crate::testing::{assert_close, assert_matrices_close, at_every_width, gaussian};
use faer::linalg::solvers::DenseSolveCore;
use faer::{Mat, Side};
use std::f64::consts::TAU;

pub const TIMES: [f64; 8] = [0.0, 1.0, 2.0, 2.5, 5.5, 6.5, 7.5, 9.0];
pub const SCALES: Scales = Scales {
    rate: 0.6,
    length: 1.0,
    time_constant: 3.0,
    white: 0.8,
    walk: 0.3,
    flicker: 0.5,
    flicker_time: 2.0,
    shared: 0.0,
};

pub fn timing() -> Timing {
    Timing::even(Timeline::new(TIMES.len(), Some(&TIMES.windows(2).map(|pair| pair[1] - pair[0]).collect::<Vec<_>>())))
}

/// That of a mode's readings, less its offset.
fn dense_covariance(strength: f64) -> Mat<f64> {
    let Scales { rate, time_constant: tau, white, walk, flicker, flicker_time, .. } = SCALES;
    let change = |span: f64| strength * (rate * tau).powi(2) * (span / tau + (-span / tau).exp_m1());
    Mat::from_fn(TIMES.len(), TIMES.len(), |i, j| {
        let (s, t) = (TIMES[i.min(j)], TIMES[i.max(j)]);
        let noise = f64::from(i == j) * white * white + walk * walk * s;
        noise + flicker * flicker * ((s - t) / flicker_time).exp() + change(s) + change(t) - change(t - s)
    })
}

#[test]
fn the_modes_filters_and_likelihood_are_those_of_dense_algebra() {
    let (count, last) = (43, TIMES.len() - 1);
    let (strengths, readings): (Vec<f64>, _) =
        ((0..count).map(|l| 1e3 * 0.7f64.powi(l as i32)).collect(), gaussian(count, TIMES.len(), 1));
    // A flat prior on the offset leaves only the changes.
    let differences = Mat::from_fn(last, last + 1, |s, t| f64::from(t == s + 1) - f64::from(t == s));
    let (mut solved, mut slip, mut height) = (readings.clone(), readings.clone(), 0.0);
    for (l, &strength) in strengths.iter().enumerate() {
        let root = (&differences * dense_covariance(strength) * differences.transpose()).llt(Side::Lower).unwrap();
        let gradient = readings.row(l) * differences.transpose() * root.inverse() * &differences;
        solved.row_mut(l).copy_from(&gradient);
        slip.row_mut(l).copy_from(&gradient * (dense_covariance(strength) - dense_covariance(0.0)));
        height -= 0.5 * (&gradient * readings.row(l).transpose());
        height -= (0..last).map(|t| (TAU.sqrt() * root.L()[(t, t)]).ln()).sum::<f64>();
    }
    let space = Space { projection: Mat::new(), strengths, log_determinant: 0.0 };
    at_every_width(|| {
        let weights = Panel::copy_of(Mat::full(count, 1, SCALES.weight()).as_ref());
        let filters = Filters::new(&SCALES, &timing(), &space.strengths, &weights);
        let [mut first, mut second, modes] = [(); 3].map(|()| Panel::copy_of(readings.as_ref()));
        filters.solve(&mut first);
        filters.find_slip(&mut second);
        assert_matrices_close(first.view(), solved.as_ref(), 1e-7);
        assert_matrices_close(second.view(), slip.as_ref(), 1e-7);
        assert_close(log_likelihood(&space, &SCALES, &timing(), &[modes], &Runtime::default()).unwrap(), height, 1e-7);
    });
}

#[test]
fn products_with_the_kernel_are_those_of_its_formula() {
    let (points, map, runtime) = (gaussian(3, 300, 1), gaussian(5, 300, 2), Runtime::default());
    let distance = |i, j| 3f64.sqrt() * (points.col(i) - points.col(j)).norm_l2() / 0.7;
    let expected = &map * Mat::from_fn(300, 300, |i, j| (1.0 + distance(i, j)) * (-distance(i, j)).exp());
    let (map, kernel) = (map.as_ref(), (points.as_ref(), 0.7));
    assert_matrices_close(spread(map, kernel, &runtime).unwrap().as_ref(), expected.as_ref(), 1e-13);
    let between = between_rows(map, kernel, &runtime).unwrap();
    assert_matrices_close(between.as_ref(), (expected * map.transpose()).as_ref(), 1e-13);
}
