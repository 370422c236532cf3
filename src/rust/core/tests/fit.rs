//! Whole fits, against dense Gaussian algebra and against each other.

use faer::linalg::solvers::Solve;
use faer::{Col, Mat, Scale, Side};
use fmou_core::data::{Readings, Variances};
use fmou_core::fmou::{fit, FactorCount, Fit, LoadingMatrix, Method, Model, Rule, Settings, Simulator, Start};
use fmou_core::kalman::Timeline;
use fmou_core::process::Ou;
use fmou_core::runtime::{run, Runtime};
use proptest::prelude::{any, proptest};
use proptest::test_runner::{Config, RngSeed};
use rand::{rngs::Xoshiro256PlusPlus, RngExt, SeedableRng};

/// Data from the model, and their loadings.
fn draw(series: usize, times: usize, count: usize, noise: f64, seed: u64) -> (Mat<f64>, Mat<f64>) {
    let (runtime, mut simulator) = (Runtime::default(), Simulator::new(seed));
    let loadings = simulator.loadings(series, count, &runtime).unwrap();
    let correlations = [0.99, -0.7, 0.9, 0.0, 0.96].into_iter().cycle().take(count);
    let factors: Vec<_> = correlations.map(|rho| Ou::stationary(rho, 1.0)).collect();
    let mut paths = Mat::zeros(count, times);
    simulator.factors(&factors, &Timeline::new(times, None), paths.as_mut(), &runtime).unwrap();
    let mut data = &loadings * paths;
    simulator.add_noise(data.as_mut(), noise, Variances::Equal, &runtime).unwrap();
    (data, loadings)
}

fn free(data: &Mat<f64>) -> Model<'_> {
    Model {
        readings: Readings { values: data.as_ref(), variances: Variances::Equal, steps: None },
        complete: data.is_all_finite(),
        squares: None,
        in_blocks: false,
        series: data.nrows(),
        count: FactorCount::Given(1),
        rule: Rule::InformationCriterion,
        loadings: None,
        noise_variance: None,
        free_levels: false,
        least_correlation: -1.0,
        stationary: true,
    }
}

fn iterations(method: Method, max_iterations: usize) -> Settings<'static> {
    Settings { method, max_iterations, sparing: false, threshold: 0.0, track_dynamics: false, start: Start::default() }
}

fn fitted(model: &Model<'_>, count: usize, settings: &Settings<'_>) -> Fit {
    fit(&Model { count: FactorCount::Given(count), ..*model }, None, settings, &Runtime::default()).unwrap()
}

fn dense_log_likelihood(model: &Model<'_>, fit: &Fit) -> f64 {
    let loadings = model.loadings.map(LoadingMatrix::to_dense).or(fit.loadings.clone()).unwrap();
    let (series, times) = model.readings.values.shape();
    let position = |t: usize| model.readings.steps.map_or(t as f64, |steps| steps[..t].iter().sum());
    let cells = (0..times).flat_map(|t| (0..series).map(move |i| (i, t)));
    let cells: Vec<_> = cells.filter(|&cell| !model.readings.values[cell].is_nan()).collect();
    let covariance = Mat::from_fn(cells.len(), cells.len(), |a, b| {
        let ((i, s), (j, t)) = (cells[a], cells[b]);
        let signal = fit.factors.iter().enumerate().map(|(l, factor)| {
            let (rho, since) = (factor.correlation, position(s.min(t)));
            let forgotten = if since > 0.0 { -(2.0 * since * rho.abs().ln()).exp_m1() } else { 0.0 };
            let settled = factor.innovation_variance / ((1.0 - rho) * (1.0 + rho));
            let variance = (1.0 - forgotten) * factor.initial_variance + forgotten * settled;
            loadings[(i, l)] * loadings[(j, l)] * variance * rho.powf((position(s) - position(t)).abs())
        });
        signal.sum::<f64>() + if a == b { fit.noise_variance * model.readings.variances.at(i, s) } else { 0.0 }
    });
    let cholesky = covariance.llt(Side::Lower).unwrap();
    let y = Col::from_fn(cells.len(), |a| model.readings.values[cells[a]]);
    let log_determinant: f64 = (0..y.nrows()).map(|a| 2.0 * cholesky.L()[(a, a)].ln()).sum();
    -0.5 * (y.nrows() as f64 * std::f64::consts::TAU.ln() + log_determinant + y.transpose() * cholesky.solve(&y))
}

proptest! {
    #![proptest_config(Config {
        cases: 300, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default()
    })]

    #[test]
    fn the_likelihood_is_exact_and_never_falls(
        (series, times, count) in (2..14usize, 4..16usize, 1..6usize),
        noise in 0.01..3.0f64,
        (refined, stationary, known_loadings, known_noise) in any::<(bool, bool, bool, bool)>(),
        seed: u64,
    ) {
        let count = count.min(series).min(times - 1);
        let (data, loadings) = draw(series, times, count, noise, seed);
        let loadings = known_loadings.then(|| LoadingMatrix::Dense(loadings.as_ref()));
        let noise_variance = known_noise.then_some(noise);
        let model = Model { loadings, noise_variance, stationary, ..free(&data) };
        let fit = fitted(&model, count, &iterations(if refined { Method::Refined } else { Method::Paper }, 25));

        check_likelihood(&model, &fit);
    }

    #[test]
    fn so_it_is_with_gaps_error_bars_and_uneven_times(
        (series, times, count) in (2..12usize, 6..16usize, 1..5usize),
        (missing, spacing, bars) in (0.0..0.5f64, 0..3, 0..3),
        (refined, stationary, known_loadings, disjoint) in any::<(bool, bool, bool, bool)>(),
        seed: u64,
    ) {
        let count = count.min(series);
        let (mut data, mut loadings) = draw(series, times, count, 0.5, seed);
        if disjoint {
            loadings = Mat::from_fn(series, count, |i, l| if i % count == l { loadings[(i, l)] } else { 0.0 });
            loadings.col_iter_mut().for_each(|mut column| column /= Scale(column.norm_l2()));
        }
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
        let variances = Mat::from_fn(series, times, |_, _| 10f64.powf(rng.random_range(-3.0..2.0)));
        faer::zip!(data.subcols_mut(1, times - 1)).for_each(|faer::unzip!(value)| {
            *value = if rng.random_bool(missing) { f64::NAN } else { *value }
        });
        let steps: Vec<f64> = (1..times)
            .map(|_| rng.random_range(0.05..4.0f64))
            .map(|step| if spacing == 1 { step.ceil() } else { step })
            .collect();
        let steps = (spacing > 0).then_some(&steps[..]);
        let shapes = [
            Variances::Equal,
            Variances::BySeries(variances.col_as_slice(0)),
            Variances::ByReading(variances.as_ref()),
        ];
        let model = Model {
            loadings: known_loadings.then(|| LoadingMatrix::Dense(loadings.as_ref())),
            noise_variance: (bars > 0).then_some(1.0),
            readings: Readings { values: data.as_ref(), variances: shapes[bars as usize], steps },
            least_correlation: if spacing < 2 { -1.0 } else { 0.0 },
            stationary,
            ..free(&data)
        };
        let fit = fitted(&model, count, &iterations(if refined { Method::Refined } else { Method::Paper }, 25));
        check_likelihood(&model, &fit);
    }
}

fn check_likelihood(model: &Model<'_>, fit: &Fit) {
    let path = &fit.history.trace.objectives;
    assert_eq!((path.len(), fit.history.trace.fell_at), (25, None));
    assert!(path.windows(2).all(|pair| pair[1] >= pair[0] - 1e-8), "{path:?}");
    assert!((path[24] - dense_log_likelihood(model, fit)).abs() < 1e-8 * path[24].abs().max(1.0));
}

#[test]
fn the_coupled_path_takes_the_same_steps_on_complete_data() {
    let ((data, _), ones) = (draw(30, 60, 4, 0.5, 4), [1.0; 59]);
    let settings = Settings { threshold: 1e-3, ..iterations(Method::Paper, 200) };
    let [quick, general] = [None, Some(&ones[..])].map(|steps| {
        let model = free(&data);
        fitted(&Model { readings: Readings { steps, ..model.readings }, ..model }, 4, &settings)
    });
    assert_eq!(general.posterior.variances.nrows(), 16);
    assert_eq!(quick.history.profile.len(), general.history.profile.len());
    assert!(quick.history.profile.iter().zip(general.history.profile).all(|(a, b)| (a - b).abs() < 1e-7));
}

#[test]
fn a_condensed_fit_stops_and_ends_where_the_coupled_one_does() {
    let ((data, _), ones) = (draw(6, 1100, 3, 0.5, 4), [1.0; 1099]);
    let settings = Settings { threshold: 1e-3, ..iterations(Method::Paper, 200) };
    let [quick, general] = [None, Some(&ones[..])].map(|steps| {
        let model = free(&data);
        fitted(&Model { readings: Readings { steps, ..model.readings }, ..model }, 3, &settings)
    });
    assert!(quick.history.trace.converged);
    assert_eq!(quick.history.profile.len(), general.history.profile.len());
    let mean = |fit: &Fit| fit.loadings.as_ref().unwrap() * fit.posterior.means.view();
    assert!((mean(&quick) - mean(&general)).norm_max() < 1e-9);
}

#[test]
fn extrapolation_climbs_as_high_as_plain_steps_in_far_fewer() {
    for (series, times, missing) in [(90, 50, 0.0), (30, 60, 0.4)] {
        let ((mut data, _), mut rng) = (draw(series, times, 5, 3.0, 7), Xoshiro256PlusPlus::seed_from_u64(1));
        data.col_iter_mut()
            .flat_map(|time| time.iter_mut())
            .filter(|_| rng.random_bool(missing))
            .for_each(|gap| *gap = f64::NAN);
        let plain = iterations(Method::Refined, 600);
        let [quick, plain] =
            [Settings { threshold: 1e-5, ..plain }, plain].map(|settings| fitted(&free(&data), 5, &settings));
        let (path, plain) = (&quick.history.trace.objectives, &plain.history.trace.objectives);
        let end = path[path.len() - 1];
        assert!(quick.history.trace.converged && path.windows(2).all(|pair| pair[1] >= pair[0]));
        assert!(plain[3 * path.len() / 2] < end && plain[599] < end + 0.05, "{} {end} {}", path.len(), plain[599]);
        // The Gram route forms the loadings only at the end, and they must be the ones that were smoothed on.
        let loadings = quick.loadings.as_ref().map(|loadings| LoadingMatrix::Dense(loadings.as_ref()));
        let (count, noise_variance) = (FactorCount::Given(5), Some(quick.noise_variance));
        let known = Model { count, loadings, noise_variance, ..free(&data) };
        let again = fmou_core::fmou::smooth(&known, &quick.factors, &Runtime::default()).unwrap();
        assert!((again.means.view() - quick.posterior.means.view()).norm_max() < 1e-9);
    }
}

#[test]
fn the_gram_route_agrees_with_the_data_themselves() {
    let (data, _) = draw(90, 40, 5, 0.3, 1);
    let svd = data.thin_svd().unwrap();
    let quick = Settings { threshold: 1e-4, ..iterations(Method::Paper, 500) };
    let direct = Settings { start: Start { loadings: Some(svd.U().subcols(0, 5)), ..Start::default() }, ..quick };
    let [quick, direct] = [quick, direct].map(|settings| fitted(&free(&data), 5, &settings));
    assert!(quick.history.trace.converged);
    assert_eq!(quick.history.profile.len(), direct.history.profile.len());
    let mean = |fit: &Fit| fit.loadings.as_ref().unwrap() * fit.posterior.means.view();
    assert!((mean(&quick) - mean(&direct)).norm_max() < 1e-10);
}

#[test]
fn faint_noise_is_measured_as_well_as_loud_noise() {
    for (series, times) in [(300, 60), (60, 60), (20, 300)] {
        let relative_estimate = |noise: f64| {
            let (data, _) = draw(series, times, 3, noise, 2);
            fitted(&free(&data), 3, &iterations(Method::Refined, 20)).noise_variance / noise
        };
        for noise in [1e-7, 1e-12, 1e-18] {
            assert!((relative_estimate(noise) / relative_estimate(1e-6) - 1.0).abs() < 1e-3);
        }
    }
}

#[test]
fn threads_change_no_bit() {
    let (data, _) = draw(700, 520, 24, 1.0, 3);
    let settings = iterations(Method::Refined, 3);
    let model = Model { count: FactorCount::Given(24), ..free(&data) };
    let on = |threads| run(threads, || false, |runtime| fit(&model, None, &settings, runtime));
    assert_eq!(on(1).unwrap().loadings, on(2).unwrap().loadings);
}
