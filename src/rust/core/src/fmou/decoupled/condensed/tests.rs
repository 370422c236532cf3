//! Condensed EM against EM on the record itself.

use super::super::{Router, Stepper as Plain};
use super::*;
use crate::data::{Readings, Variances};
use crate::fmou::estimate::iterate;
use crate::fmou::loadings::Explicit;
use crate::fmou::start::first_state;
use crate::fmou::{FactorCount, Path, Rule, Settings, Start};
use crate::testing::{assert_matrices_close, at_every_width, gaussian, orthonormal};
use faer::{Mat, Scale};

/// Three factors in seven series.
fn draw(times: usize, correlations: [f64; 3], noise_variance: f64) -> Mat<f64> {
    let mut paths = gaussian(3, times, 1);
    for (t, l) in (1..times).flat_map(|t| [(t, 0), (t, 1), (t, 2)]) {
        paths[(l, t)] += correlations[l] * paths[(l, t - 1)];
    }
    orthonormal(7, 3, 2) * paths + gaussian(7, times, 3) * Scale(noise_variance.sqrt())
}

/// How many steps are taken condensed, and whether they end the fit. All must be those of EM on the record itself.
fn condensed(data: &Mat<f64>, method: Method, threshold: f64, stationary: bool) -> (usize, bool) {
    let (data, total, runtime) = (data.as_ref(), data.squared_norm_l2(), &Runtime::default());
    let model = Model {
        readings: Readings { values: data, variances: Variances::Equal, steps: None },
        complete: true,
        squares: None,
        in_blocks: false,
        series: 7,
        count: FactorCount::Given(3),
        rule: Rule::Risk,
        loadings: None,
        noise_variance: None,
        free_levels: false,
        least_correlation: -1.0,
        stationary,
    };
    let start = Start::default();
    let settings = Settings { method, max_iterations: 150, sparing: false, threshold, track_dynamics: false, start };
    let first = data.thin_svd().unwrap().U().subcols(0, 3).to_owned();
    let (mut explicit, projection) = Explicit::new(data, total, first.as_ref(), runtime).unwrap();
    let (state, limits) = first_state(&model, &settings, &projection, total);
    let mut progress = Progress { loadings: Panel::copy_of(first.transpose()), state, history: History::default() };
    let ended = Task { data, count: 3, settings: &settings }.run(&model, &mut progress, limits, runtime).unwrap();
    let actual = Router::new(&model, Path::Decoupled, None, &settings, runtime).unwrap();
    let estimate = actual.estimate(&model, &mut Default::default(), 3).unwrap();
    let actual = actual.finish(&model, estimate).unwrap();

    let mut plain = Plain::new(&model, &settings, &mut explicit, projection, total, runtime).unwrap();
    plain.nesterov = None;
    let (expected, trace) =
        (iterate(&mut plain, |stepper| &stepper.state, &settings, runtime).unwrap().trace, actual.history.trace);
    assert_eq!((trace.objectives.len(), trace.converged), (expected.objectives.len(), threshold > 0.0));
    for (actual, expected) in trace.objectives.iter().zip(expected.objectives) {
        assert!(
            (actual - expected).abs() < 1e-14 * total / plain.state.noise_variance + 1e-11 * expected.abs(),
            "{actual} is not {expected}"
        );
    }
    let means = plain.means;
    let mean = actual.loadings.unwrap() * actual.posterior.means.view();
    assert_matrices_close(mean.as_ref(), (explicit.loadings() * means.view()).as_ref(), 1e-8);
    (progress.history.profile.len(), ended)
}

#[test]
fn it_takes_the_same_steps_and_stops_at_the_same_one() {
    let (mixed, slow) = ([0.99, -0.7, 0.9], [0.99, 0.97, 0.95]);
    at_every_width(|| {
        assert!(condensed(&draw(600, slow, 0.5), Method::Paper, 0.0, true).1);
        assert!(condensed(&draw(600, slow, 0.5), Method::Paper, 1e-3, false).1);
    });
    assert!(condensed(&draw(4500, mixed, 1.0), Method::Paper, 2e-4, true).1);
    assert!(condensed(&draw(4500, mixed, 1.0), Method::Refined, 1e-4, false).1);
    // These filters outgrow the first reach. New nodes for the last few steps may not pay, depending on their number.
    assert!(condensed(&draw(4500, mixed, 8.0), Method::Paper, 0.0, false).0 > 140);
    assert!(condensed(&draw(4500, slow, 30.0), Method::Refined, 0.0, true).1);
}

#[test]
fn it_hands_over_midway_when_the_noise_grows_faint_or_a_filter_slow() {
    for data in [draw(4500, [0.999, 0.99, 0.9], 1e-3), draw(300, [0.999, 0.99, 0.9], 100.0)] {
        let (steps, ended) = condensed(&data, Method::Paper, 0.0, true);
        assert!(steps > 0 && !ended, "{steps}");
    }
}
