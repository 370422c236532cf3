//! Dense linear algebra on faer, cut into tasks that can be threaded and interrupted.

mod bisection;
mod blocks;
mod exponential;
mod inverse;
mod inverse_root;
mod krylov;
mod lags;
mod masked;
mod narrow;
mod norms;
pub mod packed;
mod pages;
mod panel;
mod polar;
mod product;
mod reflections;
mod rounded;
mod skinny;
pub mod small;
mod sparse;
mod spectrum;
pub(crate) mod squares;
mod tridiagonal;

pub use blocks::{column_blocks, row_blocks, tiles};
pub use exponential::exponential;
pub use inverse::invert_positive;
pub use inverse_root::InverseRoot;
pub use krylov::{orthonormal, Krylov};
pub use lags::reflected_products;
pub use masked::add_masked_product;
pub use narrow::combine_columns;
pub use norms::{
    largest_sign, orthonormality_error, readings_sum_of_squares, residual_sum_of_squares, sum_of_squares,
    total_of_squares,
};
pub use pages::prefer_huge_pages;
pub use panel::Panel;
pub use polar::Polar;
pub use product::{gram, mirror, multiply, multiply_here, product};
pub use rounded::Rounded;
pub use sparse::Sparse;
pub use spectrum::{quick_factor, symmetric_eigen, thin_svd, Leading, Spectrum, Square};
pub(crate) use tridiagonal::Tridiagonal;
