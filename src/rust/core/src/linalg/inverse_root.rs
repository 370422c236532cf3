//! The inverse square root of a matrix that changes little from call to call.
//!
//! In a basis where the matrix is nearly diagonal, `D^2 + E`, its root `D + F` solves `DF + FD = E - F^2`. A step of
//! that fixed point costs one small product, and a whole root takes under half the time of faer's
//! eigendecomposition. It also keeps each entry's relative accuracy, so factors of very different size do no harm.

use super::{invert_positive, Panel};
use crate::lanes::{dispatch, Lanes};
use crate::runtime::Runtime;
use crate::Result;
use faer::{Mat, Side};
use pulp::{Simd, WithSimd};

/// A step must shrink the error this much, or a new basis is cheaper.
const WARM_CONTRACTION: f64 = 0.15;
/// A new basis costs about as much as this many steps.
const STEPS_FOR_A_BASIS: usize = 40;
const FRESH_CONTRACTION: f64 = 0.7;
const TOLERANCE: f64 = 1e-14;
/// Beyond this loss to cancellation, the root would be wrong in the ninth digit.
const MAX_CANCELLATION: f64 = 1e7;

/// Keeps the basis and the last answer as the start of the next call.
#[derive(Clone)]
pub struct InverseRoot {
    basis: Panel,
    transposed: Panel,
    /// `F`.
    correction: Panel,
    /// `E`, and at the end the answer.
    target: Panel,
    /// `1 / (d_i + d_j)`.
    divisors: Panel,
    /// `(1 / d_i + 1 / d_j)`, which makes a change in `F` an error in orthonormality.
    weights: Panel,
    work: Panel,
    scales: Vec<f64>,
    cancellation: f64,
    /// The fewest steps that a call has taken in this basis, and how many more than that they have taken in all.
    fewest_steps: usize,
    extra_steps: usize,
}

impl InverseRoot {
    pub fn new(size: usize) -> Self {
        let [correction, target, divisors, weights, work] = std::array::from_fn(|_| Panel::zeros(size, size));
        let basis = Panel::copy_of(Mat::identity(size, size).as_ref());
        let (scales, cancellation, fewest_steps, extra_steps) = (vec![0.0; size], 1.0, usize::MAX, 0);
        Self {
            transposed: basis.clone(),
            basis,
            correction,
            target,
            divisors,
            weights,
            work,
            scales,
            cancellation,
            fewest_steps,
            extra_steps,
        }
    }

    /// `matrix^(-1/2)` for a symmetric matrix, or `None` where it is too ill-conditioned to trust.
    pub fn of(&mut self, matrix: &Panel, runtime: &Runtime) -> Result<Option<&Panel>> {
        let found = (self.extra_steps < STEPS_FOR_A_BASIS && self.refine(matrix, WARM_CONTRACTION, runtime)?)
            || (self.renew_basis(matrix, runtime)? && self.refine(matrix, FRESH_CONTRACTION, runtime)?);
        Ok(found.then_some(&self.target))
    }

    /// The factor by which rounding errors grew in the last answer.
    pub fn cancellation(&self) -> f64 {
        self.cancellation
    }

    fn renew_basis(&mut self, matrix: &Panel, runtime: &Runtime) -> Result<bool> {
        self.correction.padded_mut().fill(0.0);
        (self.fewest_steps, self.extra_steps) = (usize::MAX, 0);
        // Scaled, because faer's tolerances are absolute for tiny entries.
        let scaled = matrix.view() * faer::Scale(1.0 / matrix.view().norm_max().max(f64::MIN_POSITIVE));
        if !scaled.is_all_finite() {
            return Ok(false);
        }
        let eigen =
            runtime.unstoppable(10 * matrix.nrows().pow(3), move || Ok(scaled.self_adjoint_eigen(Side::Lower)))?;
        let Ok(eigen) = eigen else { return Ok(false) };
        self.basis.view_mut().copy_from(eigen.U());
        self.transposed.view_mut().copy_from(eigen.U().transpose());
        Ok(true)
    }

    fn refine(&mut self, matrix: &Panel, contraction: f64, runtime: &Runtime) -> Result<bool> {
        self.work.set_product(&self.transposed, matrix.view(), runtime)?;
        self.target.set_product(&self.work, self.basis.view(), runtime)?;
        if !self.split_diagonal(matrix) || !self.solve(contraction, runtime)? {
            return Ok(false);
        }
        self.target.entries_mut().0.copy_from_slice(self.correction.entries().0);
        for (i, scale) in self.scales.iter().enumerate() {
            self.target.column_mut(i)[i] += scale;
        }
        if invert_positive(&mut self.target).is_none() {
            return Ok(false);
        }
        self.work.set_product(&self.basis, self.target.view(), runtime)?;
        self.target.set_product(&self.work, self.transposed.view(), runtime)?;
        Ok(true)
    }

    /// Splits the turned matrix in `target` into `D` and `E`, and says whether its digits can be trusted.
    fn split_diagonal(&mut self, matrix: &Panel) -> bool {
        let size = self.scales.len();
        let diagonal = self.work.column_mut(0);
        for (j, entry) in diagonal.iter_mut().enumerate() {
            *entry = matrix.column(j)[j];
        }
        self.cancellation = 1.0;
        for j in 0..size {
            let square = std::mem::take(&mut self.target.column_mut(j)[j]);
            let summed: f64 = self.basis.column(j).iter().zip(&*diagonal).map(|(v, entry)| v * v * entry).sum();
            self.scales[j] = square.sqrt();
            self.cancellation = self.cancellation.max(summed / square);
        }
        let reciprocals = diagonal;
        for (reciprocal, scale) in reciprocals.iter_mut().zip(&self.scales) {
            *reciprocal = scale.recip();
        }
        let (target, stride) = self.target.entries_mut();
        for j in 0..size {
            for i in 0..j {
                target[j * stride + i] = target[i * stride + j];
            }
            for (divisor, scale) in self.divisors.column_mut(j).iter_mut().zip(&self.scales) {
                *divisor = (scale + self.scales[j]).recip();
            }
            for (weight, reciprocal) in self.weights.column_mut(j).iter_mut().zip(&*reciprocals) {
                *weight = reciprocal + reciprocals[j];
            }
        }
        self.cancellation <= MAX_CANCELLATION && self.scales.iter().all(|scale| scale.is_normal())
    }

    /// Iterates `F = (E - F^2) / (d_i + d_j)`, and says whether it converged fast enough.
    fn solve(&mut self, contraction: f64, runtime: &Runtime) -> Result<bool> {
        let (mut last_change, mut steps) = (f64::INFINITY, 0);
        loop {
            steps += 1;
            self.work.set_product(&self.correction, self.correction.view(), runtime)?;
            let change = (dispatch(Step(self)) / self.scales.len() as f64).sqrt();
            // The first steps shrink faster than the rest, so their rate says nothing of the error that is left.
            let left = if steps > 2 { change * (2.0 * change / last_change).min(1.0) } else { change };
            if left <= TOLERANCE {
                self.fewest_steps = self.fewest_steps.min(steps.max(4));
                self.extra_steps += steps.saturating_sub(self.fewest_steps);
                return Ok(true);
            }
            if change.is_nan() || change >= contraction * last_change {
                return Ok(false);
            }
            last_change = change;
        }
    }
}

/// One step of the fixed point, from `F^2` in `work`. It gives the weighted sum of squared changes.
struct Step<'a>(&'a mut InverseRoot);

impl WithSimd for Step<'_> {
    type Output = f64;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> f64 {
        let InverseRoot { correction, target, divisors, weights, work, .. } = self.0;
        let (target, square, divisors, weights) =
            (target.entries().0, work.entries().0, divisors.entries().0, weights.entries().0);
        let mut sum = Lanes::splat(simd, 0.0);
        for (index, current) in correction.entries_mut().0.chunks_exact_mut(S::F64_LANES).enumerate() {
            let at = index * S::F64_LANES;
            let next = (Lanes::load(simd, &target[at..]) - Lanes::load(simd, &square[at..]))
                * Lanes::load(simd, &divisors[at..]);
            let change = (next - Lanes::load(simd, current)) * Lanes::load(simd, &weights[at..]);
            sum = change.mul_add(change, sum);
            next.store(current);
        }
        sum.sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_matrices_close, at_every_width, gaussian};

    #[test]
    fn it_follows_a_drifting_matrix() {
        at_every_width(|| {
            let mut solver = InverseRoot::new(11);
            for drift in [0.0, 1e-3, 2e-3, 0.05, 3.0] {
                let rows = gaussian(11, 40, 1) + gaussian(11, 40, 2) * faer::Scale(drift);
                let matrix = Panel::copy_of((&rows * rows.transpose()).as_ref());
                let root = solver.of(&matrix, &Runtime::default()).unwrap().unwrap().view();
                assert_matrices_close((root * matrix.view() * root).as_ref(), Mat::identity(11, 11).as_ref(), 1e-13);
                assert_matrices_close(root, root.transpose(), 1e-13);
            }
        });
    }

    #[test]
    fn it_declines_a_singular_matrix() {
        let rows = gaussian(5, 3, 1);
        let matrix = Panel::copy_of((&rows * rows.transpose()).as_ref());
        assert!(InverseRoot::new(5).of(&matrix, &Runtime::default()).unwrap().is_none());
    }
}
