use super::basis::patterns;
use super::cover::Cover;
use super::noise::Noise;
use super::prior::Prior;
use super::target::Target;
use crate::kalman::Timeline;
use crate::runtime::Runtime;
use crate::slip::smooth::kernel::correlations;
use crate::slip::smooth::Scales;
use crate::testing::{assert_close, assert_matrices_close, at_every_width, gaussian};
use faer::Mat;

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
