//! Operations on symmetric matrices, at half the cost of general ones.

use crate::linalg::{column_blocks, invert_positive, multiply, product, Panel};
use crate::runtime::Runtime;
use crate::{Error, Result};
use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatMut, MatRef, Par, Scale};

/// A recursion has settled once no entry moves by more than this, relative to the diagonal.
const SETTLED: f64 = 1e-11;
/// Strips of this width waste little above the diagonal, and still multiply at full speed.
const STRIP: usize = 48;
/// Up to this size, elimination in vector registers beats splitting.
const SMALL: usize = 48;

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

/// Copies the lower triangle over the upper.
fn mirror(mut matrix: MatMut<'_, f64>) {
    const TILE: usize = 8;
    let size = matrix.nrows();
    for first in (0..size).step_by(TILE) {
        for column in first + 1..size {
            for row in first..column.min(first + TILE) {
                matrix[(row, column)] = matrix[(column, row)];
            }
        }
    }
}

pub fn symmetrised(matrix: Mat<f64>) -> Mat<f64> {
    (&matrix + matrix.transpose()) * Scale(0.5)
}

/// Inverts a positive definite matrix in place and returns its log determinant. Split in halves, nearly all the work
/// is products, which run on every thread.
pub fn invert(matrix: MatMut<'_, f64>, runtime: &Runtime) -> Result<f64> {
    let size = matrix.nrows();
    if size <= SMALL {
        let (mut matrix, mut panel) = (matrix, Panel::zeros(size, size));
        panel.view_mut().copy_from(&matrix);
        let log_determinant = invert_positive(&mut panel).ok_or(Error::NotFinite)?;
        matrix.copy_from(panel.view());
        return Ok(log_determinant);
    }
    let half = (size / 2).next_multiple_of(8);
    let (mut first, mut above, mut below, mut second) = matrix.split_at_mut(half, half);
    let mut log_determinant = invert(first.as_mut(), runtime)?;
    let weights = product(below.as_ref(), first.as_ref(), runtime)?;
    add_product(second.as_mut(), -1.0, weights.as_ref(), above.as_ref(), runtime)?;
    log_determinant += invert(second.as_mut(), runtime)?;
    multiply(below.as_mut(), second.as_ref(), weights.as_ref(), runtime)?;
    below *= Scale(-1.0);
    above.copy_from(below.transpose());
    add_product(first, -1.0, above.as_ref(), weights.as_ref(), runtime)?;
    Ok(log_determinant)
}

pub fn has_settled(new: &Mat<f64>, old: &Mat<f64>) -> bool {
    let is_still = |i: usize, j: usize| {
        (new[(i, j)] - old[(i, j)]).abs() <= SETTLED * new[(i, i)].abs().sqrt() * new[(j, j)].abs().sqrt()
    };
    (0..new.ncols()).all(|j| (j..new.nrows()).all(|i| is_still(i, j)))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, assert_matrices_close, gaussian};

    #[test]
    fn it_inverts_at_every_depth_of_splitting() {
        for size in [1, SMALL + 1, 230] {
            let rows = gaussian(size, 2 * size, 1) / (size as f64).sqrt();
            let matrix = &rows * rows.transpose();
            let mut inverse = matrix.clone();
            assert_close(invert(inverse.as_mut(), &Runtime::default()).unwrap(), matrix.determinant().ln(), 1e-11);
            assert_matrices_close((inverse * &matrix).as_ref(), Mat::identity(size, size).as_ref(), 1e-12);
        }
    }
}
