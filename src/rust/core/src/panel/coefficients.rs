//! The posterior of each series' coefficients, which is a ridge regression, and their prior.

use super::model::{entries_of, run_length, runs, unpack, Design, Estimate};
use super::moments::Moments;
use super::noise::{Precision, TILE_SERIES, TILE_TIMES};
use crate::linalg::{column_blocks, invert_positive, multiply_here, packed, Panel};
use crate::runtime::Runtime;
use crate::{Error, Result};
use faer::{Accum, Mat, MatMut, MatRef};

/// Regresses every series on the predictors, and gives the sum of the posterior covariances' log determinants.
pub fn update(estimate: &mut Estimate, precision: &Precision<'_>, moments: &Moments, runtime: &Runtime) -> Result<f64> {
    let (size, times) = moments.means.shape();
    let tasks = by_series(&mut estimate.means, &mut estimate.covariances);
    let parts = runtime.map(tasks, |(start, mut means, mut covariances)| {
        let mut pulls = Mat::zeros(size, means.ncols());
        covariances.fill(0.0);
        for times in runs(times, TILE_TIMES) {
            runtime.check()?;
            let tile = precision.tile(start..start + means.ncols(), times.clone());
            let products = moments.products.subcols(2 * times.start, 2 * times.len());
            multiply_here(covariances.as_mut(), Accum::Add, products, tile.weights.transpose());
            multiply_here(pulls.as_mut(), Accum::Add, moments.means.get(.., times), tile.weighted.transpose());
        }
        let (mut square, mut log_determinant) = (Panel::zeros(size, size), 0.0);
        for column in 0..means.ncols() {
            let normal = entries_of(covariances.as_mut().col_mut(column));
            log_determinant -= invert_ridge(&mut square, normal, &estimate.precisions)?;
            normal.iter_mut().zip(packed::pairs(size)).for_each(|(entry, (a, b))| *entry = square.column(b)[a]);
            means.as_mut().col_mut(column).copy_from(square.view() * pulls.col(column));
        }
        Ok(log_determinant)
    })?;
    Ok(parts.iter().sum())
}

/// Sets `square` to the inverse of the packed `normal` plus `ridge`, and gives that sum's log determinant.
fn invert_ridge(square: &mut Panel, normal: &[f64], ridge: &[f64]) -> Result<f64> {
    // A series with next to no noise can lose the ridge to rounding.
    for lift in [0.0, 1e-12, 1e-9, 1e-6] {
        square.view_mut().fill(0.0);
        packed::add_to(square, normal);
        ridge
            .iter()
            .enumerate()
            .for_each(|(j, ridge)| square.column_mut(j)[j] += ridge + lift * square.column(j)[j].abs());
        if let Some(log_determinant) = invert_positive(square) {
            return Ok(log_determinant);
        }
    }
    Err(Error::Decomposition("regression of a series"))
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
    let (size, map) = (map.nrows(), Panel::copy_of(map));
    runtime.map(by_series(&mut estimate.means, &mut estimate.covariances), |(_, mut means, mut covariances)| {
        let mapped = map.view() * &means;
        means.copy_from(mapped);
        let [mut square, mut half] = std::array::from_fn(|_| Panel::zeros(size, size));
        for column in covariances.as_mut().col_iter_mut() {
            let entries = entries_of(column);
            square.view_mut().fill(0.0);
            packed::add_to(&mut square, entries);
            multiply_here(half.padded_mut(), Accum::Replace, map.padded(), square.view());
            multiply_here(square.padded_mut(), Accum::Replace, half.padded(), map.view().transpose());
            entries.iter_mut().zip(packed::pairs(size)).for_each(|(entry, (a, b))| *entry = square.column(b)[a]);
        }
        Ok(())
    })?;
    Ok(())
}
