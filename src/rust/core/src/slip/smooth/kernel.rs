//! The slip rate's correlation over the fault, `K`. It is never held whole.

use crate::error::require;
use crate::lanes::dispatch;
use crate::linalg::{column_blocks, exponential, multiply_here, product};
use crate::runtime::Runtime;
use crate::Result;
use faer::{Accum, Mat, MatRef};

/// The patches' centroids, and the range.
pub type Kernel<'a> = (MatRef<'a, f64>, f64);

/// The Matern 3/2 correlations between two sets of points, each a column.
pub fn correlations(rows: MatRef<'_, f64>, columns: MatRef<'_, f64>, length: f64) -> Mat<f64> {
    let (mut result, by_axis) = (Mat::<f64>::zeros(rows.ncols(), columns.ncols()), rows.transpose().to_owned());
    let stretch = 3f64.sqrt() / length;
    dispatch(
        #[inline(always)]
        || {
            for (j, point) in columns.col_iter().enumerate() {
                let entries = result.col_as_slice_mut(j);
                for (axis, &place) in point.iter().enumerate() {
                    for (square, other) in entries.iter_mut().zip(by_axis.col_as_slice(axis)) {
                        *square += (other - place) * (other - place);
                    }
                }
                for entry in entries {
                    // Further out the correlation is nothing, and its products would be slow subnormal numbers.
                    let distance = (stretch * entry.sqrt()).min(100.0);
                    *entry = (1.0 + distance) * exponential(-distance);
                }
            }
        },
    );
    result
}

/// `map * K`.
pub fn spread(map: MatRef<'_, f64>, kernel: Kernel<'_>, runtime: &Runtime) -> Result<Mat<f64>> {
    spread_part(map, kernel, false, runtime)
}

/// `map * K * map'`.
pub fn between_rows(map: MatRef<'_, f64>, kernel: Kernel<'_>, runtime: &Runtime) -> Result<Mat<f64>> {
    let half = product(spread_part(map, kernel, true, runtime)?.as_ref(), map.transpose(), runtime)?;
    Ok(&half + half.transpose())
}

/// `map * K`, or if `halved`, `map * L` for a block triangular `L` with `L + L' = K`.
fn spread_part(
    map: MatRef<'_, f64>,
    (centroids, length): Kernel<'_>,
    halved: bool,
    runtime: &Runtime,
) -> Result<Mat<f64>> {
    const TILE: usize = 256;
    let mut result = Mat::zeros(map.nrows(), map.ncols());
    runtime.map(column_blocks(result.as_mut(), TILE / 2), |(first, mut block)| {
        for start in (if halved { first } else { 0 }..map.ncols()).step_by(TILE) {
            runtime.check()?;
            let (count, width) = (TILE.min(map.ncols() - start), block.ncols());
            let mut tile = correlations(centroids.subcols(start, count), centroids.subcols(first, width), length);
            if halved && start == first {
                faer::zip!(tile.subrows_mut(0, width)).for_each(|faer::unzip!(entry)| *entry *= 0.5);
            }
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
    kernel: Kernel<'_>,
    runtime: &Runtime,
) -> Result<(Vec<f64>, Mat<f64>)> {
    let Some(map) = map else {
        return Ok((
            patterns.row_iter().map(|row| (1.0 - row.squared_norm_l2()).max(0.0)).collect(),
            patterns.to_owned(),
        ));
    };
    require(map.ncols() == patterns.nrows() && map.ncols() == kernel.0.ncols(), "shapes differ")?;
    let (half, seen) = (spread_part(map, kernel, true, runtime)?, product(map, patterns, runtime)?);
    let left = |i: usize| (2.0 * (half.row(i) * map.row(i).transpose()) - seen.row(i).squared_norm_l2()).max(0.0);
    Ok(((0..map.nrows()).map(left).collect(), seen))
}
