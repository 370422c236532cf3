//! The change of basis that whitens the noise across the series and makes the slip's signal diagonal.

use super::kernel::spread;
use super::model::Problem;
use crate::linalg::{product, symmetric_eigen};
use crate::runtime::Runtime;
use crate::{Error, Result};
use faer::{Mat, Side};

/// What the stations see of slip with one range.
pub struct Reach {
    pub length: f64,
    /// `G K G'`.
    signal: Mat<f64>,
    /// `G K`.
    pub spread: Mat<f64>,
}

impl Reach {
    pub fn new(problem: &Problem<'_>, length: f64, runtime: &Runtime) -> Result<Self> {
        let spread = spread(problem.greens, problem.centroids, length, runtime)?;
        Ok(Self { length, signal: product(spread.as_ref(), problem.greens.transpose(), runtime)?, spread })
    }
}

pub struct Space {
    /// Series by modes: readings times this are the modes' readings.
    pub projection: Mat<f64>,
    /// The variance of each mode's signal over that of a patch's slip, largest first.
    pub strengths: Vec<f64>,
    /// Of the noise's covariance across the series.
    pub log_determinant: f64,
}

impl Space {
    pub fn new(
        problem: &Problem<'_>,
        reach: &Reach,
        (series_scales, shared): (&[f64], f64),
        runtime: &Runtime,
    ) -> Result<Self> {
        let count = series_scales.len();
        let noise = Mat::from_fn(count, count, |i, j| {
            series_scales[i] * series_scales[j] * if i == j { 1.0 } else { shared * problem.kinship[(i, j)] }
        });
        let (whitener, log_determinant) = runtime.unstoppable(2 * count.pow(3), move || {
            let root = noise.llt(Side::Lower).map_err(|_| Error::Decomposition("factorisation of the noise"))?;
            let mut whitener = Mat::<f64>::identity(count, count);
            root.L().solve_lower_triangular_in_place(whitener.as_mut());
            Ok((whitener, root.L().diagonal().column_vector().iter().map(|pivot| 2.0 * pivot.ln()).sum()))
        })?;
        let half = product(whitener.as_ref(), reach.signal.as_ref(), runtime)?;
        let (strengths, vectors) =
            symmetric_eigen(product(half.as_ref(), whitener.transpose(), runtime)?.as_ref(), runtime)?;
        Ok(Self { projection: product(whitener.transpose(), vectors.as_ref(), runtime)?, strengths, log_determinant })
    }

    /// The modes whose signal is more than rounding.
    pub fn rank(&self) -> usize {
        self.strengths.partition_point(|strength| *strength > 1e-12 * self.strengths[0]).max(1)
    }

    /// For each series, the sum of `values` over the modes, weighted by the squares of its part in them.
    pub fn by_series(&self, values: &[f64]) -> Vec<f64> {
        let sum = |row: faer::RowRef<'_, f64>| row.iter().zip(values).map(|(part, value)| part * part * value).sum();
        self.projection.row_iter().map(sum).collect()
    }
}
