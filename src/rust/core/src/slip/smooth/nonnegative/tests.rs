use super::basis::patterns;
use super::cover::Cover;
use super::metric::Metric;
use super::noise::Noise;
use super::prior::{dot, Prior};
use super::summary::summarise;
use super::target::Target;
use crate::kalman::Timeline;
use crate::linalg::Panel;
use crate::runtime::Runtime;
use crate::slip::smooth::kernel::correlations;
use crate::slip::smooth::tests::{dense_covariance, timeline, SCALES, TIMES};
use crate::slip::smooth::Scales;
use crate::testing::{assert_close, assert_matrices_close, at_every_width, gaussian};
use faer::{Mat, Scale};

#[test]
fn the_patterns_have_the_kernel_as_their_covariance() {
    let points = gaussian(3, 150, 1);
    let patterns = patterns(points.as_ref(), 4.0, 50, &Runtime::default()).unwrap();
    let kernel = correlations(points.as_ref(), points.as_ref(), 4.0);
    assert_matrices_close((patterns.transpose() * &patterns).as_ref(), kernel.as_ref(), 0.01);
}

#[test]
fn the_gradient_is_the_slope_of_the_misfit() {
    let (runtime, steps) = (Runtime::default(), [1.0, 2.0, 1.0, 0.5, 1.0, 3.0]);
    let (points, middles) = (gaussian(3, 20, 1), Mat::from_fn(1, 6, |_, t| t as f64));
    let [space, time] = [&points, &middles].map(|points| patterns(points.as_ref(), 2.0, 8, &runtime).unwrap());
    let prior = Prior { space, time, threshold: 0.3, rate: 0.7, spreads: [0.4, 0.7] };
    let [rate, length, time_constant, white, walk, flicker, flicker_time, shared] =
        [0.0, 1.0, 1.0, 1.0, 0.3, 0.5, 2.0, 0.0];
    let scales = Scales { rate, length, time_constant, white, walk, flicker, flicker_time, shared };
    let (cover, greens) = (Cover::new(points.as_ref(), 12, 0.0), gaussian(11, 20, 2));
    let readings = gaussian(11, 7, 3);
    let position: Vec<f64> = gaussian(prior.dimension(), 1, 4).col_as_slice(0).to_vec();
    at_every_width(|| {
        let (noise, greens) = (Noise::new(&scales, &Timeline::new(7, Some(&steps))), cover.sums(greens.as_ref()));
        let target = Target::new(&prior, (&cover, greens.clone()), (noise, &steps), &runtime).unwrap();
        let evidence = target.evidence(greens.transpose(), readings.as_ref(), &runtime).unwrap();
        let mut slip = target.workspace();
        let gradient = target.misfit(&mut slip, &position, &evidence).1;
        for axis in [0, 1, 2, 5, 13] {
            let [below, above] = [-1e-3, 1e-3].map(|nudge| {
                let mut moved = position.clone();
                moved[axis] += nudge;
                target.misfit(&mut slip, &moved, &evidence).0
            });
            assert_close(gradient[axis], (above - below) / 2e-3, 2e-3);
        }
    });
}

#[test]
fn the_noise_weighs_changes_by_the_inverse_of_their_covariance() {
    let differences = Mat::from_fn(TIMES.len() - 1, TIMES.len(), |s, t| f64::from(t == s + 1) - f64::from(t == s));
    let covariance = &differences * dense_covariance(0.0) * differences.transpose();
    let (noise, identity) = (Noise::new(&SCALES, &timeline()), Mat::<f64>::identity(TIMES.len() - 1, TIMES.len() - 1));
    at_every_width(|| {
        let [mut solved, mut root] = [(); 2].map(|()| Panel::copy_of(identity.as_ref()));
        noise.solve(&mut solved);
        noise.colour(&mut root);
        assert_matrices_close((solved.view() * &covariance).as_ref(), identity.as_ref(), 1e-7);
        assert_matrices_close((root.view().transpose() * root.view()).as_ref(), solved.view(), 1e-12);
    });
}

#[test]
fn a_momentum_has_the_energy_of_its_normals_however_large_the_masses() {
    let scores = gaussian(50, 3, 1) * gaussian(3, 20, 2) * Scale(1e4);
    let (metric, normals) = (Metric::new(scores.as_ref(), &Runtime::default()).unwrap(), gaussian(50, 1, 3));
    let momentum = metric.momentum(normals.col_as_slice(0));
    assert!(dot(&momentum, &momentum) > 1e6);
    assert_close(dot(&momentum, &metric.velocity(&momentum)), normals.squared_norm_l2(), 1e-6);
}

#[test]
fn a_summary_is_that_of_the_sorted_draws_whatever_their_zeros() {
    for (least, most) in [(-9.0, 9.0), (0.0, 9.0), (-9.0, 0.0), (0.0, 0.0)] {
        let cut = |x: &f64| if x.abs() < 0.3 { 0.0 } else { x.clamp(least, most) };
        let mut draws: Vec<f64> = gaussian(99, 1, 1).col(0).iter().map(cut).collect();
        let (summary, mean) = (summarise(draws.clone(), 0.025), draws.iter().sum::<f64>() / 99.0);
        draws.sort_by(f64::total_cmp);
        let deviation = (draws.iter().map(|draw| (draw - mean).powi(2)).sum::<f64>() / 98.0).sqrt();
        let expected = [mean, deviation, 0.5 * (draws[1] + draws[2]), 0.5 * (draws[96] + draws[97])];
        assert!(summary.iter().zip(expected).all(|(actual, expected)| (actual - expected).abs() < 1e-12));
    }
}
