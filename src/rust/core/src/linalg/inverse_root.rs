//! The inverse square root of a matrix that changes little from call to call.
//!
//! In a basis where the matrix is nearly diagonal, `D^2 + E`, its root `D + F` solves `DF + FD = E - F^2`. A step of
//! that fixed point costs one small product, far less than an eigendecomposition. It also keeps each entry's relative
//! accuracy, so factors of very different size do no harm.

use super::{multiply, positive_inverse, product};
use crate::runtime::Runtime;
use crate::Result;
use faer::{Mat, MatRef, Side};

/// A step must shrink the error this much, or a new basis is cheaper.
const WARM_CONTRACTION: f64 = 0.15;
const FRESH_CONTRACTION: f64 = 0.7;
const TOLERANCE: f64 = 2e-15;
/// Beyond this loss to cancellation, the root would be wrong in the ninth digit.
const MAX_CANCELLATION: f64 = 1e7;

/// Keeps the basis and the last answer as the start of the next call.
pub struct InverseRoot {
    /// `None` is the standard basis.
    basis: Option<Mat<f64>>,
    off_diagonal: Mat<f64>,
    cancellation: f64,
}

impl InverseRoot {
    pub fn new(size: usize) -> Self {
        Self { basis: None, off_diagonal: Mat::zeros(size, size), cancellation: 1.0 }
    }

    /// `matrix^(-1/2)` for a symmetric matrix, or `None` where it is too ill-conditioned to trust.
    pub fn of(&mut self, matrix: MatRef<'_, f64>, runtime: &Runtime) -> Result<Option<Mat<f64>>> {
        if let Some(root) = self.refine(matrix, WARM_CONTRACTION, runtime)? {
            return Ok(Some(root));
        }
        if !matrix.is_all_finite() {
            return Ok(None);
        }
        // Scaled, because faer's tolerances are absolute for tiny entries.
        let scaled = matrix * faer::Scale(1.0 / matrix.norm_max().max(f64::MIN_POSITIVE));
        self.basis = runtime.unstoppable(10 * matrix.nrows().pow(3), move || {
            Ok(scaled.self_adjoint_eigen(Side::Lower).ok().map(|eigen| eigen.U().to_owned()))
        })?;
        self.off_diagonal.fill(0.0);
        self.refine(matrix, FRESH_CONTRACTION, runtime)
    }

    /// The factor by which rounding errors grew in the last answer.
    pub fn cancellation(&self) -> f64 {
        self.cancellation
    }

    fn refine(&mut self, matrix: MatRef<'_, f64>, contraction: f64, runtime: &Runtime) -> Result<Option<Mat<f64>>> {
        let size = matrix.nrows();
        let turned = match &self.basis {
            Some(basis) => sandwich(basis.transpose(), matrix, runtime)?,
            None => matrix.to_owned(),
        };
        let scales: Vec<f64> = (0..size).map(|i| turned[(i, i)].sqrt()).collect();
        if !scales.iter().all(|scale| scale.is_normal()) {
            return Ok(None);
        }
        self.cancellation = self.basis.as_ref().map_or(1.0, |basis| {
            let summed = |i: usize| (0..size).map(|j| basis[(j, i)].powi(2) * matrix[(j, j)]).sum::<f64>();
            (0..size).map(|i| summed(i) / turned[(i, i)]).fold(1.0, f64::max)
        });
        if self.cancellation > MAX_CANCELLATION || !self.solve(turned, &scales, contraction, runtime)? {
            return Ok(None);
        }
        let mut root = self.off_diagonal.clone();
        for (i, scale) in scales.iter().enumerate() {
            root[(i, i)] += scale;
        }
        match (positive_inverse(root.as_ref()), &self.basis) {
            (Some(inverse), Some(basis)) => sandwich(basis.as_ref(), inverse.as_ref(), runtime).map(Some),
            (inverse, _) => Ok(inverse),
        }
    }

    /// Iterates `F = (E - F^2) / (d_i + d_j)`, and says whether it converged fast enough.
    fn solve(&mut self, mut target: Mat<f64>, scales: &[f64], contraction: f64, runtime: &Runtime) -> Result<bool> {
        let size = scales.len();
        for j in 0..size {
            target[(j, j)] = 0.0;
            for i in 0..j {
                target[(i, j)] = target[(j, i)];
            }
        }
        let reciprocals: Vec<f64> = scales.iter().map(|scale| scale.recip()).collect();
        let divisors = Mat::from_fn(size, size, |i, j| (scales[i] + scales[j]).recip());
        let mut square = Mat::zeros(size, size);
        let mut errors = vec![0.0; size];
        let mut last_error = f64::INFINITY;
        loop {
            multiply(square.as_mut(), self.off_diagonal.as_ref(), self.off_diagonal.as_ref(), runtime)?;
            errors.fill(0.0);
            for j in 0..size {
                let current = &mut self.off_diagonal.col_as_slice_mut(j)[..size];
                let (target, square) = (&target.col_as_slice(j)[..size], &square.col_as_slice(j)[..size]);
                let divisors = &divisors.col_as_slice(j)[..size];
                for i in 0..size {
                    let next = (target[i] - square[i]) * divisors[i];
                    errors[i] += ((next - current[i]) * (reciprocals[i] + reciprocals[j])).powi(2);
                    current[i] = next;
                }
            }
            let error = (errors.iter().sum::<f64>() / size as f64).sqrt();
            if error <= TOLERANCE {
                return Ok(true);
            }
            if error.is_nan() || error >= contraction * last_error {
                return Ok(false);
            }
            last_error = error;
        }
    }
}

/// `outer * inner * outer'`.
fn sandwich(outer: MatRef<'_, f64>, inner: MatRef<'_, f64>, runtime: &Runtime) -> Result<Mat<f64>> {
    product(product(outer, inner, runtime)?.as_ref(), outer.transpose(), runtime)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_matrices_close, gaussian};

    #[test]
    fn it_follows_a_drifting_matrix() {
        let mut solver = InverseRoot::new(12);
        for drift in [0.0, 1e-3, 2e-3, 0.05, 3.0] {
            let rows = gaussian(12, 40, 1) + gaussian(12, 40, 2) * faer::Scale(drift);
            let matrix = &rows * rows.transpose();
            let root = solver.of(matrix.as_ref(), &Runtime::default()).unwrap().unwrap();
            assert_matrices_close((&root * &matrix * &root).as_ref(), Mat::identity(12, 12).as_ref(), 1e-13);
            assert_matrices_close(root.as_ref(), root.transpose(), 1e-13);
        }
    }

    #[test]
    fn it_declines_a_singular_matrix() {
        let rows = gaussian(5, 3, 1);
        let matrix = &rows * rows.transpose();
        assert_eq!(InverseRoot::new(5).of(matrix.as_ref(), &Runtime::default()), Ok(None));
    }
}
