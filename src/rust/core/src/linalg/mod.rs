//! Dense linear algebra on faer, cut into tasks that can be threaded and interrupted.

mod blocks;
mod inverse_root;
mod norms;
mod panel;
mod polar;
mod product;
mod spectrum;
mod tridiagonal;

pub use blocks::{column_blocks, row_blocks, tiles};
pub use inverse_root::InverseRoot;
pub use norms::{orthonormality_error, residual_sum_of_squares, squared_distance, sum_of_squares};
pub use panel::Panel;
pub use polar::Polar;
pub use product::{gram, multiply, product};
pub use spectrum::{Spectrum, Square};

use faer::linalg::solvers::DenseSolveCore;
use faer::{Mat, MatRef, Side};

/// The inverse of a symmetric matrix, or `None` unless it is positive definite.
pub fn positive_inverse(matrix: MatRef<'_, f64>) -> Option<Mat<f64>> {
    Some(matrix.llt(Side::Lower).ok()?.inverse())
}
