//! Starting values, from a rough copy of the data with its gaps bridged. The copy plays no part after that.

use super::readings::Readings;
use super::source::{Source, Summary};
use crate::fmou::loadings::{nearest_orthonormal, Projection};
use crate::fmou::{Model, Settings};
use crate::linalg::{gram, product, sum_of_squares, Krylov, Panel, Spectrum};
use crate::process::Ou;
use crate::runtime::Runtime;
use crate::Result;
use faer::{Mat, MatRef};
use std::ops::Range;

/// A tall record is copied this many series at a time.
const SLAB: usize = 8192;

/// The transposed loadings, the noise variance and the dynamics.
pub fn start(
    model: &Model<'_>,
    readings: &dyn Source,
    count: usize,
    settings: &Settings<'_>,
    floor: f64,
    runtime: &Runtime,
) -> Result<(Panel, f64, Vec<Ou>)> {
    let given = match (model.loadings, settings.start.loadings) {
        (Some(given), _) => Some(given.subcols(0, count).to_owned()),
        (None, start) => start.map(|start| nearest_orthonormal(start, runtime)).transpose()?,
    };
    let ((transposed, mut projection), summary) = (readings.rough_start(count, given, runtime)?, readings.summary());
    // A bridged gap holds less noise than a reading.
    projection.outside *= (model.series * model.data.ncols()) as f64 / summary.count() as f64;

    let typical = summary.mean_weight().recip();
    let as_if_equal = Model { noise_variance: model.noise_variance.map(|noise| noise * typical), ..*model };
    let (noise, factors) = crate::fmou::start::start(&as_if_equal, settings, &projection, floor);
    // The paper's start ignores units, and one far above the data would cost the filter all its digits.
    let most = (100.0 * summary.mean_square() * model.series as f64).max(floor);
    let tamed = |factor: &Ou| Ou::stationary(factor.correlation, factor.innovation_variance.min(most));
    Ok((transposed, model.noise_variance.unwrap_or(noise / typical), factors.iter().map(tamed).collect()))
}

/// A start need not be exact, so a few steps will do, and the cost stays linear in both sides of the data.
fn search(count: usize) -> Krylov {
    Krylov { count, steps: 6 }
}

/// See [`Source::rough_start`]. The loadings are those of the best approximation when each series counts by its
/// precision.
pub fn rough_start(
    readings: &Readings<'_>,
    count: usize,
    given: Option<Mat<f64>>,
    runtime: &Runtime,
) -> Result<(Panel, Projection)> {
    if readings.data.nrows() > 2 * SLAB && readings.data.ncols() <= 512 {
        return start_in_slabs(readings, count, given, runtime);
    }
    let (mut rough, summary) = (Rough::new(readings, runtime)?, readings.summary());
    let loadings = given.map(Ok).unwrap_or_else(|| {
        rough.weigh(summary, summary.mean_weight(), 1);
        let patterns = match search(count).pays(readings.data.nrows().min(readings.data.ncols())) {
            true => search(count).of_data(rough.view(), runtime)?.1,
            false => left_vectors(rough.view().transpose(), count, runtime)?,
        };
        rough.weigh(summary, summary.mean_weight(), -1);
        left_vectors(rough.cross(patterns.as_ref(), runtime)?.as_ref(), count, runtime)
    })?;
    let transposed = Panel::copy_of(loadings.transpose());
    let (inside, total) = rough.project(&transposed, runtime)?;
    Ok((transposed, projection(inside, total)))
}

/// The same start through the Gram matrix, with no whole copy of the data.
fn start_in_slabs(
    readings: &Readings<'_>,
    count: usize,
    given: Option<Mat<f64>>,
    runtime: &Runtime,
) -> Result<(Panel, Projection)> {
    let ((series, times), summary) = (readings.data.shape(), readings.summary());
    let slabs = || (0..series).step_by(SLAB).map(|start| Rough::of(readings, start..series.min(start + SLAB), runtime));
    let loadings = given.map(Ok).unwrap_or_else(|| {
        let mut square = Mat::zeros(times, times);
        for rough in slabs() {
            square += rough?.weighted_gram(summary, summary.mean_weight(), runtime)?;
        }
        let (patterns, mut cross) = (patterns_of(square, series, count, runtime)?, Mat::zeros(series, count));
        for rough in slabs() {
            let rough = rough?;
            cross.subrows_mut(rough.rows.start, rough.rows.len()).copy_from(rough.cross(patterns.as_ref(), runtime)?);
        }
        left_vectors(cross.as_ref(), count, runtime)
    })?;
    let (mut inside, mut total) = (Mat::zeros(count, times), 0.0);
    for rough in slabs() {
        let rough = rough?;
        let own = Panel::copy_of(loadings.subrows(rough.rows.start, rough.rows.len()).transpose());
        let (part, squares) = rough.project(&own, runtime)?;
        (inside, total) = (inside + part.view(), total + squares);
    }
    Ok((Panel::copy_of(loadings.transpose()), projection(Panel::copy_of(inside.as_ref()), total)))
}

/// The leading right singular vectors of `series` series, from their Gram matrix.
pub fn patterns_of(square: Mat<f64>, series: usize, count: usize, runtime: &Runtime) -> Result<Mat<f64>> {
    if search(count).pays(square.nrows().min(series)) {
        return Ok(search(count).of_square(square.as_ref(), runtime)?.1);
    }
    let spectrum = Spectrum::of_gram(square, runtime)?;
    spectrum.right_vectors(&spectrum.leading(count, runtime)?, runtime)
}

/// The projection of data whose sum of squares is `total`. Subtraction is accurate down to this path's least variance.
pub fn projection(inside: Panel, total: f64) -> Projection {
    Projection { outside: (total - sum_of_squares(inside.view())).max(0.0), inside }
}

pub struct Rough {
    values: Panel,
    rows: Range<usize>,
}

impl Rough {
    pub fn new(readings: &Readings<'_>, runtime: &Runtime) -> Result<Self> {
        Self::of(readings, 0..readings.data.nrows(), runtime)
    }

    fn of(readings: &Readings<'_>, rows: Range<usize>, runtime: &Runtime) -> Result<Self> {
        Ok(Self { values: bridged(readings, rows.clone(), runtime)?, rows })
    }

    pub fn weighted_gram(mut self, summary: &Summary, typical: f64, runtime: &Runtime) -> Result<Mat<f64>> {
        self.weigh(summary, typical, 1);
        gram(self.view().transpose(), runtime)
    }

    pub fn view(&self) -> MatRef<'_, f64> {
        self.values.view()
    }

    /// Multiplies each series by the root of its mean weight over `typical`, or with a `power` of -1 undoes that.
    fn weigh(&mut self, summary: &Summary, typical: f64, power: i32) {
        let scales: Vec<f64> = summary.by_series[self.rows.clone()]
            .iter()
            .map(|series| (series.mean() / typical).max(1e-200).sqrt().powi(power))
            .collect();
        for t in 0..self.values.ncols() {
            self.values.column_mut(t).iter_mut().zip(&scales).for_each(|(value, scale)| *value *= scale);
        }
    }

    pub fn cross(&self, patterns: MatRef<'_, f64>, runtime: &Runtime) -> Result<Mat<f64>> {
        product(self.view(), patterns, runtime)
    }

    /// `U'Y`, and the sum of squares of `Y`.
    pub fn project(&self, transposed: &Panel, runtime: &Runtime) -> Result<(Panel, f64)> {
        let mut inside = Panel::zeros(transposed.nrows(), self.values.ncols());
        inside.set_product(transposed, self.view(), runtime)?;
        Ok((inside, self.values.sum_of_squares(runtime)?))
    }
}

/// The data with straight lines across gaps, and across readings far less precise than the rest of their series.
/// Beyond its ends a series fades to its mean.
fn bridged(readings: &Readings<'_>, rows: Range<usize>, runtime: &Runtime) -> Result<Panel> {
    let data = readings.data.subrows(rows.start, rows.len());
    let (series, times) = data.shape();
    let mut rough = Panel::zeros(series, times);
    let (mut last, mut sums) = (vec![None::<usize>; series], vec![(0.0, 0.0); series]);
    let (entries, stride) = rough.entries_mut();
    let mut first = last.clone();
    for t in 0..times {
        runtime.check()?;
        for (i, &value) in data.col(t).iter().enumerate() {
            let weights = &readings.summary().by_series[rows.start + i];
            // The mean weight, as it would be without one outstandingly precise reading.
            let usual = (weights.total - weights.greatest) / weights.count.max(1) as f64;
            if value.is_nan() || readings.shape.variance(rows.start + i, t) * usual > 1e3 {
                continue;
            }
            if let Some(earlier) = last[i] {
                let from = entries[earlier * stride + i];
                for between in earlier + 1..t {
                    entries[between * stride + i] =
                        from + (value - from) * (between - earlier) as f64 / (t - earlier) as f64;
                }
            }
            entries[t * stride + i] = value;
            (first[i], last[i], sums[i]) = (first[i].or(Some(t)), Some(t), (sums[i].0 + value, sums[i].1 + 1.0));
        }
    }
    for i in 0..series {
        let (Some(first), Some(last)) = (first[i], last[i]) else { continue };
        let mean = sums[i].0 / sums[i].1;
        for (t, end) in (0..first).map(|t| (t, first)).chain((last + 1..times).map(|t| (t, last))) {
            entries[t * stride + i] = mean + (entries[end * stride + i] - mean) / (1.0 + 0.2 * t.abs_diff(end) as f64);
        }
    }
    Ok(rough)
}

pub fn left_vectors(matrix: MatRef<'_, f64>, count: usize, runtime: &Runtime) -> Result<Mat<f64>> {
    let wide = matrix.nrows() < matrix.ncols();
    let spectrum = Spectrum::quick(if wide { matrix.transpose() } else { matrix }, runtime)?;
    let leading = spectrum.leading(count, runtime)?;
    if wide {
        spectrum.right_vectors(&leading, runtime)
    } else {
        spectrum.left_vectors(matrix, &leading, runtime)
    }
}
