//! Square matrices of the state's size, which a posterior keeps with their columns one after another.

use crate::linalg::{invert_positive, Panel};
use crate::{Error, Result};

pub fn store(column: &mut [f64], matrix: &Panel) {
    for (j, target) in column.chunks_exact_mut(matrix.nrows()).enumerate() {
        target.copy_from_slice(matrix.column(j));
    }
}

/// Stores the mean of `matrix` and its transpose, which rounding keeps apart.
pub fn store_symmetric(column: &mut [f64], matrix: &Panel) {
    let (entries, stride) = matrix.entries();
    for (j, target) in column.chunks_exact_mut(matrix.nrows()).enumerate() {
        for ((target, own), mirrored) in target.iter_mut().zip(matrix.column(j)).zip(entries.chunks_exact(stride)) {
            *target = 0.5 * (own + mirrored[j]);
        }
    }
}

/// Adds `matrix * vector` to `result`, where a column of `matrix` starts at every `stride`.
#[inline]
pub fn add_product(result: &mut [f64], (matrix, stride): (&[f64], usize), vector: &[f64]) {
    for (column, scale) in matrix.chunks_exact(stride).zip(vector) {
        result.iter_mut().zip(column).for_each(|(result, entry)| *result += entry * scale);
    }
}

/// A precision's diagonal is raised by its rounding error, or by these shares in turn if need be, so that a nearly
/// singular one does not count as negative information.
pub const LIFTS: [f64; 5] = [0.0, 1e-13, 1e-10, 1e-7, 1e-4];

/// Sets `result` to the inverse of `I + matrix`, and gives its log determinant.
pub fn invert_into(result: &mut Panel, matrix: &Panel) -> Result<f64> {
    for lift in LIFTS.map(|lift| lift.max(matrix.nrows() as f64 * f64::EPSILON)) {
        result.entries_mut().0.copy_from_slice(matrix.entries().0);
        (0..matrix.nrows()).for_each(|i| result.column_mut(i)[i] += 1.0 + lift * matrix.column(i)[i].abs());
        if let Some(log_determinant) = invert_positive(result) {
            return Ok(log_determinant);
        }
    }
    Err(Error::Decomposition("filter's inverse"))
}

/// Sets `result` to `I - matrix`, given its diagonal, which a subtraction might not get right.
pub fn set_complement(result: &mut [f64], (matrix, stride): (&[f64], usize), diagonal: impl Fn(usize) -> f64) {
    let size = matrix.len() / stride;
    for (j, (target, column)) in result.chunks_exact_mut(size).zip(matrix.chunks_exact(stride)).enumerate() {
        target.iter_mut().zip(column).for_each(|(target, entry)| *target = -entry);
        target[j] = diagonal(j);
    }
}
