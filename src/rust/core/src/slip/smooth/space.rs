//! The change of basis that whitens the noise across the series and makes the slip's signal diagonal.

use crate::linalg::{multiply, symmetric_eigen, Panel};
use crate::runtime::Runtime;
use crate::{Error, Result};
use faer::{ColRef, Mat, MatRef, Side};

/// `left * right`.
pub fn times(left: MatRef<'_, f64>, right: MatRef<'_, f64>, runtime: &Runtime) -> Result<Panel> {
    let mut result = Panel::zeros(left.nrows(), right.ncols());
    multiply(result.view_mut(), left, right, runtime).map(|()| result)
}

/// What the stations see of slip with one range.
pub struct Reach {
    pub length: f64,
    /// `G K G'`.
    pub signal: Mat<f64>,
}

/// The noise's covariance across the series, over that of a series of scale one.
pub fn noise_across(kinship: MatRef<'_, f64>, series_scales: &[f64], shared: f64) -> Mat<f64> {
    Mat::from_fn(kinship.nrows(), kinship.ncols(), |i, j| {
        series_scales[i] * series_scales[j] * if i == j { 1.0 } else { shared * kinship[(i, j)] }
    })
}

/// `matrix`, with each column times its weight.
pub fn weighted(matrix: MatRef<'_, f64>, weights: &[f64]) -> Mat<f64> {
    matrix * ColRef::from_slice(weights).as_diagonal()
}

pub struct Space {
    /// Series by modes: its transpose times the readings gives the modes' readings.
    pub projection: Mat<f64>,
    /// The variance of each mode's signal over that of a patch's slip, largest first.
    pub strengths: Vec<f64>,
    /// Of the noise's covariance across the series.
    pub log_determinant: f64,
}

impl Space {
    pub fn new(reach: &Reach, noise: Mat<f64>, runtime: &Runtime) -> Result<Self> {
        let count = noise.nrows();
        let mut whitened = reach.signal.clone();
        let (root, whitened) = runtime.unstoppable(3 * count.pow(3), move || {
            let root = noise.llt(Side::Lower).map_err(|_| Error::Decomposition("factorisation of the noise"))?;
            root.L().solve_lower_triangular_in_place(whitened.as_mut());
            root.L().solve_lower_triangular_in_place(whitened.transpose_mut());
            Ok((root, whitened))
        })?;
        let log_determinant = root.L().diagonal().column_vector().iter().map(|pivot| 2.0 * pivot.ln()).sum();
        let (strengths, mut projection) = symmetric_eigen(whitened.as_ref(), runtime)?;
        runtime.unstoppable(count.pow(3), move || {
            root.L().transpose().solve_upper_triangular_in_place(projection.as_mut());
            Ok(Self { projection, strengths, log_determinant })
        })
    }

    /// `readings` with a row for each mode.
    pub fn in_modes(&self, readings: &Mat<f64>, runtime: &Runtime) -> Result<Panel> {
        times(self.projection.transpose(), readings.as_ref(), runtime)
    }

    /// The modes whose signal is more than rounding.
    pub fn rank(&self) -> usize {
        self.strengths.partition_point(|strength| *strength > 1e-12 * self.strengths[0]).max(1)
    }

    /// The variance of each series' noise given the others', over that of a series of scale one.
    pub fn lone_variances(&self) -> Vec<f64> {
        self.by_series(&vec![1.0; self.strengths.len()]).into_iter().map(f64::recip).collect()
    }

    /// For each series, the sum of `values` over the modes, weighted by the squares of its part in them.
    pub fn by_series(&self, values: &[f64]) -> Vec<f64> {
        let mut sums = vec![0.0; self.projection.nrows()];
        for (l, value) in values.iter().enumerate() {
            sums.iter_mut().zip(self.projection.col_as_slice(l)).for_each(|(sum, part)| *sum += part * part * value);
        }
        sums
    }
}
