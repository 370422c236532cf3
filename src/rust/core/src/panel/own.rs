//! Splitting each series' noise into a persistent part and white noise, by maximum likelihood.

use super::model::{normals, runs, Design, Estimate, Own};
use crate::kalman::independent::likelihoods;
use crate::kalman::Timeline;
use crate::process::Ou;
use crate::runtime::Runtime;
use crate::Result;
use faer::{Mat, MatRef, Side};

/// Residuals from the posterior mean are too small, so this many draws of its error are added to their squares.
pub const DRAWS: usize = 2;
/// Below this correlation over a typical step, the persistent part cannot be told from white noise.
const LEAST_CORRELATION: f64 = 0.3;
/// The largest and least ratio of the persistent part's innovation variance to the white variance.
const MOST_RATIO: f64 = 1e3;
const LEAST_RATIO: f64 = 1e-12;

/// `path` is the factors' mean, and `errors` are draws about it.
pub fn split(
    estimate: &Estimate,
    (values, design): (MatRef<'_, f64>, &Design<'_>),
    (path, errors): (MatRef<'_, f64>, &[Mat<f64>; DRAWS]),
    least_correlation: f64,
    runtime: &Runtime,
) -> Result<Vec<Own>> {
    let (predictors, shocks) = (estimate.predictors_along(path, design), normals(estimate.predictors(), DRAWS, DRAWS));
    let blocks = runtime.map(runs(values.nrows(), 16), |series| {
        let one = |i: usize| {
            runtime.check()?;
            let (mean, seen) = (estimate.means.col(i), values.row(i));
            let shifts =
                estimate.covariance(i).llt(Side::Lower).map_or(&shocks * faer::Scale(0.0), |root| root.L() * &shocks);
            let error = |draw: usize| {
                let error = mean.subrows(0, path.nrows()).transpose() * &errors[draw]
                    + shifts.col(draw).transpose() * &predictors;
                error * faer::Scale((DRAWS as f64).sqrt().recip())
            };
            let mut rows: Vec<_> = (0..DRAWS).map(error).chain([seen - mean.transpose() * &predictors]).collect();
            for row in &mut rows {
                row.iter_mut().zip(seen.iter()).filter(|pair| pair.1.is_nan()).for_each(|(entry, _)| *entry = 0.0);
            }
            let weights = Mat::from_fn(1, seen.ncols(), |_, t| f64::from(!seen[t].is_nan()));
            let rows = rows.iter().map(|row| row.as_mat()).collect();
            let search = Search { rows, weights: weights.as_ref(), count: weights.sum(), timeline: design.timeline };
            Ok(search.best(&estimate.noise[i], least_correlation))
        };
        series.map(one).collect::<Result<Vec<_>>>()
    })?;
    // Schwarz's charge for two more parameters, which falls as persistence proves common in the panel.
    let splits = blocks.concat();
    let charge = |split: &Split| 1.5 * split.count.max(8.0).ln();
    let common =
        splits.iter().filter(|split| split.gain > charge(split)).count().saturating_sub(1) as f64 / splits.len() as f64;
    let discount = (1.0 - 4.0 * common).max(0.0);
    Ok(splits
        .iter()
        .map(|split| if split.gain > discount * charge(split) { split.both } else { split.white })
        .collect())
}

/// A series' noise with a persistent part and without, and twice the difference in their log-likelihoods.
#[derive(Clone, Copy)]
struct Split {
    both: Own,
    white: Own,
    gain: f64,
    count: f64,
}

/// A split, in the logarithms of its rate of forgetting and of the ratio of its variances.
#[derive(Clone, Copy)]
struct Point {
    log_rate: f64,
    log_ratio: f64,
    /// Twice the negative log-likelihood, at the best scale.
    loss: f64,
    white_variance: f64,
}

struct Search<'a> {
    rows: Vec<MatRef<'a, f64>>,
    weights: MatRef<'a, f64>,
    count: f64,
    timeline: &'a Timeline,
}

impl Search<'_> {
    /// `whole` is the autoregression that was fitted to the whole noise.
    fn best(&self, whole: &Ou, least_correlation: f64) -> Split {
        let sign = if whole.correlation < -0.1 { -1.0 } else { 1.0 };
        let rates = ((0.1 / self.timeline.span()).ln(), (-LEAST_CORRELATION.max(least_correlation).ln()).ln());
        let rates = (rates.0.min(rates.1), rates.1);
        let clamp =
            |(rate, ratio): (f64, f64)| (rate.clamp(rates.0, rates.1), ratio.clamp(LEAST_RATIO.ln(), MOST_RATIO.ln()));
        // The splits that keep the correlation between neighbours, from the least white noise to the slowest rest.
        let lag_one = whole.correlation.abs().max(0.05);
        let fastest = (-lag_one.ln()).ln().clamp(rates.0, rates.1);
        let along = |index: usize| {
            let log_rate = fastest + (rates.0 + 2.0 - fastest).min(0.0) * (index as f64 / 7.0).powf(1.5);
            let correlation = (-log_rate.exp()).exp();
            let ratio = (1.0 - correlation * correlation) * lag_one / (correlation - lag_one).max(1e-300);
            clamp((log_rate, ratio.ln()))
        };
        let (mut best, mut stride) = (self.least(sign, &(0..8).map(along).collect::<Vec<_>>()), 0.6);
        for _ in 0..8 {
            let around = [(-1, -1), (-1, 0), (-1, 1), (0, -1), (0, 1), (1, -1), (1, 0), (1, 1)];
            let step = |(a, b)| clamp((best.log_rate + stride * f64::from(a), best.log_ratio + stride * f64::from(b)));
            let next = self.least(sign, &around.map(step));
            if next.loss > best.loss - 0.05 {
                stride *= 0.4;
            }
            best = if next.loss < best.loss { next } else { best };
            if stride < 0.05 {
                break;
            }
        }
        let white = self.least(1.0, &[(rates.1, LEAST_RATIO.ln())]);
        let own = |sign: f64, point: Point| {
            let white_variance = point.white_variance.max(1e-13);
            Own { process: process(sign, point.log_rate, white_variance * point.log_ratio.exp()), white_variance }
        };
        Split { both: own(sign, best), white: own(1.0, white), gain: white.loss - best.loss, count: self.count }
    }

    fn least(&self, sign: f64, places: &[(f64, f64)]) -> Point {
        let processes: Vec<Ou> = places.iter().map(|place| process(sign, place.0, place.1.exp())).collect();
        let terms = likelihoods(&processes, self.timeline, self.weights, &self.rows);
        let points = places.iter().zip(terms).map(|(&(log_rate, log_ratio), terms)| {
            let white_variance = terms.squares / self.count;
            let loss = self.count * white_variance.ln() + terms.log_determinant / self.rows.len() as f64;
            // Splits that fit alike lie along a ridge, and this prior prefers its whiter end.
            let persistent = log_ratio.exp() / -(-2.0 * log_rate.exp()).exp_m1();
            Point { log_rate, log_ratio, loss: loss + 2.0 * persistent / (1.0 + persistent), white_variance }
        });
        points.reduce(|best, next| if next.loss < best.loss - 1e-6 { next } else { best }).expect("there are places")
    }
}

fn process(sign: f64, log_rate: f64, innovation_variance: f64) -> Ou {
    Ou::stationary(sign * (-log_rate.exp()).exp(), innovation_variance)
}
