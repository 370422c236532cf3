//! A Matern 3/2 field in space or in time, as a few hundred fixed patterns with independent weights.

use super::cover::{unit_columns, Cover};
use crate::linalg::{product, symmetric_eigen};
use crate::runtime::Runtime;
use crate::slip::smooth::kernel::correlations;
use crate::Result;
use faer::{Mat, MatRef};

/// The share of the variance that the patterns need not hold.
const LEFT_OUT: f64 = 0.002;

/// Patterns by `points`. With weights of variance one, the field has variance one at every point.
///
/// They are the leading eigenvectors on evenly spread points, carried to the others (Nystrom's method). So they do not
/// depend on where a mesh is fine.
pub fn patterns(points: MatRef<'_, f64>, length: f64, most: usize, runtime: &Runtime) -> Result<Mat<f64>> {
    let chosen = Cover::new(points, 2 * most, 0.0).chosen;
    let knots = Mat::from_fn(points.nrows(), chosen.len(), |axis, j| points[(axis, chosen[j])]);
    let (values, vectors) = symmetric_eigen(correlations(knots.as_ref(), knots.as_ref(), length).as_ref(), runtime)?;
    let least = LEFT_OUT * values.iter().sum::<f64>();
    let count = (0..values.len()).take_while(|&j| values[j..].iter().sum::<f64>() > least).count();
    let scaled = Mat::from_fn(count.min(most), chosen.len(), |j, i| vectors[(i, j)] / values[j].sqrt());
    Ok(unit_columns(product(scaled.as_ref(), correlations(knots.as_ref(), points, length).as_ref(), runtime)?))
}
