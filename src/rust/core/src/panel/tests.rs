//! The E step, the signal and the bound, against dense Gaussian algebra.

use super::gaps::Gaps;
use super::information::Linked;
use super::moments::Moments;
use super::noise::{self, NoiseLimits};
use super::precision::Precision;
use super::step::Stepper;
use super::{candidates, coefficients, smooth, Design, Estimate, Own};
use crate::em::{iterate, Step, Stop};
use crate::kalman::{JointPosterior, Timeline};
use crate::linalg::packed;
use crate::process::Ou;
use crate::runtime::Runtime;
use crate::testing::{assert_close, assert_matrices_close, at_every_width, gaussian};
use faer::linalg::solvers::DenseSolveCore;
use faer::{Mat, Scale, Side};
use std::f64::consts::TAU;

/// Series that share slow waves and a season, at uneven times and with gaps.
struct Case {
    times: Vec<f64>,
    timeline: Timeline,
    known: Mat<f64>,
    values: Mat<f64>,
}

impl Case {
    fn new(series: usize, count: usize, seed: u64) -> Self {
        let times: Vec<f64> =
            (0..count).map(|t| (t + t / 7) as f64 + 0.3 * (seed % 2) as f64 * (t % 3) as f64).collect();
        let steps: Vec<f64> = times.windows(2).map(|pair| pair[1] - pair[0]).collect();
        let column = |row: usize, t: f64| [1.0, (t * 0.9).cos(), (t * 0.9).sin(), (t * t * 0.01).sin()][row];
        let (known, mut paths) = (Mat::from_fn(4, count, |row, t| column(row, times[t])), gaussian(3, count, seed));
        for t in 1..count {
            (0..3).for_each(|l| paths[(l, t)] = 0.5 * paths[(l, t)] + 0.3 * (l + 1) as f64 * paths[(l, t - 1)]);
            paths[(0, t)] += known[(1, t)];
        }
        let (values, holes) =
            (gaussian(series, 3, seed + 1) * paths + gaussian(series, count, seed + 2), gaussian(series, count, 3));
        let values =
            Mat::from_fn(series, count, |i, t| if holes[(i, t)] > 1.0 { f64::NAN } else { 0.5 * values[(i, t)] });
        Self { timeline: Timeline::new(count, Some(&steps)), times, known, values }
    }

    fn design(&self) -> Design<'_> {
        Design { timeline: &self.timeline, known: self.known.as_ref(), harmonics: 1, trend: false }
    }

    fn covariance(&self, process: &Ou) -> Mat<f64> {
        let entry = |s: usize, t: usize| {
            process.initial_variance * process.correlation.powf((self.times[s] - self.times[t]).abs())
        };
        Mat::from_fn(self.times.len(), self.times.len(), entry)
    }

    /// The inverse of `covariance` among series `i`'s readings, with zeros at its gaps. Unless `across_gaps`, readings
    /// with a gap between them are independent. The log determinant of that covariance comes with it.
    fn precision(&self, i: usize, covariance: &Mat<f64>, across_gaps: bool) -> (Mat<f64>, f64) {
        let (seen, size) = (|t: usize| !self.values[(i, t)].is_nan(), self.times.len());
        let joined =
            |s: usize, t: usize| if across_gaps { seen(s) && seen(t) } else { (s.min(t)..=s.max(t)).all(seen) };
        let masked = Mat::from_fn(size, size, |s, t| if joined(s, t) { covariance[(s, t)] } else { f64::from(s == t) });
        let inverse = invert(&masked);
        (Mat::from_fn(size, size, |s, t| if seen(s) { inverse[(s, t)] } else { 0.0 }), log_determinant(&masked))
    }

    /// The inverse covariance of the factors, stacked one after another.
    fn prior_precision(&self, factors: &[Ou]) -> Mat<f64> {
        let (inverses, n): (Vec<_>, _) =
            (factors.iter().map(|factor| invert(&self.covariance(factor))).collect(), self.times.len());
        Mat::from_fn(factors.len() * n, factors.len() * n, |a, b| {
            if a / n == b / n {
                inverses[a / n][(a % n, b % n)]
            } else {
                0.0
            }
        })
    }

    fn readings(&self, i: usize) -> Mat<f64> {
        Mat::from_fn(self.times.len(), 1, |t, _| Some(self.values[(i, t)]).filter(|y| !y.is_nan()).unwrap_or(0.0))
    }

    /// The mean and covariance of the stacked factors, less their cycles, if the series' noises have these `precisions`.
    fn posterior(&self, estimate: &Estimate, precisions: &[Mat<f64>]) -> (Mat<f64>, Mat<f64>) {
        let (count, n) = (estimate.factors.len(), self.times.len());
        let expected = estimate.predictors_along((&estimate.cycles * &self.known).as_ref(), &self.design());
        let (mut precision, mut pull) = (self.prior_precision(&estimate.factors), Mat::<f64>::zeros(count * n, 1));
        for (i, noise) in precisions.iter().enumerate() {
            let second = estimate.covariance(i) + estimate.means.col(i) * estimate.means.col(i).transpose();
            precision += second.get(..count, ..count).kron(noise);
            let scores = noise
                * (self.readings(i) * estimate.means.get(..count, i..i + 1).transpose()
                    - expected.transpose() * second.subcols(0, count));
            pull += Mat::from_fn(count * n, 1, |a, _| scores[(a % n, a / n)]);
        }
        let covariance = invert(&precision);
        (&covariance * pull, covariance)
    }

    fn noise_precisions(&self, estimate: &Estimate) -> Vec<Mat<f64>> {
        estimate
            .noise
            .iter()
            .enumerate()
            .map(|(i, noise)| self.precision(i, &self.covariance(noise), false).0)
            .collect()
    }
}

fn invert(matrix: &Mat<f64>) -> Mat<f64> {
    matrix.llt(Side::Lower).unwrap().inverse()
}

fn log_determinant(matrix: &Mat<f64>) -> f64 {
    matrix.llt(Side::Lower).unwrap().L().diagonal().column_vector().iter().map(|pivot| 2.0 * pivot.ln()).sum()
}

/// Three factors and three of the known rows, where the coefficients' covariances are of the size `doubt`.
fn any_estimate(series: usize, doubt: f64, cycles: f64) -> Estimate {
    let roots: Vec<Mat<f64>> = (0..series).map(|i| gaussian(6, 6, 10 + i as u64)).collect();
    let pairs: Vec<_> = packed::pairs(6).collect();
    Estimate {
        factors: vec![Ou::stationary(0.95, 0.2), Ou::stationary(0.5, 1.0), Ou::stationary(0.01, 0.4)],
        known: vec![0, 1, 3],
        precisions: vec![1.0; 6],
        means: gaussian(6, series, 5),
        covariances: Mat::from_fn(21, series, |row, i| {
            doubt * (roots[i].row(pairs[row].0) * roots[i].row(pairs[row].1).transpose())
        }),
        noise: (0..series).map(|i| Ou::stationary(0.98 - 0.2 * i as f64, 0.3)).collect(),
        cycles: gaussian(3, 4, 6) * Scale(cycles),
    }
}

#[test]
fn the_e_step_is_the_dense_posterior() {
    let (case, estimate, runtime, n) = (Case::new(5, 70, 1), any_estimate(5, 0.05, 1.0), Runtime::default(), 70);
    let (mean, covariance) = case.posterior(&estimate, &case.noise_precisions(&estimate));
    let blocks = |lag: usize| Mat::from_fn(9, n - lag, |row, t| covariance[(row % 3 * n + t, row / 3 * n + t + lag)]);
    at_every_width(|| {
        let (mut linked, mut posterior) = (Linked::zeros(3, n), JointPosterior::zeros(3, n));
        let precision = Precision::new(case.values.as_ref(), &case.timeline, &estimate.noise);
        linked.set(&estimate, (&precision, &Gaps::of(case.values.as_ref())), &case.design(), &runtime).unwrap();
        let learnt = posterior.smooth_linked(linked.parts(), &estimate.factors, &case.timeline, &runtime).unwrap();
        assert_matrices_close(posterior.means.view(), Mat::from_fn(3, n, |l, t| mean[(l * n + t, 0)]).as_ref(), 1e-10);
        assert_matrices_close(posterior.variances.view(), blocks(0).as_ref(), 1e-10);
        assert_matrices_close(posterior.covariances.view(), blocks(1).as_ref(), 1e-10);
        assert_close(
            learnt,
            -log_determinant(&covariance) - log_determinant(&case.prior_precision(&estimate.factors)),
            1e-10,
        );
    });
}

#[test]
fn totals_with_corrections_are_the_dense_sums_for_any_gaps() {
    let (mut case, mut estimate, runtime, n) =
        (Case::new(6, 40, 1), any_estimate(6, 0.05, 0.0), Runtime::default(), 40);
    estimate.noise[5] = Ou::stationary(0.4, 0.7);
    // Series with few readings, with no gap, and with gaps at both ends.
    let hidden = [|t| t % 9 > 1, |t| t > 2 && t < 39, |_| false, |t: usize| !(2..38).contains(&t)];
    let complete = gaussian(4, n, 7);
    for (i, t) in (0..4).flat_map(|i| (0..n).map(move |t| (i, t))) {
        case.values[(i, t)] = if hidden[i](t) { f64::NAN } else { complete[(i, t)] };
    }
    let (gaps, precisions) = (Gaps::of(case.values.as_ref()), case.noise_precisions(&estimate));
    assert_eq!(gaps.from_total[..4], [false, false, true, true]);
    let (path, covariance) = case.posterior(&estimate, &precisions);
    let predictors =
        estimate.predictors_along(Mat::from_fn(3, n, |l, t| path[(l * n + t, 0)]).as_ref(), &case.design());
    let normal = |precision: &Mat<f64>| {
        let error = |a: usize, b: usize| {
            (covariance.submatrix(a * n, b * n, n, n) * precision).diagonal().column_vector().sum()
        };
        &predictors * precision * predictors.transpose()
            + Mat::from_fn(6, 6, |a, b| if a.max(b) < 3 { error(a, b) } else { 0.0 })
    };
    at_every_width(|| {
        let (mut linked, mut posterior, mut moments) =
            (Linked::zeros(3, n), JointPosterior::zeros(3, n), Moments::empty());
        let (precision, mut fitted) =
            (Precision::new(case.values.as_ref(), &case.timeline, &estimate.noise), estimate.clone());
        linked.set(&estimate, (&precision, &gaps), &case.design(), &runtime).unwrap();
        posterior.smooth_linked(linked.parts(), &estimate.factors, &case.timeline, &runtime).unwrap();
        let means = estimate.predictors_along(posterior.means.view(), &case.design());
        moments.set(means, &posterior, &case.timeline, &runtime).unwrap();
        coefficients::update(&mut fitted, (&precision, &gaps), &moments, &runtime).unwrap();
        let limits = NoiseLimits { floors: vec![1e-9; 6], least_correlation: 0.0, white: false };
        let readings = (case.values.as_ref(), &gaps, &case.timeline);
        let (density, mut loss) = (noise::update(&mut fitted, readings, &moments, &limits, &runtime).unwrap(), 0.0);
        for (i, noise) in fitted.noise.iter().enumerate() {
            let (doubt, y) = (invert(&(normal(&precisions[i]) + Mat::<f64>::identity(6, 6))), case.readings(i));
            let mean = &doubt * &predictors * &precisions[i] * &y;
            assert_matrices_close(fitted.covariance(i).as_ref(), doubt.as_ref(), 1e-9);
            assert_matrices_close(fitted.means.subcols(i, 1), mean.as_ref(), 1e-9);
            let (precision, spread) = case.precision(i, &case.covariance(noise), false);
            loss += ((doubt + &mean * mean.transpose()) * normal(&precision)).diagonal().column_vector().sum() + spread;
            loss += (y.transpose() * &precision * (&y - Scale(2.0) * predictors.transpose() * &mean))[(0, 0)];
            let (count, variance) =
                (case.values.row(i).iter().filter(|y| !y.is_nan()).count() as f64, noise.initial_variance);
            loss += count * TAU.ln() + noise::prior_weight(count) * ((TAU * variance).ln() + variance.recip());
        }
        assert_close(density, -0.5 * loss, 1e-9);
    });
}

/// The signal's mean and variance, at the end of the data.
fn signal(case: &Case, estimate: &Estimate, own: &[Own]) -> [Mat<f64>; 2] {
    let (mut means, mut variances, last) = (case.values.clone(), case.values.clone(), case.times.len() - 1);
    smooth((estimate, own), (&[0.0; 3], last), &case.design(), means.as_mut(), variances.as_mut(), &Runtime::default())
        .unwrap();
    [means, variances]
}

fn any_own(series: usize) -> Vec<Own> {
    (0..series)
        .map(|i| Own { process: Ou::stationary(0.99 - 0.1 * i as f64, 0.1), white_variance: 0.01 + 0.1 * i as f64 })
        .collect()
}

/// Series `i`'s inverse covariance with white noise and across gaps, and the smoother of its own part.
fn own_precision(case: &Case, i: usize, own: &Own) -> (Mat<f64>, Mat<f64>) {
    let (persistent, n) = (case.covariance(&own.process), case.times.len());
    let precision = case.precision(i, &(&persistent + Scale(own.white_variance) * Mat::<f64>::identity(n, n)), true).0;
    let smoother = persistent * &precision;
    (precision, smoother)
}

#[test]
fn the_signals_mean_is_exact_across_gaps_and_with_white_noise() {
    let (case, estimate, own, n) = (Case::new(5, 40, 3), any_estimate(5, 0.0, 0.0), any_own(5), 40);
    let (precisions, smoothers): (Vec<_>, Vec<_>) = (0..5).map(|i| own_precision(&case, i, &own[i])).unzip();
    let path = case.posterior(&estimate, &precisions).0;
    let predictors =
        estimate.predictors_along(Mat::from_fn(3, n, |l, t| path[(l * n + t, 0)]).as_ref(), &case.design());
    let [means, _] = signal(&case, &estimate, &own);
    for (i, smoother) in smoothers.iter().enumerate() {
        let fit = predictors.transpose() * estimate.means.subcols(i, 1);
        let expected = &fit + smoother * (case.readings(i) - &fit);
        assert_matrices_close(means.subrows(i, 1), expected.transpose(), 1e-3);
    }
}

#[test]
fn the_signals_variance_carries_the_factors_and_coefficients_through_the_smoother() {
    let (case, mut estimate, own, n) = (Case::new(5, 40, 3), any_estimate(5, 0.05, 0.0), any_own(5), 40);
    // Doubt about the known columns alone, so that their share does not depend on the path.
    packed::pairs(6)
        .enumerate()
        .filter(|(_, pair)| pair.1 < 3)
        .for_each(|(row, _)| estimate.covariances.row_mut(row).fill(0.0));
    let factors = case.posterior(&estimate, &case.noise_precisions(&estimate)).1;
    let known = estimate.predictors_along(Mat::zeros(3, n).as_ref(), &case.design());
    at_every_width(|| {
        let [_, variances] = signal(&case, &estimate, &own);
        for (i, own) in own.iter().enumerate() {
            let identity = Mat::<f64>::identity(n, n);
            let (rest, lift) = (
                &identity - own_precision(&case, i, own).1,
                estimate.means.get(..3, i..i + 1).transpose().kron(&identity),
            );
            let fit = &lift * &factors * lift.transpose() + known.transpose() * estimate.covariance(i) * &known;
            let expected = &rest * case.covariance(&own.process) + &rest * fit * rest.transpose();
            assert_matrices_close(
                variances.subrows(i, 1),
                expected.diagonal().column_vector().as_mat().transpose(),
                1e-9,
            );
        }
    });
}

#[test]
fn the_bound_never_falls_while_factors_and_harmonics_come_and_go() {
    let (runtime, mut dropped) = (Runtime::default(), 0);
    for (seed, (series, times)) in (0..).zip([(1, 60), (2, 200), (12, 90), (40, 25), (30, 150), (6, 300)]) {
        let case = Case::new(series, times, seed);
        let mut stepper = Stepper::new(case.values.clone(), case.design(), 0.0, &runtime).unwrap();
        for _ in 0..2 {
            candidates::add_factors(&mut stepper, 8, &runtime).unwrap();
            let before = stepper.estimate.predictors();
            let trace = iterate(&mut stepper, 30, Stop::Never, |_| {}, &runtime).unwrap();
            assert!(trace.objectives.windows(2).all(|pair| pair[1] > pair[0] - 1e-8), "{:?}", trace.objectives);
            dropped += before - stepper.estimate.predictors();
        }
    }
    assert!(dropped > 0);
}

#[test]
fn the_bound_is_the_dense_one() {
    let (case, runtime, n) = (Case::new(8, 50, 2), Runtime::default(), 50);
    let mut stepper = Stepper::new(case.values.clone(), case.design(), 0.0, &runtime).unwrap();
    candidates::add_factors(&mut stepper, 3, &runtime).unwrap();
    // The bound takes the factors from before the last steps of the noise and the cycles, so those must have settled.
    iterate(&mut stepper, 300, Stop::Never, |_| {}, &runtime).unwrap();
    let (estimate, count) = (&stepper.estimate, stepper.estimate.factors.len());
    assert!(count > 0);
    let ((path, covariance), prior) =
        (case.posterior(estimate, &case.noise_precisions(estimate)), case.prior_precision(&estimate.factors));
    let trace = |a: &Mat<f64>, b: &Mat<f64>| (a * b).diagonal().column_vector().sum();
    let mut loss = trace(&prior, &(&covariance + &path * path.transpose())) - (count * n) as f64;
    loss -= log_determinant(&prior) + log_determinant(&covariance);
    let factors = Mat::from_fn(count, n, |l, t| path[(l * n + t, 0)]) + &estimate.cycles * &case.known;
    let predictors = estimate.predictors_along(factors.as_ref(), &case.design());
    for (i, noise) in estimate.noise.iter().enumerate() {
        let ((precision, spread), mean, doubt) =
            (case.precision(i, &case.covariance(noise), false), estimate.means.subcols(i, 1), estimate.covariance(i));
        let (residual, second) = (case.readings(i) - predictors.transpose() * mean, &doubt + mean * mean.transpose());
        loss += trace(&precision, &(&residual * residual.transpose() + predictors.transpose() * &doubt * &predictors));
        loss += trace(&second.get(..count, ..count).kron(&precision), &covariance) + spread - log_determinant(&doubt);
        let readings = case.values.row(i).iter().filter(|value| !value.is_nan()).count() as f64;
        loss += readings * TAU.ln();
        loss += estimate.precisions.iter().enumerate().map(|(j, a)| a * second[(j, j)] - 1.0 - a.ln()).sum::<f64>();
        // The noise's prior is a share of one more fresh reading, of size one.
        let variance = noise.initial_variance;
        loss += noise::prior_weight(readings) * ((TAU * variance).ln() + variance.recip());
    }
    assert_close(stepper.objective().value + stepper.charges(), -0.5 * loss, 1e-6);
}

#[test]
fn momentum_turns_the_prior_into_a_second_order_autoregression() {
    let (factor, momentum, timeline) = (Ou::stationary(0.9, 0.5), 0.6, Timeline::new(12, None));
    let mut lags = vec![factor.initial_variance, 0.9 * factor.initial_variance];
    (2..12).for_each(|lag| lags.push(0.9 * (1.0 + momentum) * lags[lag - 1] - momentum * lags[lag - 2]));
    let with = invert(&Mat::from_fn(12, 12, |s, t| lags[s.abs_diff(t)]));
    let (without, path) = (invert(&crate::kalman::dense::prior_covariance(&factor, 12)), gaussian(1, 12, 1));
    let momenta = super::momentum::Momenta { factors: &[factor], momenta: &[momentum], timeline: &timeline, last: 11 };
    assert_matrices_close(momenta.excess_pull(&path).as_ref(), (&path * (with - without)).as_ref(), 1e-12);
}
