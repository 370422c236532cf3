//! The slip rate's correlation over the fault, `K`. It is never held whole.

use crate::error::require;
use crate::linalg::{column_blocks, multiply_here, product};
use crate::runtime::Runtime;
use crate::Result;
use faer::{Accum, Mat, MatRef};

/// The Matern 3/2 correlations between two sets of points, each a column.
pub fn correlations(rows: MatRef<'_, f64>, columns: MatRef<'_, f64>, length: f64) -> Mat<f64> {
    let (mut result, by_axis) = (Mat::<f64>::zeros(rows.ncols(), columns.ncols()), rows.transpose().to_owned());
    let stretch = 3f64.sqrt() / length;
    for (j, point) in columns.col_iter().enumerate() {
        let entries = result.col_as_slice_mut(j);
        for (axis, place) in point.iter().enumerate() {
            let others = by_axis.col_as_slice(axis);
            entries.iter_mut().zip(others).for_each(|(square, other)| *square += (other - place) * (other - place));
        }
        // Further out the correlation is nothing, and its products would be slow subnormal numbers.
        entries.iter_mut().for_each(|entry| *entry = (stretch * entry.sqrt()).min(100.0));
        entries.iter_mut().for_each(|entry| *entry = (1.0 + *entry) * (-*entry).exp());
    }
    result
}

/// `map * K`.
pub fn spread(map: MatRef<'_, f64>, centroids: MatRef<'_, f64>, length: f64, runtime: &Runtime) -> Result<Mat<f64>> {
    const TILE: usize = 256;
    let mut result = Mat::zeros(map.nrows(), map.ncols());
    runtime.map(column_blocks(result.as_mut(), TILE / 2), |(first, mut block)| {
        for start in (0..map.ncols()).step_by(TILE) {
            runtime.check()?;
            let count = TILE.min(map.ncols() - start);
            let tile = correlations(centroids.subcols(start, count), centroids.subcols(first, block.ncols()), length);
            multiply_here(block.as_mut(), Accum::Add, map.subcols(start, count), tile.as_ref());
        }
        Ok(())
    })?;
    Ok(result)
}

/// For each row of `map`, the part of `map * K * map'` that the modes' `patterns` leave, and `map * patterns`. Without
/// a map, each patch is a row.
pub fn unseen_variances(
    map: Option<MatRef<'_, f64>>,
    patterns: MatRef<'_, f64>,
    (centroids, length): (MatRef<'_, f64>, f64),
    runtime: &Runtime,
) -> Result<(Vec<f64>, Mat<f64>)> {
    let Some(map) = map else {
        return Ok((
            patterns.row_iter().map(|row| (1.0 - row.squared_norm_l2()).max(0.0)).collect(),
            patterns.to_owned(),
        ));
    };
    require(map.ncols() == patterns.nrows() && map.ncols() == centroids.ncols(), "shapes differ")?;
    let (spread, seen) = (spread(map, centroids, length, runtime)?, product(map, patterns, runtime)?);
    let left = |i: usize| (spread.row(i) * map.row(i).transpose() - seen.row(i).squared_norm_l2()).max(0.0);
    Ok(((0..map.nrows()).map(left).collect(), seen))
}
