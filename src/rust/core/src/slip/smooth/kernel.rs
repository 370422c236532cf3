//! The slip rate's correlation over the fault, `K`. It is never held whole.

use crate::error::require;
use crate::lanes::dispatch;
use crate::linalg::{column_blocks, exponential, multiply_here, product};
use crate::runtime::Runtime;
use crate::Result;
use faer::{Accum, Mat, MatRef};
use pulp::{Simd, WithSimd};

/// The patches' centroids, and the range.
pub type Kernel<'a> = (MatRef<'a, f64>, f64);

/// The Matern 3/2 correlations between two sets of points, each a column.
pub fn correlations(rows: MatRef<'_, f64>, columns: MatRef<'_, f64>, length: f64) -> Mat<f64> {
    dispatch(Correlations { rows, columns, length })
}

struct Correlations<'a> {
    rows: MatRef<'a, f64>,
    columns: MatRef<'a, f64>,
    length: f64,
}

impl WithSimd for Correlations<'_> {
    type Output = Mat<f64>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) -> Mat<f64> {
        let Self { rows, columns, length } = self;
        let (mut result, by_axis) = (Mat::<f64>::zeros(rows.ncols(), columns.ncols()), rows.transpose().to_owned());
        let stretch = 3f64.sqrt() / length;
        for (j, point) in columns.col_iter().enumerate() {
            let entries = result.col_as_slice_mut(j);
            for (axis, &place) in point.iter().enumerate() {
                for (square, other) in entries.iter_mut().zip(by_axis.col_as_slice(axis)) {
                    *square += (other - place) * (other - place);
                }
            }
            // Further out the correlation is nothing, and its products would be slow subnormal numbers.
            for entry in entries.iter_mut() {
                *entry = (stretch * entry.sqrt()).min(100.0);
            }
            for entry in entries {
                *entry = (1.0 + *entry) * exponential(-*entry);
            }
        }
        result
    }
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

/// A few columns `L` for which `L L'` is nearly `K` less `known * known'`, and the diagonal that they leave.
///
/// It is Cholesky's factor, pivoted on the point that has most variance left, times its weight.
pub fn low_rank(
    (centroids, length): Kernel<'_>,
    known: MatRef<'_, f64>,
    (weights, most): (&[f64], usize),
    runtime: &Runtime,
) -> Result<(Mat<f64>, Vec<f64>)> {
    const NEGLIGIBLE: f64 = 1e-4;
    let mut left = unseen_variances(None, known, None, runtime)?.0;
    let (mut factor, mut rank) = (Mat::zeros(left.len(), most), 0);
    while rank < most {
        runtime.check()?;
        let open = (0..left.len()).filter(|&i| left[i] > NEGLIGIBLE);
        let Some(pivot) = open.max_by(|&a, &b| (left[a] * weights[a]).total_cmp(&(left[b] * weights[b]))) else {
            break;
        };
        let mut column = correlations(centroids, centroids.subcols(pivot, 1), length);
        for earlier in [known, factor.subcols(0, rank)] {
            column -= earlier * earlier.subrows(pivot, 1).transpose();
        }
        let scale = left[pivot].sqrt().recip();
        for ((entry, left), value) in
            factor.col_as_slice_mut(rank).iter_mut().zip(&mut left).zip(column.col_as_slice(0))
        {
            *entry = scale * value;
            *left = f64::max(*left - *entry * *entry, 0.0);
        }
        rank += 1;
    }
    Ok((factor.subcols(0, rank).to_owned(), left))
}

/// For each row of `map`, the part of `map * K * map'` that the modes' `patterns` leave, and `map * patterns`. Without
/// a map, each patch is a row. Without a `kernel`, the rows are Green's functions that the modes span.
pub fn unseen_variances(
    map: Option<MatRef<'_, f64>>,
    patterns: MatRef<'_, f64>,
    kernel: Option<Kernel<'_>>,
    runtime: &Runtime,
) -> Result<(Vec<f64>, Mat<f64>)> {
    let Some(map) = map else {
        let mut left = vec![1.0; patterns.nrows()];
        for pattern in patterns.col_iter() {
            left.iter_mut().zip(pattern.iter()).for_each(|(left, part)| *left = f64::max(*left - part * part, 0.0));
        }
        return Ok((left, patterns.to_owned()));
    };
    let shapes_match = map.ncols() == patterns.nrows() && kernel.is_none_or(|kernel| map.ncols() == kernel.0.ncols());
    require(shapes_match, "shapes differ")?;
    let seen = product(map, patterns, runtime)?;
    let Some(kernel) = kernel else { return Ok((vec![0.0; map.nrows()], seen)) };
    let half = spread_part(map, kernel, true, runtime)?;
    let left = |i: usize| (2.0 * (half.row(i) * map.row(i).transpose()) - seen.row(i).squared_norm_l2()).max(0.0);
    Ok(((0..map.nrows()).map(left).collect(), seen))
}
