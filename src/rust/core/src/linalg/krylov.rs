//! A few leading eigenpairs of a large matrix, by block Lanczos, from products with it alone.
//!
//! It is several times as fast as a whole decomposition. faer's own partial one is often as fast as this or faster, but
//! it cannot be interrupted, and takes one vector at a time: too little to share among threads, or to find a repeated
//! eigenvalue twice.

use super::tridiagonal::Tridiagonal;
use super::{product, Panel};
use crate::runtime::Runtime;
use crate::Result;
use faer::{Mat, MatRef, Scale};
use rand::{rngs::Xoshiro256PlusPlus, RngExt, SeedableRng};

/// A search for `count` eigenpairs in at most `steps` products.
#[derive(Clone, Copy)]
pub struct Krylov {
    pub count: usize,
    pub steps: usize,
}

impl Krylov {
    /// With steps enough for all but dense clusters.
    pub fn to_rounding(count: usize) -> Self {
        Self { count, steps: 30 }
    }

    /// For a start, which need not be exact.
    pub fn rough(count: usize) -> Self {
        Self { count, steps: 6 }
    }

    /// For a matrix that has changed little since its vectors were last found.
    pub fn warm(count: usize) -> Self {
        Self { count, steps: 3 }
    }

    /// Spare vectors keep the last wanted eigenvalue apart from the first one left out.
    fn block(self) -> usize {
        (self.count + 4).next_multiple_of(4)
    }

    /// Whether a matrix of this rank is large enough to make the search cheaper than a whole decomposition.
    pub fn pays(self, rank: usize) -> bool {
        2 * rank >= 3 * self.steps * self.block()
    }

    /// The leading eigenpairs of `Y'Y`.
    pub fn of_data(self, data: MatRef<'_, f64>, runtime: &Runtime) -> Result<(Vec<f64>, Mat<f64>)> {
        let mut across = Panel::zeros(self.block(), data.nrows());
        self.of_operator(Mat::zeros(data.ncols(), 0), runtime, |result, rows| {
            across.set_product(rows, data.transpose(), runtime)?;
            result.set_product(&across, data, runtime)
        })
    }

    /// The leading eigenpairs of a positive semidefinite `matrix`.
    pub fn of_square(self, matrix: MatRef<'_, f64>, runtime: &Runtime) -> Result<(Vec<f64>, Mat<f64>)> {
        let apply = |result: &mut Panel, rows: &Panel| result.set_product(rows, matrix, runtime);
        self.of_operator(Mat::zeros(matrix.ncols(), 0), runtime, apply)
    }

    /// The same for a matrix by which `apply` multiplies rows. The search starts from the columns of `fresh`, and random
    /// ones. Eigenvalues in a dense cluster may be unresolved after the last step; their vectors then mix within it.
    pub fn of_operator(
        self,
        mut fresh: Mat<f64>,
        runtime: &Runtime,
        mut apply: impl FnMut(&mut Panel, &Panel) -> Result<()>,
    ) -> Result<(Vec<f64>, Mat<f64>)> {
        let (size, block, mut rng) = (fresh.nrows(), self.block(), Xoshiro256PlusPlus::seed_from_u64(0));
        fresh.resize_with(size, block, |_, _| rng.random_range(-1.0..1.0));
        let (mut basis, mut image) = (Mat::<f64>::zeros(size, 0), Panel::zeros(block, size));
        let (mut projected, mut next_check) = (Mat::<f64>::zeros(0, 0), 3);
        for step in 1.. {
            // Twice, so that directions that were only rounding come out orthogonal too.
            for _ in 0..2 {
                fresh = orthonormal(fresh, runtime)?;
                fresh = remainder(fresh.as_ref(), basis.as_ref(), runtime)?.0;
            }
            fresh = orthonormal(fresh, runtime)?;
            let (old, new) = (basis.ncols(), basis.ncols() + block);
            basis.resize_with(size, new, |i, j| fresh[(i, j - old)]);
            apply(&mut image, &Panel::copy_of(fresh.transpose()))?;
            let overlap;
            (fresh, overlap) = remainder(image.view().transpose(), basis.as_ref(), runtime)?;
            projected.resize_with(new, new, |i, j| overlap[(i.min(j), i.max(j) - old)]);
            if step < next_check.min(self.steps) {
                continue;
            }
            next_check = step + 1 + step / 3;
            let reduced = Tridiagonal::new(projected.as_ref(), runtime)?;
            let values = reduced.leading_values(self.count, runtime)?;
            let mixtures = reduced.leading_vectors(&values, runtime)?;
            let residuals = product(fresh.as_ref(), mixtures.subrows(old, block), runtime)?;
            let settled = |l: usize| residuals.col(l).norm_l2() <= 1e-10 * values[l] + 1e-14 * values[0];
            if step == self.steps || (0..self.count).all(settled) {
                return Ok((values, product(basis.as_ref(), mixtures.as_ref(), runtime)?));
            }
        }
        unreachable!("the last step returns")
    }
}

/// `columns` less their part in the span of `basis`, and that part's coordinates.
fn remainder(columns: MatRef<'_, f64>, basis: MatRef<'_, f64>, runtime: &Runtime) -> Result<(Mat<f64>, Mat<f64>)> {
    let overlap = product(basis.transpose(), columns, runtime)?;
    Ok((columns - product(basis, overlap.as_ref(), runtime)?, overlap))
}

/// Orthonormal columns that span `columns`, completed where their rank runs out.
pub fn orthonormal(mut columns: Mat<f64>, runtime: &Runtime) -> Result<Mat<f64>> {
    columns *= Scale(columns.norm_max().max(f64::MIN_POSITIVE).recip());
    runtime.unstoppable(8 * columns.nrows() * columns.ncols().pow(2), move || Ok(columns.qr().compute_thin_Q()))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_matrices_close, gaussian};

    #[test]
    fn it_finds_eigenpairs_beside_noise_and_beyond_the_rank() {
        for noise in [1.0, 0.0] {
            let data = gaussian(300, 3, 1) * gaussian(3, 400, 2) + gaussian(300, 400, 3) * Scale(noise);
            let (square, expected) = (data.transpose() * &data, data.singular_values().unwrap());
            let (values, vectors) = Krylov { count: 4, steps: 30 }.of_data(data.as_ref(), &Runtime::default()).unwrap();
            assert!(values.iter().zip(&expected).all(|(value, root)| (value - root * root).abs() < 1e-10 * values[0]));
            let stretched = Mat::from_fn(400, 4, |i, l| vectors[(i, l)] * values[l]);
            assert_matrices_close((&square * &vectors).as_ref(), stretched.as_ref(), 1e-9);
            assert_matrices_close((vectors.transpose() * &vectors).as_ref(), Mat::identity(4, 4).as_ref(), 1e-13);
        }
    }
}
