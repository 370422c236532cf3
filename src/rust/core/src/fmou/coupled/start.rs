//! Starting values, from a rough copy of the data with its gaps bridged. The copy plays no part after that.

use super::readings::Readings;
use crate::fmou::loadings::{nearest_orthonormal, Projection, CANCELLING_SHARE};
use crate::fmou::{Model, Settings};
use crate::kalman::Autoregression;
use crate::linalg::{product, sum_of_squares, Panel, Spectrum};
use crate::runtime::Runtime;
use crate::Result;
use faer::{Mat, MatRef};

/// The transposed loadings, the noise variance and the dynamics.
pub fn start(
    model: &Model<'_>,
    readings: &Readings<'_>,
    count: usize,
    settings: &Settings<'_>,
    floor: f64,
    runtime: &Runtime,
) -> Result<(Panel, f64, Vec<Autoregression>)> {
    let mut rough = bridged(readings, runtime)?;
    let loadings = match (model.loadings, settings.start.loadings) {
        (Some(given), _) => given.subcols(0, count).to_owned(),
        (None, Some(start)) => nearest_orthonormal(start, runtime)?,
        (None, None) => weighted_leading_vectors(&mut rough, readings, count, runtime)?,
    };
    let (transposed, rough) = (Panel::copy_of(loadings.transpose()), rough.view());
    let mut projection = Projection::of(rough, sum_of_squares(rough), &transposed, CANCELLING_SHARE, runtime)?;
    // A bridged gap holds less noise than a reading.
    projection.outside *= (rough.nrows() * rough.ncols()) as f64 / readings.count as f64;

    let typical = readings.mean_weight().recip();
    let as_if_equal = Model { noise_variance: model.noise_variance.map(|noise| noise * typical), ..*model };
    let (noise, factors) = crate::fmou::start::start(&as_if_equal, settings, &projection, floor);
    // The paper's start ignores units, and one far above the data would cost the filter all its digits.
    let most = (100.0 * readings.mean_square * rough.nrows() as f64).max(floor);
    let tamed =
        |factor: &Autoregression| Autoregression::stationary(factor.correlation, factor.innovation_variance.min(most));
    Ok((transposed, model.noise_variance.unwrap_or(noise / typical), factors.iter().map(tamed).collect()))
}

/// The data with straight lines across gaps, and across readings far less precise than the rest of their series.
/// Beyond its ends a series fades to its mean.
fn bridged(readings: &Readings<'_>, runtime: &Runtime) -> Result<Panel> {
    let (series, times) = readings.data.shape();
    let mut rough = Panel::zeros(series, times);
    let (mut last, mut sums) = (vec![None::<usize>; series], vec![(0.0, 0.0); series]);
    let (entries, stride) = rough.entries_mut();
    let mut first = last.clone();
    for t in 0..times {
        runtime.check()?;
        for (i, &value) in readings.data.col(t).iter().enumerate() {
            let weights = &readings.by_series[i];
            // The mean weight, as it would be without one outstandingly precise reading.
            let usual = (weights.total - weights.greatest) / weights.count.max(1) as f64;
            if value.is_nan() || readings.shape.variance(i, t) * usual > 1e3 {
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

/// The leading left singular vectors of the best approximation to `rough` when each series counts by its precision.
fn weighted_leading_vectors(
    rough: &mut Panel,
    readings: &Readings<'_>,
    count: usize,
    runtime: &Runtime,
) -> Result<Mat<f64>> {
    let mean = readings.mean_weight();
    let scales: Vec<f64> = readings.by_series.iter().map(|series| (series.mean() / mean).max(1e-200).sqrt()).collect();
    if scales.iter().all(|scale| (scale - 1.0).abs() < 1e-9) {
        return left_vectors(rough.view(), count, runtime);
    }
    let rescale = |rough: &mut Panel, power: i32| {
        for t in 0..rough.ncols() {
            rough.column_mut(t).iter_mut().zip(&scales).for_each(|(value, scale)| *value *= scale.powi(power));
        }
    };
    rescale(rough, 1);
    let patterns = left_vectors(rough.view().transpose(), count, runtime)?;
    rescale(rough, -1);
    left_vectors(product(rough.view(), patterns.as_ref(), runtime)?.as_ref(), count, runtime)
}

fn left_vectors(matrix: MatRef<'_, f64>, count: usize, runtime: &Runtime) -> Result<Mat<f64>> {
    let wide = matrix.nrows() < matrix.ncols();
    let spectrum = Spectrum::quick(if wide { matrix.transpose() } else { matrix }, runtime)?;
    let leading = spectrum.leading(count, runtime)?;
    if wide {
        spectrum.right_vectors(&leading, runtime)
    } else {
        spectrum.left_vectors(matrix, &leading, runtime)
    }
}
