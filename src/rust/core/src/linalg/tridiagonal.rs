//! Leading eigenvectors of a symmetric matrix, without paying for the others.
//!
//! faer offers all eigenpairs or none. Here the matrix is reduced to tridiagonal form, and the few that are wanted come
//! from bisection and inverse iteration.

use super::bisection::largest_eigenvalues;
use super::reflections::Reflections;
use crate::runtime::Runtime;
use crate::{Error, Result};
use faer::linalg::matmul::matmul;
use faer::{Accum, Col, Mat, MatRef, Par};
use rand::{rngs::Xoshiro256PlusPlus, RngExt, SeedableRng};

/// Eigenvalues nearer than this share of the matrix's size may lead inverse iteration to the same vector.
const CLOSE: f64 = 1e-7;

/// A symmetric matrix, scaled to unit size and reduced by reflections.
pub struct Tridiagonal {
    reflections: Reflections,
    diagonal: Vec<f64>,
    subdiagonal: Vec<f64>,
    scale: f64,
}

impl Tridiagonal {
    pub fn new(matrix: MatRef<'_, f64>, runtime: &Runtime) -> Result<Self> {
        let scale = matrix.norm_max().max(f64::MIN_POSITIVE);
        let (reflections, [diagonal, subdiagonal]) = Reflections::reduce(matrix, scale, runtime)?;
        Ok(Self { reflections, diagonal, subdiagonal, scale })
    }

    pub fn trace(&self) -> f64 {
        self.diagonal.iter().sum::<f64>() * self.scale
    }

    /// The `count` largest eigenvalues, largest first.
    pub fn leading_values(&self, count: usize, runtime: &Runtime) -> Result<Vec<f64>> {
        let values = largest_eigenvalues(&self.diagonal, &self.subdiagonal, count, runtime)?;
        Ok(values.iter().map(|value| value * self.scale).collect())
    }

    /// The eigenvectors of the leading eigenvalues `values`, as columns.
    pub fn leading_vectors(&self, values: &[f64], runtime: &Runtime) -> Result<Mat<f64>> {
        let mut vectors = self.tridiagonal_vectors(values, runtime)?;
        self.reflections.apply(vectors.as_mut(), runtime)?;
        Ok(vectors)
    }

    fn tridiagonal_vectors(&self, values: &[f64], runtime: &Runtime) -> Result<Mat<f64>> {
        let size = self.diagonal.len();
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(0);
        let mut vectors = Mat::zeros(size, values.len());
        for (index, value) in values.iter().enumerate() {
            runtime.check()?;
            let solver = ShiftedSolver::new(&self.diagonal, &self.subdiagonal, value / self.scale);
            let mut vector = Col::from_fn(size, |_| rng.random_range(-1.0..1.0));
            // The shift is right to rounding, so each solve gains about as many digits as the eigenvalue's gap allows.
            // Only nearly equal eigenvalues compete with it, so the others are taken out once, at the end.
            let first_close = values[..index].partition_point(|other| other - value > CLOSE * self.scale);
            for first in [first_close, first_close, 0] {
                solver.solve(&mut vector);
                take_out(&mut vector, vectors.subcols(first, index - first));
            }
            vectors.col_mut(index).copy_from(vector);
        }
        if vectors.is_all_finite() {
            Ok(vectors)
        } else {
            Err(Error::Decomposition("eigendecomposition"))
        }
    }
}

/// Makes `vector` a unit vector orthogonal to the orthonormal columns of `found`.
fn take_out(vector: &mut Col<f64>, found: MatRef<'_, f64>) {
    let mut length = vector.norm_l2();
    // A pass that removes much of it leaves rounding errors, which a second one removes.
    for _ in 0..2 {
        let overlap = found.transpose() * &*vector;
        matmul(vector.as_mut(), Accum::Add, found, &overlap, -1.0, Par::Seq);
        let before = length;
        length = vector.norm_l2();
        if before < 1.4 * length {
            break;
        }
    }
    *vector *= faer::Scale(length.recip());
}

/// Gaussian elimination, with row swaps, of a tridiagonal matrix less a multiple of the identity.
struct ShiftedSolver {
    rows: Vec<EliminatedRow>,
}

struct EliminatedRow {
    swapped: bool,
    multiplier: f64,
    inverse_pivot: f64,
    right_of_pivot: [f64; 2],
}

impl ShiftedSolver {
    fn new(diagonal: &[f64], subdiagonal: &[f64], shift: f64) -> Self {
        let mut rows = Vec::with_capacity(diagonal.len());
        let mut pending = [diagonal[0] - shift, subdiagonal[0], 0.0];
        for i in 0..diagonal.len() {
            let next =
                diagonal.get(i + 1).map_or([0.0; 3], |entry| [subdiagonal[i], entry - shift, subdiagonal[i + 1]]);
            let swapped = next[0].abs() > pending[0].abs().max(f64::EPSILON);
            let (kept, other) = if swapped { (next, pending) } else { (pending, next) };
            // The matrix is singular by design; a pivot of rounding size stands in for zero.
            let inverse_pivot = kept[0].abs().max(f64::EPSILON).copysign(kept[0]).recip();
            let multiplier = other[0] * inverse_pivot;
            rows.push(EliminatedRow { swapped, multiplier, inverse_pivot, right_of_pivot: [kept[1], kept[2]] });
            pending = [other[1] - multiplier * kept[1], other[2] - multiplier * kept[2], 0.0];
        }
        Self { rows }
    }

    fn solve(&self, vector: &mut Col<f64>) {
        let mut pending = vector[0];
        for (i, row) in self.rows.iter().enumerate() {
            let next = if i + 1 < self.rows.len() { vector[i + 1] } else { 0.0 };
            let (kept, other) = if row.swapped { (next, pending) } else { (pending, next) };
            vector[i] = kept;
            pending = other - row.multiplier * kept;
        }
        let mut solved = [0.0; 2];
        for (i, row) in self.rows.iter().enumerate().rev() {
            let known = row.right_of_pivot[0] * solved[0] + row.right_of_pivot[1] * solved[1];
            vector[i] = (vector[i] - known) * row.inverse_pivot;
            solved = [vector[i], solved[0]];
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_matrices_close, orthonormal, seeded};
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(seeded(300))]

        /// Rounding the exponents makes eigenvalues that agree to `digits`, at 400 exactly, and `turn = false` a
        /// diagonal matrix.
        #[test]
        fn it_finds_known_eigenpairs(
            exponents in prop::collection::vec(0.0..7.0f64, 1..60),
            digits in prop_oneof![Just(None), Just(Some(400)), (2..20i32).prop_map(Some)],
            turn: bool,
            seed: u64,
        ) {
            let size = exponents.len();
            let rounded = |e: f64, digits: i32| e.round() + e.fract() * 10f64.powi(-digits);
            let mut values: Vec<f64> =
                exponents.iter().map(|&e| 10f64.powf(digits.map_or(e, |digits| rounded(e, digits)))).collect();
            let basis = if turn { orthonormal(size, size, seed) } else { Mat::identity(size, size) };
            let matrix = Mat::from_fn(size, size, |i, j| basis[(i, j)] * values[j]) * basis.transpose();
            values.sort_by(|a, b| b.total_cmp(a));

            let runtime = Runtime::default();
            let reduced = Tridiagonal::new(matrix.as_ref(), &runtime).unwrap();
            let found = reduced.leading_values(size, &runtime).unwrap();
            for (actual, expected) in found.iter().zip(&values) {
                prop_assert!((actual - expected).abs() < 1e-13 * values[0]);
            }
            let vectors = reduced.leading_vectors(&found, &runtime).unwrap();
            let stretched = Mat::from_fn(size, size, |i, j| vectors[(i, j)] * values[j]);
            assert_matrices_close((&matrix * &vectors).as_ref(), stretched.as_ref(), 1e-12);
            assert_matrices_close((vectors.transpose() * &vectors).as_ref(), Mat::identity(size, size).as_ref(), 1e-13);
        }
    }
}
