//! Block elimination in a symmetric positive definite matrix, of which only the lower triangle is read and written.

use crate::linalg::{column_blocks, row_blocks};
use crate::runtime::Runtime;
use crate::{Error, Result};
use faer::linalg::matmul::matmul;
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::linalg::triangular_inverse::invert_lower_triangular;
use faer::{Accum, Mat, MatMut, MatRef, Par, Side};
use std::ops::Range;

const BLOCK: usize = 128;

/// Leaves the Schur complement of the first `count` variables in the rest of `matrix`.
pub fn eliminate(matrix: MatMut<'_, f64>, count: usize, runtime: &Runtime) -> Result<()> {
    pivot(matrix, 0..count, false, runtime)
}

/// The sweep operator: `[A, B'; B, C]` becomes `[-1/A, .; B/A, C - B/A B']`, where `A` spans `pivots`.
pub fn sweep(matrix: MatMut<'_, f64>, pivots: Range<usize>, runtime: &Runtime) -> Result<()> {
    pivot(matrix, pivots, true, runtime)
}

fn pivot(mut matrix: MatMut<'_, f64>, pivots: Range<usize>, invert: bool, runtime: &Runtime) -> Result<()> {
    use BlockStructure::{Rectangular, TriangularLower, TriangularUpper};
    let size = matrix.nrows();
    let (mut gathered, mut whitened) = (Mat::zeros(size, BLOCK), Mat::zeros(size, BLOCK));
    for start in pivots.clone().step_by(BLOCK) {
        let width = BLOCK.min(pivots.end - start);
        let (before, after) = (if invert { start } else { 0 }, size - start - width);
        let factor = matrix.as_ref().submatrix(start, start, width, width).llt(Side::Lower);
        let factor = factor.map_err(|_| Error::Decomposition("Cholesky factorisation"))?;
        let mut root = Mat::zeros(width, width);
        invert_lower_triangular(root.as_mut(), factor.L(), Par::Seq);

        let (mut top_left, _, left, rest) = matrix.as_mut().split_at_mut(start, start);
        let (mut beside, corner) = left.subcols_mut(0, before).split_at_row_mut(width);
        let (mut diagonal, _, mut below, bottom_right) = rest.split_at_mut(width, width);
        let mut panel = gathered.submatrix_mut(0, 0, before + after, width);
        panel.as_mut().subrows_mut(0, before).copy_from(beside.as_ref().transpose());
        panel.as_mut().subrows_mut(before, after).copy_from(&below);
        let mut half = whitened.submatrix_mut(0, 0, before + after, width);
        let tasks = row_blocks(panel.as_mut(), 4 * BLOCK).into_iter().zip(row_blocks(half.as_mut(), 4 * BLOCK));
        runtime.map(tasks.collect(), |((_, panel), (_, mut half))| {
            let times = |result: MatMut<'_, f64>, left: MatRef<'_, f64>, right: MatRef<'_, f64>, shape| {
                triangular::matmul(result, Rectangular, Accum::Replace, left, Rectangular, right, shape, 1.0, Par::Seq);
            };
            times(half.as_mut(), panel.as_ref(), root.transpose(), TriangularUpper);
            if invert {
                times(panel, half.as_ref(), root.as_ref(), TriangularLower);
            }
            Ok(())
        })?;

        let (early, late) = half.as_ref().split_at_row(before);
        let mut updates = Vec::new();
        lower_updates(&mut updates, top_left.as_mut().submatrix_mut(0, 0, before, before), early);
        lower_updates(&mut updates, bottom_right, late);
        for (first, target) in column_blocks(corner, 2 * BLOCK) {
            updates.push(Update { right: early.subrows(first, target.ncols()), left: late, target, lower: false });
        }
        runtime.map(updates, |Update { target, left, right, lower }| {
            let (shape, right) = (if lower { TriangularLower } else { Rectangular }, right.transpose());
            triangular::matmul(target, shape, Accum::Add, left, Rectangular, right, Rectangular, -1.0, Par::Seq);
            Ok(())
        })?;
        if invert {
            beside.copy_from(panel.as_ref().subrows(0, before).transpose());
            below.copy_from(panel.as_ref().subrows(before, after));
            matmul(diagonal.as_mut(), Accum::Replace, root.transpose(), &root, -1.0, Par::Seq);
        }
    }
    Ok(())
}

/// Takes `left * right'` from `target`, or from its lower triangle.
struct Update<'a> {
    target: MatMut<'a, f64>,
    left: MatRef<'a, f64>,
    right: MatRef<'a, f64>,
    lower: bool,
}

/// The tasks that take `rows * rows'` from the lower triangle of `square`.
fn lower_updates<'a>(updates: &mut Vec<Update<'a>>, square: MatMut<'a, f64>, rows: MatRef<'a, f64>) {
    for (first, strip) in column_blocks(square, 2 * BLOCK) {
        let width = strip.ncols();
        let (diagonal, below) = strip.split_at_row_mut(first).1.split_at_row_mut(width);
        let (right, left) = rows.split_at_row(first).1.split_at_row(width);
        updates.push(Update { target: below, left, right, lower: false });
        updates.push(Update { target: diagonal, left: right, right, lower: true });
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_matrices_close, gaussian};
    use faer::linalg::solvers::DenseSolveCore;

    fn lower(matrix: MatRef<'_, f64>) -> Mat<f64> {
        Mat::from_fn(matrix.nrows(), matrix.ncols(), |i, j| if i >= j { matrix[(i, j)] } else { 0.0 })
    }

    #[test]
    fn sweeping_inverts_and_eliminating_marginalises() {
        for (size, count) in [(2, 1), (50, 49), (601, 270)] {
            let (rows, runtime, rest) = (gaussian(size, 2 * size, 1), Runtime::default(), size - count);
            let matrix = &rows * rows.transpose();
            let inverse = matrix.partial_piv_lu().inverse();
            let (mut swept, mut reduced) = (lower(matrix.as_ref()), lower(matrix.as_ref()));
            sweep(swept.as_mut(), 0..count, &runtime).unwrap();
            sweep(swept.as_mut(), count..size, &runtime).unwrap();
            assert_matrices_close(lower(swept.as_ref()).as_ref(), lower((-&inverse).as_ref()).as_ref(), 1e-12);
            eliminate(reduced.as_mut(), count, &runtime).unwrap();
            let marginal = lower(inverse.submatrix(count, count, rest, rest).partial_piv_lu().inverse().as_ref());
            assert_matrices_close(reduced.submatrix(count, count, rest, rest), marginal.as_ref(), 1e-12);
        }
    }
}
