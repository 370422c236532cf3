//! Every filter against dense Gaussian algebra, on a model with every kind of component.

use super::*;
use crate::model::{terms_of, Basis, Evidence, Grid, Leakage, Model, Term, Times};
use crate::process::{Carrier, Component};
use crate::runtime::Runtime;
use crate::testing::{assert_close, assert_matrices_close, at_every_width, gaussian};
use faer::linalg::solvers::{DenseSolveCore, Solve};
use faer::{Mat, Side};
use rustfft::FftPlanner;
use std::f64::consts::TAU;

const TIMES: usize = 48;

fn components() -> Vec<Component> {
    let (season, cycle) =
        (Carrier::Wave { frequency: 1.0 / 6.0, local: true }, Carrier::Wave { frequency: 0.11, local: false });
    let flat = [&[0.0][..], &[1.0], &[9.0], &[1.0, 3.0], &[3.0, 81.0], &[1.0, 3.0, 9.0]]
        .map(|r| Component::new(r, Carrier::Flat));
    let waves = [Component::new(&[20.0], season), Component::new(&[9.0, 27.0], cycle)];
    let fixed = [
        Carrier::Flat,
        Carrier::Line { center: 24.0, reach: 24.0 },
        season,
        Carrier::Regressor(0),
        Carrier::Span(27.0, f64::INFINITY),
    ];
    flat.into_iter().chain(waves).chain(fixed.map(Component::fixed)).collect()
}

fn example(series: usize, factors: usize, seed: u64) -> (Model, Times, Mat<f64>) {
    let (components, sizes) = (components(), gaussian(13, series + factors, seed));
    let sum = |p: usize, scale: f64, known: f64| {
        terms_of((0..13).map(|c| if c == 8 || c >= 11 { known } else { scale * (1.5 * sizes[(c, p)]).exp() }))
    };
    let model = Model {
        factors: (0..factors).map(|l| sum(series + l, 0.1, 0.0)).collect(),
        own: (0..series).map(|i| sum(i, 0.02, 10.0)[1..].to_vec()).collect(),
        noise: (0..series).map(|i| 0.1 * sizes[(0, i)].exp()).collect(),
        loadings: gaussian(series, factors, seed + 1),
        loading_variances: Mat::zeros(series, factors),
        components,
        ..Model::noise(series)
    };
    let positions: Vec<f64> =
        (0..TIMES).map(|t| t as f64 + 0.3 * (t as f64).sin() + if t > 30 { 4.0 } else { 0.0 }).collect();
    let local = positions.iter().map(|t| t + if *t > 20.0 { 1.0 } else { 0.0 }).collect();
    let (draws, chances) = (gaussian(TIMES, series, seed + 2), gaussian(TIMES, series, seed + 3));
    let gap =
        |t: usize, i: usize| chances[(t, i)] > 1.2 || t == 9 || t >= TIMES - 6 || (i == 0 && (15..25).contains(&t));
    let values = Mat::from_fn(TIMES, series, |t, i| if gap(t, i) { f64::NAN } else { draws[(t, i)] });
    (model, Times { positions, local, regressors: gaussian(TIMES, 1, seed + 4) }, values)
}

/// The covariance of a cascade, from the residues of its spectrum.
fn kernel(component: &Component, times: &Times, s: usize, t: usize) -> f64 {
    let (lag, ranges) = ((times.positions[s] - times.positions[t]).abs(), &component.ranges);
    let residue =
        |r: f64| r / ranges.iter().filter(|&&q| q != r).map(|q| 1.0 - (q / r).powi(2)).product::<f64>() / (r * r);
    let envelope = match ranges[..] {
        [0.0] => f64::from(s == t),
        [range] => (-lag / range).exp(),
        _ => {
            ranges.iter().map(|&r| residue(r) * (-lag / r).exp()).sum::<f64>()
                / ranges.iter().map(|&r| residue(r)).sum::<f64>()
        }
    };
    envelope
        * match component.carrier {
            Carrier::Flat => 1.0,
            Carrier::Wave { frequency, local: true } => (TAU * frequency * (times.local[s] - times.local[t])).cos(),
            Carrier::Wave { frequency, .. } => (TAU * frequency * lag).cos(),
            Carrier::Line { center, reach } => {
                (times.positions[s] - center) * (times.positions[t] - center) / reach.powi(2)
            }
            Carrier::Span(from, to) => f64::from([s, t].iter().all(|&at| (from..=to).contains(&times.positions[at]))),
            Carrier::Regressor(j) => times.regressors[(s, j)] * times.regressors[(t, j)],
        }
}

fn covariance(components: &[Component], terms: &[Term], times: &Times) -> Mat<f64> {
    let entry = |s, t| terms.iter().map(|term| term.variance * kernel(&components[term.component], times, s, t)).sum();
    Mat::from_fn(times.count(), times.count(), entry)
}

/// The signals of all the series, one series after another.
struct Dense {
    signal: Mat<f64>,
    noise: Vec<f64>,
    values: Vec<f64>,
    count: usize,
}

impl Dense {
    fn new(model: &Model, times: &Times, values: &Mat<f64>) -> Self {
        let count = times.count();
        let each =
            |sums: &[Vec<Term>]| Vec::from_iter(sums.iter().map(|terms| covariance(&model.components, terms, times)));
        let (factors, own, size) = (each(&model.factors), each(&model.own), count * values.ncols());
        let signal = Mat::from_fn(size, size, |a, b| {
            let (at, i, j) = ((a % count, b % count), a / count, b / count);
            let shared =
                factors.iter().enumerate().map(|(l, k)| model.loadings[(i, l)] * model.loadings[(j, l)] * k[at]);
            shared.sum::<f64>() + if i == j { own[i][at] } else { 0.0 }
        });
        let noise = (0..size).map(|a| model.noise[a / count]).collect();
        Self { signal, noise, values: (0..size).map(|a| values[(a % count, a / count)]).collect(), count }
    }

    /// The means, the variances and the log-likelihood, given the readings before `end`.
    fn given(&self, end: usize) -> (Mat<f64>, Mat<f64>, f64) {
        let count = self.count;
        let seen: Vec<usize> =
            (0..self.values.len()).filter(|&a| a % count < end && !self.values[a].is_nan()).collect();
        let noise = |a: usize, b: usize| if a == b { self.noise[seen[a]] } else { 0.0 };
        let root = Mat::from_fn(seen.len(), seen.len(), |a, b| self.signal[(seen[a], seen[b])] + noise(a, b))
            .llt(Side::Lower)
            .unwrap();
        let across = Mat::from_fn(seen.len(), self.values.len(), |a, b| self.signal[(seen[a], b)]);
        let (values, gains) = (faer::Col::from_fn(seen.len(), |a| self.values[seen[a]]), root.solve(&across));
        let table =
            |entry: &dyn Fn(usize) -> f64| Mat::from_fn(count, self.values.len() / count, |t, i| entry(t + i * count));
        let logs: f64 = (0..seen.len()).map(|a| (TAU * root.L()[(a, a)].powi(2)).ln()).sum();
        (
            table(&|a| gains.col(a).transpose() * &values),
            table(&|a| self.signal[(a, a)] - gains.col(a).transpose() * across.col(a)),
            -0.5 * (logs + values.transpose() * root.inverse() * &values),
        )
    }
}

#[test]
fn the_smoothed_means_and_their_parts_are_exact() {
    for (series, factors) in [(1, 0), (2, 1), (5, 3)] {
        let ((model, times, values), runtime) = (example(series, factors, 1), &Runtime::default());
        let (schedule, expected) =
            (Schedule::new(&model.components, &times), Dense::new(&model, &times, &values).given(TIMES).0);
        at_every_width(|| {
            let smoother = Smoother::new(&model, &schedule, &Evidence::exact(values.clone()), runtime).unwrap();
            let posterior = Posterior::new(&smoother, values.as_ref(), 1e-10, runtime).unwrap();
            assert_matrices_close(posterior.means(runtime).unwrap()[1].as_ref(), expected.as_ref(), 1e-8);
            let ([a, b], [c, d]) =
                (posterior.parts(|c| c < 5, runtime).unwrap(), posterior.parts(|c| c >= 5, runtime).unwrap());
            assert_matrices_close((a + b + c + d).as_ref(), expected.as_ref(), 1e-8);
            let effect = posterior.parts(|c| c == 11, runtime).unwrap()[1][(0, 0)] / times.regressors[(0, 0)];
            assert_close(posterior.effects()[(0, 0)], effect, 1e-8);
        });
    }
}

/// The ratio of each standard deviation to the exact one, from the least up.
fn spread_ratios((model, times, values): (Model, Times, Mat<f64>), runtime: &Runtime) -> Vec<f64> {
    let exact = Dense::new(&model, &times, &values).given(times.count()).1;
    let (schedule, evidence) = (Schedule::new(&model.components, &times), Evidence::exact(values));
    let smoother = Smoother::new(&model, &schedule, &evidence, runtime).unwrap();
    let from = |from: usize| variances(&smoother, &evidence, from, runtime).unwrap().signal;
    let found = from(0);
    assert_matrices_close(from(20).as_ref(), found.get(20.., ..), 1e-12);
    let ratios = faer::zip!(&found, &exact).map(|faer::unzip!(found, exact)| (found / exact).sqrt());
    let mut ratios = Vec::from_iter(ratios.col_iter().flat_map(|column| column.iter().copied()));
    ratios.sort_by(f64::total_cmp);
    ratios
}

#[test]
fn the_variances_are_exact_without_factors() {
    at_every_width(|| {
        assert!(spread_ratios(example(2, 0, 1), &Runtime::default()).iter().all(|ratio| (ratio - 1.0).abs() < 1e-8))
    });
}

#[test]
fn with_factors_the_standard_deviations_keep_their_stated_bounds() {
    for (seed, (series, factors)) in (1..).zip([(2, 1), (3, 2), (6, 1), (8, 3), (12, 2)]) {
        let ratios = spread_ratios(example(series, factors, 10 * seed), &Runtime::default());
        let at = |share: f64| ratios[((ratios.len() - 1) as f64 * share) as usize];
        let quantiles = [0.0, 0.05, 0.95, 1.0].map(at);
        assert!(at(0.0) > 0.7 && at(0.05) > 0.88 && at(0.95) < 1.12 && at(1.0) < 1.3, "{quantiles:?}");
    }
}

#[test]
fn the_running_estimates_and_the_likelihood_are_exact() {
    for (series, factors) in [(2, 0), (4, 2)] {
        let (model, times, values) = example(series, factors, 3);
        let (schedule, dense) = (Schedule::new(&model.components, &times), Dense::new(&model, &times, &values));
        for with_present in [false, true] {
            let evidence = Evidence::exact(values.clone());
            let found = running(&model, &schedule, &evidence, (with_present, 1e10), &Runtime::default()).unwrap();
            assert!(found.exact);
            assert_close(found.log_likelihood(&evidence, &Mat::ones(TIMES, series)), dense.given(TIMES).2, 1e-9);
            for t in [1, 9, 20, 31, TIMES - 1] {
                let (means, variances, _) = dense.given(t + usize::from(with_present));
                assert_matrices_close(found.means.subrows(t, 1), means.subrows(t, 1), 1e-8);
                assert_matrices_close(found.variances.subrows(t, 1), variances.subrows(t, 1), 1e-8);
            }
        }
    }
}

#[test]
fn among_many_series_the_quick_filter_is_close_to_the_exact_one() {
    let ((model, _, _), times, runtime) =
        (example(30, 2, 5), Times { regressors: gaussian(200, 1, 1), ..Times::even(200) }, &Runtime::default());
    let schedule = Schedule::new(&model.components, &times);
    let values = draw_prior(&model, &schedule, (true, None), 1, runtime).unwrap();
    let evidence = Evidence::exact(values.clone());
    let [quick, exact] =
        [0.0, 1e12].map(|budget| running(&model, &schedule, &evidence, (false, budget), runtime).unwrap());
    let error = |found: &Running| (&values - &found.means).get(50.., ..).norm_l2();
    let spread = |found: &Running| found.variances.get(50.., ..).sum().sqrt();
    let likelihood = |found: &Running| found.log_likelihood(&evidence, &Mat::ones(200, 30));
    assert!(!quick.exact && exact.exact);
    assert_close(error(&quick), error(&exact), 0.2);
    assert_close(spread(&quick), spread(&exact), 0.2);
    assert!((likelihood(&quick) - likelihood(&exact)).abs() < 0.3 * 6000.0);
}

#[test]
fn draws_from_the_prior_have_its_moments() {
    let ((model, times, values), runtime, count) = (example(2, 1, 7), &Runtime::default(), 2000);
    let (schedule, dense) = (Schedule::new(&model.components, &times), Dense::new(&model, &times, &values));
    let draws = (0..count).map(|seed| draw_prior(&model, &schedule, (true, None), seed, runtime).unwrap());
    let steps: f64 = draws.map(|prior| (prior[(4, 0)] - prior[(7, 0)]).powi(2)).sum();
    let expected = dense.signal[(4, 4)] + dense.signal[(7, 7)] - 2.0 * dense.signal[(4, 7)] + 2.0 * model.noise[0];
    assert_close(steps / count as f64, expected, 0.1);
}

#[test]
fn gaps_on_a_grid_are_drawn_with_the_posterior_moments() {
    let ((model, _, values), runtime, count) = (example(2, 1, 7), &Runtime::default(), 2000);
    let times = Times { regressors: Mat::zeros(TIMES, 1), ..Times::even(TIMES) };
    let (means, variances, _) = Dense::new(&model, &times, &values).given(TIMES);
    let schedule = Schedule::new(&model.components, &times);
    let smoother = Smoother::new(&model, &schedule, &Evidence::exact(values.clone()), runtime).unwrap();
    let draws = Vec::from_iter((0..count).map(|seed| draw_given(&smoother, &values, seed, runtime).unwrap()));
    for at @ (_, i) in [(9, 0), (9, 1), (15, 0), (20, 0), (TIMES - 6, 1)] {
        let scores = || draws.iter().map(|drawn| (drawn[at] - means[at]) / (variances[at] + model.noise[i]).sqrt());
        assert_close(scores().map(|score| score * score).sum::<f64>() / count as f64, 1.0, 0.15);
        assert!((scores().sum::<f64>() / count as f64).abs() < 0.08);
    }
}

#[test]
fn a_slow_series_has_the_exact_means() {
    let ((mut model, _, mut values), runtime) = (example(3, 2, 4), &Runtime::default());
    let times = Times { regressors: gaussian(TIMES, 1, 1), ..Times::even(TIMES) };
    (0..TIMES).for_each(|t| {
        (values[(t, 0)], values[(t, 1)]) = (if t % 3 == 2 { values[(t, 0)] } else { f64::NAN }, 0.1 * t as f64)
    });
    let whole = Dense::new(&model, &times, &values);
    let own = Dense::new(&Model { loadings: Mat::zeros(3, 2), ..model.clone() }, &times, &values).signal;
    let sums = Mat::from_fn(3 * TIMES, 3 * TIMES, |a, b| match a {
        TIMES.. => f64::from(a == b),
        _ => (0..3).filter(|lag| a.saturating_sub(*lag) == b).count() as f64 / 3.0,
    });
    let dense = Dense { signal: &sums * (&whole.signal - &own) * sums.transpose() + own, ..whole };
    model.aggregates = vec![crate::model::Aggregate { series: 0, first: 0.0, step: 1.0, weights: vec![1.0 / 3.0; 3] }];
    let (schedule, evidence) = (Schedule::new(&model.components, &times), Evidence::exact(values));
    let smoother = Smoother::new(&model, &schedule, &evidence, runtime).unwrap();
    let posterior = Posterior::new(&smoother, evidence.values.as_ref(), 1e-10, runtime).unwrap();
    assert_matrices_close(posterior.means(runtime).unwrap()[1].as_ref(), dense.given(TIMES).0.as_ref(), 1e-8);
}

#[test]
fn the_expected_squares_of_the_basis_are_those_of_dense_algebra() {
    // In the longer record the season turns often, so that the basis takes it out of the others only in proportion.
    // That leaves too little in the few cosines beside it, which count for little.
    for (count, tolerance) in [(40, 1e-9), (160, 0.1)] {
        let (components, times, runtime) = (components(), Times::even(count), &Runtime::default());
        let grid = Grid::new(&times, gaussian(count, 1, 1).as_ref());
        let basis = Basis::new(&grid, components[8..11].iter().map(|c| c.carrier).collect(), runtime).unwrap();
        let (identity, fourier) = (Mat::identity(count, count), FftPlanner::new().plan_fft_forward(2 * count));
        let rows = basis.analyse(identity.as_ref(), runtime).unwrap();
        assert_matrices_close(basis.synthesise(rows.as_ref(), runtime).unwrap().as_ref(), identity.as_ref(), 1e-12);
        for (c, component) in components.iter().enumerate().take(11).filter(|&(c, _)| count == 40 || c != 7) {
            let dense =
                &rows * covariance(&components, &[Term { component: c, variance: 1.0 }], &times) * rows.transpose();
            let found = match component.is_fixed() {
                true => basis.fixed_squares(component.carrier).to_vec(),
                false => Leakage::new(&basis, &grid, component.carrier, &*fourier)
                    .expected_squares(&[component], runtime)
                    .unwrap()
                    .remove(0),
            };
            let is_beside_season = |j: usize| count > 40 && j.abs_diff(4 + count / 3) <= 6;
            let misses = |tolerance: f64| {
                let error = |j: usize| (found.get(j).unwrap_or(&0.0) - dense[(j, j)]).abs();
                (0..dense.nrows())
                    .filter(|&j| !is_beside_season(j) && error(j) > 1e-10 + tolerance * dense[(j, j)])
                    .count()
            };
            assert!(misses(tolerance) <= count / 41 && misses(5.0 * tolerance) == 0, "component {c} of {count}");
        }
    }
}

#[test]
fn waves_that_the_smoother_has_no_room_for_keep_the_stated_bounds() {
    let (count, runtime, times) = (400, &Runtime::default(), Times::even(400));
    let flat = [&[1.0][..], &[3.0], &[9.0], &[3.0, 27.0]].map(|ranges| Component::new(ranges, Carrier::Flat));
    let wave = |order: usize| Carrier::Wave { frequency: order as f64 / 48.0, local: false };
    let waves =
        (1..24).flat_map(|order| [96.0, 480.0, f64::INFINITY].map(|range| Component::new(&[range], wave(order))));
    let components = Vec::from_iter(flat.into_iter().chain(waves));
    let sum = |wander: f64, season: f64| {
        let of_wave = |c: usize| season * [0.02, 0.1, 1.0][c % 3] / ((c / 3 + 1) as f64).powi(2);
        terms_of([0.01, 0.0, 0.1, 1.0].map(|x| wander * x).into_iter().chain((0..69).map(of_wave)))
    };
    for (wander, noise) in [(1.0, 0.01), (0.01, 0.3)] {
        let model = Model {
            factors: vec![sum(wander, 1.0), sum(wander, 0.1)],
            own: vec![sum(0.2 * wander, 0.2); 3],
            noise: vec![noise; 3],
            loadings: gaussian(3, 2, 1),
            loading_variances: Mat::zeros(3, 2),
            components: components.clone(),
            ..Model::noise(3)
        };
        let gap = |t: usize, i: usize| (t + 3 * i) % 17 == 0 || t >= count - 48 || (i == 0 && (100..130).contains(&t));
        let values = Mat::from_fn(count, 3, |t, i| if gap(t, i) { f64::NAN } else { 0.0 });
        let ratios = spread_ratios((model, times.clone(), values), runtime);
        let quantiles = [0.0, 0.05, 0.95, 1.0].map(|share| ratios[((ratios.len() - 1) as f64 * share) as usize]);
        assert!(
            quantiles[0] > 0.7 && quantiles[1] > 0.88 && quantiles[2] < 1.12 && quantiles[3] < 1.3,
            "{quantiles:?}"
        );
    }
}
