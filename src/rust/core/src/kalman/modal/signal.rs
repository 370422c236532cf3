//! All that readings say of a model's series. Intervals and outliers take several passes of the smoother, which turn
//! them into normal evidence.

use super::{deleted_variances, Posterior, Schedule, Smoother};
use crate::model::{normal, Cell, Evidence, Interval, Model};
use crate::runtime::Runtime;
use crate::Result;
use faer::Mat;

const MOST_PASSES: usize = 16;
/// Passes end once the next would move the readings by this root mean square, in their standard deviations.
const SETTLED: f64 = 0.02;
/// A pass that is not the last needs the factors no closer than that.
const ROUGH: f64 = 0.1 * SETTLED;
/// A reading that has this many times the variance of its prediction says nothing more.
const WEAKEST: f64 = 1e4;

/// The posterior means. Matrices have a row for each time.
pub struct Signal {
    pub factors: Mat<f64>,
    pub means: Mat<f64>,
    pub effects: Mat<f64>,
    /// The readings times the inverse of their covariance.
    pub weighted: Mat<f64>,
    /// What the sizes are read from.
    pub shocks: Mat<f64>,
}

impl Signal {
    /// For `evidence` that has been through [`settle`]. `known` holds the factors' means at the times that have a
    /// reading.
    pub fn new(smoother: &Smoother<'_>, evidence: &Evidence, known: &Mat<f64>, runtime: &Runtime) -> Result<Self> {
        let posterior = Posterior::given(smoother, evidence.values.as_ref(), known, runtime)?;
        let ([factors, means], shocks) = (posterior.means(runtime)?, posterior.shocks(evidence, runtime)?);
        Ok(Self { factors, means, effects: posterior.effects(), weighted: posterior.weighted(), shocks })
    }
}

/// A smoother, and the factors' means at the times that have a reading, as far as they are known.
pub type Settled<'a> = (Smoother<'a>, Option<Mat<f64>>);

/// Finds the normal readings that stand in for intervals, by expectation propagation. With `judge`, it also turns lone
/// outliers into gaps. It gives the smoother of that evidence, with a start for its search.
pub fn settle<'a>(
    model: &'a Model,
    schedule: &'a Schedule<'a>,
    evidence: &mut Evidence,
    judge: bool,
    runtime: &Runtime,
) -> Result<Settled<'a>> {
    let (mut outliers, mut smoother) = (Outliers::default(), Smoother::new(model, schedule, evidence, runtime)?);
    let (judge, mut factors) = (judge && model.tolerances.iter().any(|limit| limit.is_finite()), None);
    let mut bounded = Vec::from_iter(evidence.intervals.iter().map(|interval| interval.cell.0));
    bounded.dedup();
    let (series, mut deleted) = (if judge { Vec::from_iter(0..model.own.len()) } else { bounded.clone() }, Mat::new());
    for pass in 0..if series.is_empty() { 0 } else { MOST_PASSES } {
        let means = smoother.factor_means(evidence.values.as_ref(), factors.take(), ROUGH, runtime)?;
        let weighted = Posterior::given(&smoother, evidence.values.as_ref(), &means, runtime)?.weighted();
        // What the other readings leave of a value's variance settles long before its mean.
        if judge || (pass + 1).is_power_of_two() {
            deleted = deleted_variances(&smoother, evidence, &series, runtime)?;
        }
        let moved = propagate(model, evidence, &weighted, &mut deleted, if pass == 0 { 1.0 } else { 0.5 });
        if judge && outliers.judge(model, evidence, [&weighted, &deleted]) {
            drop(smoother);
            smoother = Smoother::new(model, schedule, evidence, runtime)?;
            continue;
        }
        smoother.renew(evidence, &bounded, runtime)?;
        // Exact readings then get the same means whether or not they were judged.
        factors = Some(means).filter(|_| !bounded.is_empty());
        if moved < SETTLED {
            break;
        }
    }
    Ok((smoother, factors))
}

/// Moves each interval's stand-in this `share` of the way to the one that gives its value the right mean and variance,
/// given all the other readings. It gives the root mean square of the means' moves.
pub fn propagate(
    model: &Model,
    evidence: &mut Evidence,
    weighted: &Mat<f64>,
    deleted: &mut Mat<f64>,
    share: f64,
) -> f64 {
    let (Evidence { values, added, intervals }, mut moved) = (evidence, 0.0);
    for &Interval { cell: (i, t), bounds } in &*intervals {
        let added = &mut added.get_or_insert_with(|| Mat::zeros(weighted.nrows(), weighted.ncols()))[(t, i)];
        let value = &mut values[(t, i)];
        let (mean, variance) =
            (*value - deleted[(t, i)] * weighted[(t, i)], (deleted[(t, i)] - *added).max(model.noise[i]));
        let [shift, left] = normal::truncated_moments(bounds.map(|bound| (bound - mean) / variance.sqrt()));
        let noise = variance * (left / (1.0 - left)).min(WEAKEST);
        let target = mean + shift * (variance + noise) / variance.sqrt();
        moved += (shift - (*value - mean) * variance.sqrt() / (variance + *added)).powi(2);
        // Precisions and information are what mix.
        let [old, new] = [(1.0 - share) / (variance + *added), share / (variance + noise)];
        (*value, *added) = ((old * *value + new * target) / (old + new), ((old + new).recip() - variance).max(0.0));
        deleted[(t, i)] = variance + *added;
    }
    (moved / (values.nrows() * values.ncols()) as f64).sqrt()
}

#[derive(Default)]
struct Outliers {
    /// With their values.
    distrusted: Vec<(Cell, f64)>,
    /// Those that proved to be part of a shock that lasts or is shared.
    followed: Vec<Cell>,
}

impl Outliers {
    /// A reading is distrusted if its error is the largest around and passes the model's tolerance. It is trusted again
    /// if without it its neighbours, in time or among the series, still do. This says whether anything changed.
    fn judge(&mut self, model: &Model, evidence: &mut Evidence, [weighted, deleted]: [&Mat<f64>; 2]) -> bool {
        let (times, series) = weighted.shape();
        let mut excess =
            Mat::from_fn(times, series, |t, i| weighted[(t, i)].abs() * deleted[(t, i)].sqrt() / model.tolerances[i]);
        evidence.intervals.iter().for_each(|interval| excess[(interval.cell.1, interval.cell.0)] = 0.0);
        let around = |t: usize| t.saturating_sub(1)..(t + 2).min(times);
        let is_followed = |&((i, t), _): &(Cell, f64)| {
            let others = (0..series).filter(|&j| excess[(t, j)] > 1.0).count();
            around(t).any(|s| excess[(s, i)] > 1.0) || crate::model::is_shared(others + 1, series)
        };
        let (followed, kept): (Vec<_>, Vec<_>) = self.distrusted.iter().copied().partition(is_followed);
        followed.iter().for_each(|&((i, t), value)| evidence.values[(t, i)] = value);
        self.followed.extend(followed.iter().map(|(cell, _)| cell));
        self.distrusted = kept;
        let before = self.distrusted.len();
        for (i, t) in (0..series).flat_map(|i| (0..times).map(move |t| (i, t))).filter(|&(i, t)| excess[(t, i)] > 1.0) {
            let largest = around(t).all(|s| excess[(s, i)] <= excess[(t, i)])
                && excess.row(t).iter().all(|&x| x <= excess[(t, i)]);
            if largest && !self.followed.iter().any(|&(j, s)| s == t || (j == i && s.abs_diff(t) == 1)) {
                self.distrusted.push(((i, t), std::mem::replace(&mut evidence.values[(t, i)], f64::NAN)));
            }
        }
        !followed.is_empty() || self.distrusted.len() > before
    }
}
