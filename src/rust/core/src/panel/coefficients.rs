//! The posterior of each series' coefficients, which is a ridge regression, and their prior.

use super::gaps::Gaps;
use super::model::{entries_of, run_length, runs, unpack, Design, Estimate};
use super::moments::Moments;
use super::noise::{TILE_SERIES, TILE_TIMES};
use super::precision::Precision;
use crate::lanes::dispatch;
use crate::linalg::squares::{Part, Shape};
use crate::linalg::{column_blocks, multiply_here, packed, Panel, Sparse};
use crate::runtime::Runtime;
use crate::{Error, Result};
use faer::{Accum, Mat, MatMut, MatRef};
use pulp::{Simd, WithSimd};

/// Regresses every series on the predictors, and gives the sum of the posterior covariances' log determinants.
pub fn update(
    estimate: &mut Estimate,
    (precision, gaps): (&Precision<'_>, &Gaps),
    moments: &Moments,
    runtime: &Runtime,
) -> Result<f64> {
    let (size, times) = moments.means.shape();
    let tasks = by_series(&mut estimate.means, &mut estimate.covariances);
    let parts = runtime.map(tasks, |(start, mut means, covariances)| {
        let series = start..start + means.ncols();
        let (mut normals, mut pulls) =
            (Panel::zeros(packed::length(size), series.len()), Panel::zeros(series.len(), size));
        let mut weights = Sparse::default();
        let totals = precision.total_weights(gaps, series.clone());
        multiply_here(normals.padded_mut(), Accum::Replace, moments.totals.padded(), totals.transpose());
        for times in runs(times, TILE_TIMES) {
            runtime.check()?;
            weights.clear();
            for i in series.clone() {
                for correction in gaps.by_series.within(i, &times) {
                    let t = correction.at as usize;
                    let [own, link] = precision.weights(i, t, correction);
                    weights.push(2 * t, own);
                    if link != 0.0 {
                        weights.push(2 * t + 1, link);
                    }
                }
                weights.end_column();
            }
            weights.add_product(&mut normals, moments.products());
            let weighted = precision.weighted(series.clone(), times.clone());
            multiply_here(pulls.padded_mut(), Accum::Add, weighted.padded(), moments.means.get(.., times).transpose());
        }
        means.copy_from(pulls.view().transpose());
        dispatch(Regress { normals: &normals, ridge: &estimate.precisions, means, covariances })
    })?;
    Ok(parts.iter().sum())
}

/// Turns the pulls in `means` into posteriors, and gives the sum of their log determinants.
struct Regress<'a> {
    normals: &'a Panel,
    ridge: &'a [f64],
    means: MatMut<'a, f64>,
    covariances: MatMut<'a, f64>,
}

impl WithSimd for Regress<'_> {
    type Output = Result<f64>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Result<f64> {
        let (shape, (normals, stride), mut room) =
            (Shape::<S> { simd, size: self.ridge.len() }, self.normals.entries(), Vec::new());
        let ([mut square], mut solution, mut sum) =
            (shape.squares(&mut room), vec![0.0; shape.height() * S::F64_LANES], 0.0);
        for (i, (mean, covariance)) in self.means.col_iter_mut().zip(self.covariances.col_iter_mut()).enumerate() {
            // A series with next to no noise can lose the ridge to rounding.
            let mut lifts = [0.0, 1e-12, 1e-9, 1e-6].into_iter();
            sum -= loop {
                let lift = lifts.next().ok_or(Error::Decomposition("regression of a series"))?;
                square.load_lower(&normals[i * stride..]);
                for (j, ridge) in self.ridge.iter().enumerate() {
                    square.set_entry(j, j, square.entry(j, j) + (ridge + lift * square.entry(j, j).abs()));
                }
                if let Some(log_determinant) = square.invert() {
                    break log_determinant;
                }
            };
            let mean = entries_of(mean);
            for v in 0..shape.height() {
                shape.set(&mut solution, v, square.apply(mean, v));
            }
            mean.copy_from_slice(&solution[..shape.size]);
            square.store_lower(entries_of(covariance));
        }
        Ok(sum)
    }
}

/// Tasks of a few series each, with the first one's index.
pub fn by_series<'a>(
    means: &'a mut Mat<f64>,
    covariances: &'a mut Mat<f64>,
) -> Vec<(usize, MatMut<'a, f64>, MatMut<'a, f64>)> {
    let width = run_length(means.ncols(), TILE_SERIES);
    let blocks = column_blocks(means.as_mut(), width).into_iter().zip(column_blocks(covariances.as_mut(), width));
    blocks.map(|((start, means), (_, covariances))| (start, means, covariances)).collect()
}

/// The sum over the series of `E ww'`.
pub fn scatter(estimate: &Estimate) -> Mat<f64> {
    let mut sum = faer::Col::<f64>::zeros(estimate.covariances.nrows());
    estimate.covariances.col_iter().for_each(|column| sum += column);
    unpack(sum.try_as_col_major().unwrap().as_slice(), estimate.predictors())
        + &estimate.means * estimate.means.transpose()
}

/// The M step for the prior, which is what shrinks a predictor that the data do not support.
pub fn fit_precisions(estimate: &mut Estimate, scatter: MatRef<'_, f64>, design: &Design<'_>) {
    for group in estimate.groups(design).into_iter().filter(|group| group.shrunk) {
        let squares: f64 = group.predictors.clone().map(|j| scatter[(j, j)]).sum();
        let count = estimate.means.ncols() * group.predictors.len();
        estimate.precisions[group.predictors].fill(count as f64 / squares);
    }
}

/// The posterior's divergence from the prior, given what [`update`] and [`scatter`] give.
pub fn divergence(estimate: &Estimate, scatter: MatRef<'_, f64>, log_determinant: f64) -> f64 {
    let series = estimate.means.ncols() as f64;
    let term = |(j, precision): (usize, &f64)| precision * scatter[(j, j)] - series * (1.0 + precision.ln());
    0.5 * (estimate.precisions.iter().enumerate().map(term).sum::<f64>() - log_determinant)
}

/// Multiplies every series' coefficients by `map`.
pub fn transform(estimate: &mut Estimate, map: MatRef<'_, f64>, runtime: &Runtime) -> Result<()> {
    let columns: Vec<f64> = map.col_iter().flat_map(|column| column.iter().copied()).collect();
    runtime.map(by_series(&mut estimate.means, &mut estimate.covariances), |(_, mut means, covariances)| {
        let mapped = map * &means;
        means.copy_from(mapped);
        dispatch(Sandwich { size: map.nrows(), map: &columns, covariances });
        Ok(())
    })?;
    Ok(())
}

/// Replaces each packed covariance `C` by `map * C * map'`.
struct Sandwich<'a> {
    size: usize,
    map: &'a [f64],
    covariances: MatMut<'a, f64>,
}

impl WithSimd for Sandwich<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (mut room, mut padded) = (Vec::new(), vec![0.0; self.covariances.nrows() + S::F64_LANES]);
        let [mut map, mut square, mut half] = Shape::<S> { simd, size: self.size }.squares(&mut room);
        map.load(self.map);
        for column in self.covariances.col_iter_mut() {
            let entries = entries_of(column);
            padded[..entries.len()].copy_from_slice(entries);
            square.load_lower(&padded);
            square.mirror();
            half.multiply(Part::Whole, Accum::Replace, &map, square.view());
            square.multiply(Part::Lower, Accum::Replace, &half, map.view().transpose());
            square.store_lower(entries);
        }
    }
}
