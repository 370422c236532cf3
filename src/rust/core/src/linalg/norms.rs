//! Sums of squares and other measures of size.

use super::blocks::tile_shape;
use super::gram;
use crate::lanes::{dispatch, Lanes};
use crate::runtime::Runtime;
use crate::Result;
use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatRef, Par};
use pulp::{Simd, WithSimd};

/// Long enough to be worth a task.
pub(super) const PIECE: usize = 1 << 15;

/// The sum of the squared entries. It is not finite if an entry is not.
pub fn sum_of_squares(matrix: MatRef<'_, f64>) -> f64 {
    let matrix = if matrix.row_stride() == 1 { matrix } else { matrix.transpose() };
    match contiguous(matrix) {
        Some(values) => squared_distance(values, None),
        None => matrix.squared_norm_l2(),
    }
}

/// As [`sum_of_squares`], on several threads.
pub fn total_of_squares(matrix: MatRef<'_, f64>, runtime: &Runtime) -> Result<f64> {
    let Some(values) = contiguous(matrix) else { return Ok(sum_of_squares(matrix)) };
    shared_squared_distance(values, None, runtime)
}

/// As [`squared_distance`], on several threads.
pub(super) fn shared_squared_distance(first: &[f64], second: Option<&[f64]>, runtime: &Runtime) -> Result<f64> {
    if first.len() <= 2 * PIECE {
        return Ok(squared_distance(first, second));
    }
    let part = |start: usize| {
        let piece = start..first.len().min(start + PIECE);
        Ok(squared_distance(&first[piece.clone()], second.map(|second| &second[piece])))
    };
    Ok(runtime.map((0..first.len()).step_by(PIECE).collect(), part)?.iter().sum())
}

/// The squared distance between two slices of one length, or from the first to zero.
fn squared_distance(first: &[f64], second: Option<&[f64]>) -> f64 {
    dispatch(SquaredDistance(first, second))
}

/// The inner product of two slices that are too short for faer's setting up.
#[inline]
pub fn dot(left: &[f64], right: &[f64]) -> f64 {
    left.iter().zip(right).map(|(a, b)| a * b).sum()
}

/// The sum of squares of `data - left * right`, a tile at a time.
pub fn residual_sum_of_squares(
    data: MatRef<'_, f64>,
    left: MatRef<'_, f64>,
    right: MatRef<'_, f64>,
    runtime: &Runtime,
) -> Result<f64> {
    let (rows, columns) = data.shape();
    let (height, width) = tile_shape(rows);
    let corners = (0..columns).step_by(width).flat_map(|j| (0..rows).step_by(height).map(move |i| (i, j)));
    let parts = runtime.map(corners.collect(), |(i, j)| {
        let (height, width) = (height.min(rows - i), width.min(columns - j));
        let mut tile = data.submatrix(i, j, height, width).to_owned();
        matmul(tile.as_mut(), Accum::Add, left.subrows(i, height), right.subcols(j, width), -1.0, Par::Seq);
        Ok(sum_of_squares(tile.as_ref()))
    })?;
    Ok(parts.iter().sum())
}

/// The largest entry of `columns' * columns - I`, in size.
pub fn orthonormality_error(columns: MatRef<'_, f64>, runtime: &Runtime) -> Result<f64> {
    let size = columns.ncols();
    Ok((gram(columns.transpose(), runtime)? - Mat::<f64>::identity(size, size)).norm_max())
}

/// The sign of the entry that is largest in size. It fixes the sign of a vector that has none of its own.
pub fn largest_sign(values: &[f64]) -> f64 {
    let size = faer::ColRef::from_slice(values).norm_max();
    values.iter().find(|value| value.abs() == size && size > 0.0).map_or(1.0, |value| value.signum())
}

pub(super) fn contiguous(matrix: MatRef<'_, f64>) -> Option<&[f64]> {
    let (rows, columns) = matrix.shape();
    let packed = matrix.row_stride() == 1 && matrix.col_stride() == rows as isize && rows * columns > 0;
    // SAFETY: with these strides the view's entries are exactly `rows * columns` adjacent doubles.
    packed.then(|| unsafe { std::slice::from_raw_parts(matrix.as_ptr(), rows * columns) })
}

/// faer would first form the difference, and takes at least twice as long.
struct SquaredDistance<'a>(&'a [f64], Option<&'a [f64]>);

impl WithSimd for SquaredDistance<'_> {
    type Output = f64;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> f64 {
        const CHAINS: usize = 4;
        let Self(first, second) = self;
        let step = CHAINS * S::F64_LANES;
        let whole = first.len() / step * step;
        let mut sums = [Lanes::splat(simd, 0.0); CHAINS];
        for start in (0..whole).step_by(step) {
            let (first, second) = (&first[start..start + step], second.map(|second| &second[start..start + step]));
            for (chain, sum) in sums.iter_mut().enumerate() {
                let mut difference = Lanes::load(simd, &first[chain * S::F64_LANES..]);
                if let Some(second) = second {
                    difference = difference - Lanes::load(simd, &second[chain * S::F64_LANES..]);
                }
                *sum = difference.mul_add(difference, *sum);
            }
        }
        let tail = (whole..first.len()).map(|i| (first[i] - second.map_or(0.0, |second| second[i])).powi(2));
        ((sums[0] + sums[1]) + (sums[2] + sums[3])).sum() + tail.sum::<f64>()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::Panel;
    use crate::testing::{assert_close, at_every_width, gaussian};

    #[test]
    fn sums_agree_with_faer_whatever_the_layout() {
        at_every_width(|| {
            for (rows, columns) in [(8, 13), (5, 7), (16, 1)] {
                let (a, b) = (gaussian(rows, columns, 1), gaussian(rows, columns, 2));
                assert_close(sum_of_squares(a.transpose()), a.norm_l2().powi(2), 1e-14);
                let distance = Panel::copy_of(a.as_ref())
                    .squared_distance(&Panel::copy_of(b.as_ref()), &Runtime::default())
                    .unwrap();
                assert_close(distance, (&a - &b).norm_l2().powi(2), 1e-14);
            }
        });
    }

    #[test]
    fn the_residual_covers_every_tile() {
        let (data, left, right) = (gaussian(1100, 131, 1), gaussian(1100, 3, 2), gaussian(3, 131, 3));
        let actual = residual_sum_of_squares(data.as_ref(), left.as_ref(), right.as_ref(), &Runtime::default());
        assert_close(actual.unwrap(), (&data - &left * &right).squared_norm_l2(), 1e-13);
    }
}
