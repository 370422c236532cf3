//! Matrix products, cut into tasks by their shape.

use crate::runtime::Runtime;
use crate::Result;
use faer::linalg::matmul::matmul;
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::{Accum, Mat, MatMut, MatRef, Par};

/// Below this many operations, handing work to another thread costs more than it saves.
const TASK_FLOPS: usize = 800_000;
/// A call into faer stays under this many operations, so that an interrupt is noticed.
const CALL_FLOPS: usize = 1_000_000_000;
/// Each task of a split sum needs its own copy of the result.
const MAX_PARTIAL_SUMS: usize = 16;

/// How many tasks share `flops` operations along a side of `length`. A power of two balances most machines.
fn task_count(flops: usize, length: usize) -> usize {
    1 << (flops / TASK_FLOPS).min(length / 96).max(1).ilog2()
}

/// Sets `result` to `left * right`.
pub fn multiply(
    result: MatMut<'_, f64>,
    left: MatRef<'_, f64>,
    right: MatRef<'_, f64>,
    runtime: &Runtime,
) -> Result<()> {
    let (rows, depth, columns) = (left.nrows(), left.ncols(), right.ncols());
    let flops = 2 * rows * depth * columns;
    if flops < 2 * TASK_FLOPS {
        multiply_here(result, Accum::Replace, left, right);
        Ok(())
    } else if depth > 8 * rows.max(columns) {
        let tasks = task_count(flops, depth).min(depth / (4 * rows.max(columns))).min(MAX_PARTIAL_SUMS);
        sum_of_parts(result, depth, tasks, runtime, |part, start, length| {
            multiply_in_calls(part, left.subcols(start, length), right.subrows(start, length), runtime)
        })
    } else if rows > columns {
        let height = rows.div_ceil(task_count(flops, rows)).next_multiple_of(8);
        let tasks = super::row_blocks(result, height);
        let work = |(start, part): (usize, MatMut<'_, f64>)| {
            let left = left.subrows(start, part.nrows());
            multiply_in_calls(part, left, right, runtime)
        };
        runtime.map(tasks, work).map(drop)
    } else {
        let tasks = super::column_blocks(result, columns.div_ceil(task_count(flops, columns)));
        let work = |(start, part): (usize, MatMut<'_, f64>)| {
            let right = right.subcols(start, part.ncols());
            multiply_in_calls(part, left, right, runtime)
        };
        runtime.map(tasks, work).map(drop)
    }
}

/// One product, on this thread.
pub fn multiply_here(result: MatMut<'_, f64>, mode: Accum, left: MatRef<'_, f64>, right: MatRef<'_, f64>) {
    matmul(result, mode, left, right, 1.0, Par::Seq);
}

/// `left * right`.
pub fn product(left: MatRef<'_, f64>, right: MatRef<'_, f64>, runtime: &Runtime) -> Result<Mat<f64>> {
    let mut result = Mat::zeros(left.nrows(), right.ncols());
    multiply(result.as_mut(), left, right, runtime)?;
    Ok(result)
}

/// `rows * rows'`, by faer's triangular product, at half the cost of a general one.
pub fn gram(rows: MatRef<'_, f64>, runtime: &Runtime) -> Result<Mat<f64>> {
    let (size, depth) = rows.shape();
    let mut result = Mat::zeros(size, size);
    let flops = size * size * depth;
    if depth > 8 * size {
        let tasks = task_count(flops, depth).min(depth / (4 * size).max(1)).min(MAX_PARTIAL_SUMS);
        sum_of_parts(result.as_mut(), depth, tasks, runtime, |part, start, length| {
            lower_strip(part, rows.subcols(start, length), runtime)
        })?;
    } else {
        let width = if flops < 2 * TASK_FLOPS { size.max(1) } else { (size / 8).clamp(48, 384).next_multiple_of(48) };
        runtime.map(super::column_blocks(result.as_mut(), width), |(start, strip)| {
            lower_strip(strip.subrows_mut(start, size - start), rows.subrows(start, size - start), runtime)
        })?;
    }
    mirror(result.as_mut());
    Ok(result)
}

/// Copies the lower triangle over the upper.
pub fn mirror(mut matrix: MatMut<'_, f64>) {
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

/// Adds the leading columns of `rows * rows'` to `strip`, on and below the diagonal.
fn lower_strip(strip: MatMut<'_, f64>, rows: MatRef<'_, f64>, runtime: &Runtime) -> Result<()> {
    use BlockStructure::{Rectangular, TriangularLower};
    let width = strip.ncols();
    let (mut diagonal, mut below) = strip.split_at_row_mut(width);
    let step = call_depth(rows.nrows(), width);
    for start in (0..rows.ncols()).step_by(step) {
        runtime.check()?;
        let (top, bottom) = rows.subcols(start, step.min(rows.ncols() - start)).split_at_row(width);
        let across = top.transpose();
        let (into, add) = (diagonal.as_mut(), Accum::Add);
        triangular::matmul(into, TriangularLower, add, top, Rectangular, across, Rectangular, 1.0, Par::Seq);
        matmul(below.as_mut(), add, bottom, across, 1.0, Par::Seq);
    }
    Ok(())
}

fn call_depth(rows: usize, columns: usize) -> usize {
    (CALL_FLOPS / (2 * rows * columns).max(1)).max(64)
}

fn multiply_in_calls(
    mut result: MatMut<'_, f64>,
    left: MatRef<'_, f64>,
    right: MatRef<'_, f64>,
    runtime: &Runtime,
) -> Result<()> {
    let step = call_depth(result.nrows(), result.ncols());
    for start in (0..left.ncols()).step_by(step) {
        runtime.check()?;
        let length = step.min(left.ncols() - start);
        let mode = if start == 0 { Accum::Replace } else { Accum::Add };
        multiply_here(result.as_mut(), mode, left.subcols(start, length), right.subrows(start, length));
    }
    Ok(())
}

/// Sets `result` to the sum of `tasks` parts, each filled from zero by `fill(part, start, length)`.
fn sum_of_parts(
    mut result: MatMut<'_, f64>,
    depth: usize,
    tasks: usize,
    runtime: &Runtime,
    fill: impl Fn(MatMut<'_, f64>, usize, usize) -> Result<()> + Sync,
) -> Result<()> {
    let (rows, columns) = result.shape();
    let step = depth.div_ceil(1 << tasks.max(1).ilog2());
    let parts = runtime.map((0..depth).step_by(step).collect(), |start| {
        let mut part = Mat::zeros(rows, columns);
        fill(part.as_mut(), start, step.min(depth - start))?;
        Ok(part)
    })?;
    result.fill(0.0);
    for part in parts {
        result += part;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::runtime::run;
    use crate::testing::{assert_matrices_close, gaussian};

    #[test]
    fn every_way_of_splitting_gives_the_product_and_the_same_bits_on_any_threads() {
        for (rows, depth, columns) in [(3, 4, 5), (20, 301, 1003), (1003, 301, 20), (21, 20_011, 30)] {
            let (left, right) = (gaussian(rows, depth, 1), gaussian(depth, columns, 2));
            let on = |threads| run(threads, || false, |runtime| product(left.as_ref(), right.as_ref(), runtime));
            assert_matrices_close(on(1).unwrap().as_ref(), (&left * &right).as_ref(), 1e-13);
            assert_eq!(on(1), on(3));
        }
    }

    #[test]
    fn gram_is_the_product_with_the_transpose() {
        for (size, depth) in [(1, 1), (5, 3), (301, 350), (40, 20_011)] {
            let rows = gaussian(size, depth, 3);
            let actual = gram(rows.as_ref(), &Runtime::default()).unwrap();
            assert_matrices_close(actual.as_ref(), (&rows * rows.transpose()).as_ref(), 1e-13);
        }
    }
}
