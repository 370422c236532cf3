//! Each factor's share of the sum of squares of readings with gaps.

use super::LoadingMatrix;
use crate::linalg::{product, tile_shape};
use crate::runtime::Runtime;
use crate::Result;
use faer::{Mat, MatRef};

/// Enough cells to be worth a task.
const TASK: usize = 65_536;

/// A column of sums of squares over the readings: of each factor's part, of the whole signal, and of the data less
/// their `levels`. The columns of blocks of series add up.
pub fn sums(
    values: MatRef<'_, f64>,
    loadings: LoadingMatrix<'_>,
    levels: Option<&[f64]>,
    means: MatRef<'_, f64>,
    runtime: &Runtime,
) -> Result<Mat<f64>> {
    let ((series, times), count) = (values.shape(), means.nrows());
    let total =
        |parts: Vec<Mat<f64>>| parts.into_iter().fold(Mat::<f64>::zeros(count + 2, 1), |total, part| total + part);
    if let LoadingMatrix::Dense(dense) = loadings {
        let (height, width) = tile_shape(series);
        let corners = (0..times).step_by(width).flat_map(|t| (0..series).step_by(height).map(move |i| (i, t)));
        let sums = |(i, t): (usize, usize)| {
            let (height, width) = (height.min(series - i), width.min(times - t));
            let (tile, levels) = (values.submatrix(i, t, height, width), levels.map(|levels| &levels[i..]));
            dense_sums(tile, dense.subrows(i, height), levels, means.subcols(t, width), runtime)
        };
        return runtime.map(corners.collect(), sums).map(total);
    }
    let width = TASK.div_ceil(series).max(times / 64);
    let parts = runtime.map((0..times).step_by(width).collect(), |first| {
        let (mut sums, mut signal) = (Mat::<f64>::zeros(count + 2, 1), vec![0.0; series]);
        for t in first..times.min(first + width) {
            runtime.check()?;
            let column = values.col(t);
            loadings.each(|i, l, u| {
                let part = if column[i].is_nan() { 0.0 } else { u * means[(l, t)] };
                signal[i] += part;
                sums[(l, 0)] += part * part;
            });
            for (i, value) in column.iter().enumerate().filter(|cell| !cell.1.is_nan()) {
                sums[(count, 0)] += std::mem::take(&mut signal[i]).powi(2);
                sums[(count + 1, 0)] += (value - levels.map_or(0.0, |levels| levels[i])).powi(2);
            }
        }
        Ok(sums)
    })?;
    Ok(total(parts))
}

/// The same through products.
fn dense_sums(
    values: MatRef<'_, f64>,
    loadings: MatRef<'_, f64>,
    levels: Option<&[f64]>,
    means: MatRef<'_, f64>,
    runtime: &Runtime,
) -> Result<Mat<f64>> {
    let (count, mut signal) = (means.nrows(), product(loadings, means, runtime)?);
    let mut sums = Mat::<f64>::zeros(count + 2, 1);
    for (mut signal, values) in signal.col_iter_mut().zip(values.col_iter()) {
        let (mut fitted, mut total) = (0.0, 0.0);
        for (i, (signal, value)) in signal.as_mut().iter_mut().zip(values.iter()).enumerate() {
            // Without a branch, which scattered gaps would defeat.
            let (present, value) = (f64::from(u8::from(!value.is_nan())), value - levels.map_or(0.0, |all| all[i]));
            (fitted, total) = (fitted + present * *signal * *signal, total + (value * value).max(0.0));
            *signal = present;
        }
        sums[(count, 0)] += fitted;
        sums[(count + 1, 0)] += total;
    }
    let squares = Mat::from_fn(count, means.ncols(), |l, t| means[(l, t)] * means[(l, t)]);
    let by_series = product(signal.as_ref(), squares.transpose(), runtime)?;
    for l in 0..count {
        sums[(l, 0)] = loadings.col(l).iter().zip(by_series.col(l).iter()).map(|(u, sum)| u * u * sum).sum();
    }
    Ok(sums)
}

/// Gaps make the factors' parts overlap, so they divide the signal's share in proportion.
pub fn from_sums(sums: MatRef<'_, f64>) -> Vec<f64> {
    let count = sums.nrows() - 2;
    let (parts, signal, total) = (sums.col(0).subrows(0, count), sums[(count, 0)], sums[(count + 1, 0)]);
    let (whole, held) = (parts.sum().max(f64::MIN_POSITIVE), signal / total.max(signal).max(f64::MIN_POSITIVE));
    parts.iter().map(|part| part / whole * held).collect()
}
