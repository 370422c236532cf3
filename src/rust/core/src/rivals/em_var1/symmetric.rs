//! Operations on symmetric matrices, at half the cost of general ones.

use crate::linalg::{column_blocks, mirror};
use crate::runtime::Runtime;
use crate::Result;
use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatMut, MatRef, Par, Scale};

/// Strips of this width waste little above the diagonal, and still multiply at full speed.
const STRIP: usize = 48;

/// Adds `sign * left * right`, which must be symmetric, to the symmetric `sum`.
pub fn add_product(
    mut sum: MatMut<'_, f64>,
    sign: f64,
    left: MatRef<'_, f64>,
    right: MatRef<'_, f64>,
    runtime: &Runtime,
) -> Result<()> {
    let size = sum.nrows();
    let add = |(start, strip): (usize, MatMut<'_, f64>)| {
        let (left, right) = (left.subrows(start, size - start), right.subcols(start, strip.ncols()));
        matmul(strip.subrows_mut(start, size - start), Accum::Add, left, right, sign, Par::Seq);
        Ok(())
    };
    let mut strips = column_blocks(sum.as_mut(), STRIP);
    if size <= 2 * STRIP {
        strips.into_iter().try_for_each(add)?;
    } else {
        // Tall strips alternate with short ones, so that each half of the list is half of the work.
        strips.sort_by_key(|(start, _)| (start / STRIP).div_ceil(2) % 2);
        runtime.map(strips, add)?;
    }
    mirror(sum);
    Ok(())
}

pub fn symmetrised(matrix: Mat<f64>) -> Mat<f64> {
    (&matrix + matrix.transpose()) * Scale(0.5)
}

/// Whether no entry has moved by more than `tolerance`, relative to the diagonal.
pub fn has_settled(new: &Mat<f64>, old: &Mat<f64>, tolerance: f64) -> bool {
    let is_still = |i: usize, j: usize| {
        (new[(i, j)] - old[(i, j)]).abs() <= tolerance * new[(i, i)].abs().sqrt() * new[(j, j)].abs().sqrt()
    };
    (0..new.ncols()).all(|j| (j..new.nrows()).all(|i| is_still(i, j)))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_matrices_close, gaussian};

    #[test]
    fn the_strips_cover_the_whole_product() {
        for size in [1, STRIP + 1, 230] {
            let (rows, mut sum) = (gaussian(size, 20, 1), Mat::identity(size, size));
            let expected = &sum - &rows * rows.transpose();
            add_product(sum.as_mut(), -1.0, rows.as_ref(), rows.transpose(), &Runtime::default()).unwrap();
            assert_matrices_close(sum.as_ref(), expected.as_ref(), 1e-14);
        }
    }
}
