//! Singular values and leading singular vectors, from a square the size of the matrix's shorter side.

use super::tridiagonal::Tridiagonal;
use super::{gram, product};
use crate::runtime::Runtime;
use crate::{Error, Result};
use faer::linalg::solvers::Svd;
use faer::{Mat, MatRef, Scale};

/// What stands for a matrix `Y` that has at least as many rows as columns.
pub enum Square {
    /// `Y'Y`: quick, but blind below about 1e-16 of the largest squared singular value.
    Gram(Mat<f64>),
    /// The `R` of `Y = QR`, which keeps twice as many digits.
    Triangular(Mat<f64>),
}

enum Solver {
    OnDemand(Tridiagonal),
    Complete { squares: Vec<f64>, vectors: Mat<f64> },
}

/// One decomposition that serves every number of factors.
pub struct Spectrum {
    solver: Solver,
    square: Square,
}

/// The first few singular values.
pub struct Leading {
    /// Their squares, largest first.
    pub squares: Vec<f64>,
    /// The sum of the other squares.
    pub rest: f64,
}

impl Spectrum {
    /// Decomposes `tall` through its Gram matrix.
    pub fn quick(tall: MatRef<'_, f64>, runtime: &Runtime) -> Result<Self> {
        Self::of_gram(gram(tall.transpose(), runtime)?, runtime)
    }

    pub fn of_gram(square: Mat<f64>, runtime: &Runtime) -> Result<Self> {
        Ok(Self { solver: Solver::OnDemand(Tridiagonal::new(square.as_ref(), runtime)?), square: Square::Gram(square) })
    }

    /// Decomposes `tall` through its triangular factor.
    pub fn precise(tall: MatRef<'_, f64>, runtime: &Runtime) -> Result<Self> {
        let factor = triangular_factor(tall, runtime)?;
        let (values, svd) = thin_svd(factor.as_ref(), runtime)?;
        let squares = values.iter().map(|value| value * value).collect();
        Ok(Self {
            solver: Solver::Complete { squares, vectors: svd.V().to_owned() },
            square: Square::Triangular(factor),
        })
    }

    pub fn square(&self) -> &Square {
        &self.square
    }

    pub fn leading(&self, count: usize, runtime: &Runtime) -> Result<Leading> {
        match &self.solver {
            Solver::OnDemand(reduced) => {
                let squares = reduced.leading_values(count, runtime)?;
                Ok(Leading { rest: (reduced.trace() - squares.iter().sum::<f64>()).max(0.0), squares })
            }
            Solver::Complete { squares, .. } => {
                Ok(Leading { squares: squares[..count].to_vec(), rest: squares[count..].iter().sum() })
            }
        }
    }

    /// The right singular vectors of `leading`, as columns.
    pub fn right_vectors(&self, leading: &Leading, runtime: &Runtime) -> Result<Mat<f64>> {
        match &self.solver {
            Solver::OnDemand(reduced) => reduced.leading_vectors(&leading.squares, runtime),
            Solver::Complete { vectors, .. } => Ok(vectors.subcols(0, leading.squares.len()).to_owned()),
        }
    }

    /// The first `count` right singular vectors, as columns.
    pub fn patterns(&self, count: usize, runtime: &Runtime) -> Result<Mat<f64>> {
        self.right_vectors(&self.leading(count, runtime)?, runtime)
    }

    /// The left singular vectors of `tall` for `leading`, as columns. QR completes them where its rank runs out.
    pub fn left_vectors(&self, tall: MatRef<'_, f64>, leading: &Leading, runtime: &Runtime) -> Result<Mat<f64>> {
        super::orthonormal(product(tall, self.right_vectors(leading, runtime)?.as_ref(), runtime)?, runtime)
    }
}

/// The singular values of `matrix`, and the thin decomposition of a multiple of it. It is scaled because faer's
/// tolerances are absolute for tiny entries.
pub fn thin_svd(matrix: MatRef<'_, f64>, runtime: &Runtime) -> Result<(Vec<f64>, Svd<f64>)> {
    if !matrix.is_all_finite() {
        return Err(Error::NotFinite);
    }
    let ((rows, columns), scale) = (matrix.shape(), matrix.norm_max().max(f64::MIN_POSITIVE));
    let scaled = matrix * Scale(scale.recip());
    let svd = runtime.unstoppable(30 * rows * columns * rows.min(columns), move || {
        scaled.thin_svd().map_err(|_| Error::Decomposition("singular value decomposition"))
    })?;
    Ok((svd.S().column_vector().iter().map(|value| value * scale).collect(), svd))
}

/// The eigenvalues of a symmetric matrix from the largest down, none below zero, and their vectors.
pub fn symmetric_eigen(matrix: MatRef<'_, f64>, runtime: &Runtime) -> Result<(Vec<f64>, Mat<f64>)> {
    if !matrix.is_all_finite() {
        return Err(Error::NotFinite);
    }
    let scale = matrix.norm_max().max(f64::MIN_POSITIVE);
    let scaled = matrix * Scale(scale.recip());
    let eigen = runtime.unstoppable(10 * matrix.nrows().pow(3), move || {
        scaled.self_adjoint_eigen(faer::Side::Lower).map_err(|_| Error::Decomposition("eigendecomposition"))
    })?;
    let values = eigen.S().column_vector().iter().rev().map(|value| value.max(0.0) * scale).collect();
    Ok((values, eigen.U().reverse_cols().to_owned()))
}

/// A triangular `R` with `R'R = tall' tall`: from that Gram matrix, unless it has lost too many digits.
pub fn quick_factor(tall: MatRef<'_, f64>, runtime: &Runtime) -> Result<Mat<f64>> {
    if tall.nrows() > tall.ncols() {
        let square = gram(tall.transpose(), runtime)?;
        let least = (1e-5 * square.norm_max()).sqrt();
        let cholesky = runtime.unstoppable(tall.ncols().pow(3), move || Ok(square.llt(faer::Side::Lower).ok()))?;
        if let Some(cholesky) =
            cholesky.filter(|root| root.L().diagonal().column_vector().iter().all(|pivot| *pivot > least))
        {
            return Ok(cholesky.L().transpose().to_owned());
        }
    }
    triangular_factor(tall, runtime)
}

/// The `R` of `tall = QR`, a block of rows at a time so that the matrix is never copied whole.
fn triangular_factor(tall: MatRef<'_, f64>, runtime: &Runtime) -> Result<Mat<f64>> {
    let (rows, size) = tall.shape();
    let step = (8 * size).max(1024);
    let mut factor = Mat::zeros(0, size);
    for start in (0..rows).step_by(step) {
        runtime.check()?;
        let block = tall.subrows(start, step.min(rows - start));
        let stacked = faer::concat![[factor], [block]];
        factor =
            runtime.unstoppable(4 * stacked.nrows() * size * size, move || Ok(stacked.qr().thin_R().to_owned()))?;
    }
    Ok(factor)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, orthonormal};

    fn check(decompose: fn(MatRef<'_, f64>, &Runtime) -> Result<Spectrum>, values: [f64; 4], tolerance: f64) {
        let runtime = Runtime::default();
        let (left, right) = (orthonormal(2500, 4, 1), orthonormal(4, 4, 2));
        let tall = Mat::from_fn(2500, 4, |i, j| left[(i, j)] * values[j]) * right.transpose();
        let spectrum = decompose(tall.as_ref(), &runtime).unwrap();
        assert_close(spectrum.leading(2, &runtime).unwrap().rest, values[2].powi(2) + values[3].powi(2), tolerance);
        let leading = spectrum.leading(3, &runtime).unwrap();
        let overlap = spectrum.left_vectors(tall.as_ref(), &leading, &runtime).unwrap().transpose() * &left;
        for i in 0..3 {
            assert_close(overlap[(i, i)].abs(), 1.0, tolerance);
        }
    }

    #[test]
    fn the_gram_route_finds_known_singular_values() {
        check(Spectrum::quick, [9.0, 4.0, 2.0, 1.0], 1e-12);
    }

    #[test]
    fn the_triangular_route_sees_what_the_gram_matrix_cannot() {
        check(Spectrum::precise, [1.0, 1e-3, 2e-9, 1e-9], 1e-6);
    }
}
