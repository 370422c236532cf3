//! Each site's regression, under a prior of its own.

use crate::error::require;
use crate::linalg::{invert_positive, packed, Panel};
use crate::runtime::Runtime;
use crate::{Error, Result};
use faer::{Mat, MatRef};

/// The coefficients' means and packed covariances. Every matrix has a column for each site: the packed `squares` and the
/// `products` of its normal equations, and the `precisions` that its prior adds to their diagonal.
pub fn posteriors(
    squares: MatRef<'_, f64>,
    products: MatRef<'_, f64>,
    precisions: MatRef<'_, f64>,
    runtime: &Runtime,
) -> Result<[Mat<f64>; 2]> {
    let (size, sites) = products.shape();
    require(squares.shape() == (packed::length(size), sites) && precisions.shape() == (size, sites), "shapes differ")?;
    let (mut means, mut covariances) = (Mat::zeros(size, sites), Mat::zeros(squares.nrows(), sites));
    let mut matrix = Panel::zeros(size, size);
    for i in 0..sites {
        runtime.check()?;
        for (entry, (a, b)) in squares.col(i).iter().zip(packed::pairs(size)) {
            matrix.column_mut(b)[a] = if a == b { entry * (1.0 + 1e-12) + precisions[(a, i)] } else { *entry };
        }
        invert_positive(&mut matrix).ok_or(Error::Decomposition("inverse of a site's second moments"))?;
        for (at, (a, b)) in packed::pairs(size).enumerate() {
            covariances[(at, i)] = matrix.column(b)[a];
        }
        for a in 0..size {
            means[(a, i)] = matrix.column(a).iter().zip(products.col(i).iter()).map(|(x, y)| x * y).sum();
        }
    }
    Ok([means, covariances])
}
