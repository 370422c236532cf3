//! The inverse square root of a matrix that changes little from call to call.
//!
//! In a basis where the matrix is nearly diagonal, `D^2 + E`, its root `D + F` solves `DF + FD = E - F^2`. A step of
//! that fixed point costs one small product, and a whole root takes under half the time of faer's
//! eigendecomposition. It also keeps each entry's relative accuracy, so factors of very different size do no harm.

use super::inverse::invert_columns;
use super::squares::{mirror_columns, Part, Product};
use super::Panel;
use crate::lanes::{dispatch, Lanes};
use crate::runtime::Runtime;
use crate::Result;
use faer::{Accum, Mat, Side};
use pulp::{Simd, WithSimd};

/// A step must shrink the error this much, or a new basis is cheaper.
const WARM_CONTRACTION: f64 = 0.15;
/// A new basis costs about as much as this many steps.
const STEPS_FOR_A_BASIS: usize = 40;
const FRESH_CONTRACTION: f64 = 0.7;
const TOLERANCE: f64 = 1e-14;
/// Beyond this loss to cancellation, the root would be wrong in the ninth digit.
const MAX_CANCELLATION: f64 = 1e7;
/// From these sizes, a symmetric product is quicker by halves, and any is quicker on threads.
const MIRRORED: usize = 32;
const THREADED: usize = 112;

/// Keeps the basis and the last answer as the start of the next call.
pub struct InverseRoot {
    basis: Panel,
    transposed: Panel,
    /// `F`.
    correction: Panel,
    /// `F` a call earlier, if this basis has served two.
    earlier: Panel,
    calls: usize,
    /// `E`, and at the end the answer.
    target: Panel,
    /// `1 / (d_i + d_j)`.
    divisors: Panel,
    /// `(1 / d_i + 1 / d_j)`, which makes a change in `F` an error in orthonormality.
    weights: Panel,
    work: Panel,
    /// `D` and then its reciprocals, each as long as a padded column.
    scales: Vec<f64>,
    cancellation: f64,
    /// The fewest steps that a call has taken in this basis, and how many more than that they have taken in all.
    fewest_steps: usize,
    extra_steps: usize,
}

impl InverseRoot {
    pub fn new(size: usize) -> Self {
        let [correction, earlier, target, divisors, weights, work] = std::array::from_fn(|_| Panel::zeros(size, size));
        let basis = Panel::copy_of(Mat::identity(size, size).as_ref());
        let (scales, cancellation, fewest_steps, extra_steps) = (vec![0.0; 2 * basis.entries().1], 1.0, usize::MAX, 0);
        Self {
            transposed: basis.clone(),
            basis,
            correction,
            earlier,
            calls: 0,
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
        (self.calls, self.fewest_steps, self.extra_steps) = (0, usize::MAX, 0);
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
        dispatch(Refine { root: self, matrix, contraction, runtime })
    }

    /// Splits the turned matrix in `target` into `D` and `E`, and says whether its digits can be trusted.
    #[inline(always)]
    fn split_diagonal<S: Simd>(&mut self, simd: S, matrix: &Panel) -> bool {
        let (size, length) = (matrix.nrows(), matrix.nrows().next_multiple_of(S::F64_LANES));
        let (one, (target, stride)) = (Lanes::splat(simd, 1.0), self.target.entries_mut());
        let (scales, reciprocals) = self.scales.split_at_mut(stride);
        // Each entry of the turned diagonal, had none of its terms cancelled.
        let summed = &mut self.work.entries_mut().0[..length];
        summed.fill(0.0);
        for (j, column) in self.transposed.entries().0.chunks_exact(stride).enumerate() {
            let entry = Lanes::splat(simd, matrix.entries().0[j * stride + j]);
            for (sums, column) in summed.chunks_exact_mut(S::F64_LANES).zip(column.chunks_exact(S::F64_LANES)) {
                let share = Lanes::load(simd, column);
                (share * share).mul_add(entry, Lanes::load(simd, sums)).store(sums);
            }
        }
        self.cancellation = 1.0;
        for j in 0..size {
            scales[j] = std::mem::take(&mut target[j * stride + j]).sqrt();
            reciprocals[j] = scales[j].recip();
            self.cancellation = self.cancellation.max(summed[j] * reciprocals[j] * reciprocals[j]);
            (0..j).for_each(|i| target[j * stride + i] = target[i * stride + j]);
        }
        let (divisors, weights) = (self.divisors.entries_mut().0, self.weights.entries_mut().0);
        for j in 0..size {
            let (scale, reciprocal) = (Lanes::splat(simd, scales[j]), Lanes::splat(simd, reciprocals[j]));
            for i in (0..length).step_by(S::F64_LANES) {
                (one / (Lanes::load(simd, &scales[i..]) + scale)).store(&mut divisors[j * stride + i..]);
                (Lanes::load(simd, &reciprocals[i..]) + reciprocal).store(&mut weights[j * stride + i..]);
            }
        }
        self.cancellation <= MAX_CANCELLATION && scales[..size].iter().all(|scale| scale.is_normal())
    }

    /// Iterates `F = (E - F^2) / (d_i + d_j)`, and says whether it converged fast enough.
    #[inline(always)]
    fn solve<S: Simd>(&mut self, simd: S, contraction: f64, runtime: &Runtime) -> Result<bool> {
        // The matrix mostly moves on as it moved last.
        let carried = f64::from(self.calls >= 2);
        for (now, earlier) in self.correction.entries_mut().0.iter_mut().zip(self.earlier.entries_mut().0) {
            (*now, *earlier) = (*now + carried * (*now - *earlier), *now);
        }
        self.calls += 1;
        let (mut last_change, mut steps) = (f64::INFINITY, 0);
        loop {
            steps += 1;
            multiply(simd, Part::Lower, &mut self.work, [&self.correction; 2], runtime)?;
            let change = (self.step(simd) / self.work.nrows() as f64).sqrt();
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

    /// One step of the fixed point, from `F^2` in `work`. It gives the weighted sum of squared changes.
    #[inline(always)]
    fn step<S: Simd>(&mut self, simd: S) -> f64 {
        let Self { correction, target, divisors, weights, work, .. } = self;
        let [target, square, divisors, weights] =
            [target, work, divisors, weights].map(|panel| panel.entries().0.chunks_exact(S::F64_LANES));
        let (currents, zero) = (correction.entries_mut().0.chunks_exact_mut(S::F64_LANES), Lanes::splat(simd, 0.0));
        let mut sums = [zero; 2];
        for ((current, (target, square)), (divisor, weight)) in
            currents.zip(target.zip(square)).zip(divisors.zip(weights))
        {
            let next = (Lanes::load(simd, target) - Lanes::load(simd, square)) * Lanes::load(simd, divisor);
            let change = (next - Lanes::load(simd, current)) * Lanes::load(simd, weight);
            // Two sums in turn halve the wait for the last addition.
            sums = [sums[1], change.mul_add(change, sums[0])];
            next.store(current);
        }
        (sums[0] + sums[1]).sum()
    }
}

/// The root in the present basis. It is one kernel, because setting up a small product costs more than its arithmetic.
struct Refine<'a> {
    root: &'a mut InverseRoot,
    matrix: &'a Panel,
    contraction: f64,
    runtime: &'a Runtime,
}

impl WithSimd for Refine<'_> {
    type Output = Result<bool>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Result<bool> {
        let Self { root, matrix, contraction, runtime } = self;
        multiply(simd, Part::Whole, &mut root.work, [&root.transposed, matrix], runtime)?;
        multiply(simd, Part::Lower, &mut root.target, [&root.work, &root.basis], runtime)?;
        if !root.split_diagonal(simd, matrix) || !root.solve(simd, contraction, runtime)? {
            return Ok(false);
        }
        let (size, (target, stride)) = (matrix.nrows(), root.target.entries_mut());
        target.copy_from_slice(root.correction.entries().0);
        (0..size).for_each(|i| target[i * stride + i] += root.scales[i]);
        if invert_columns(simd, target, size, stride).is_none() {
            return Ok(false);
        }
        multiply(simd, Part::Whole, &mut root.work, [&root.basis, &root.target], runtime)?;
        multiply(simd, Part::Lower, &mut root.target, [&root.work, &root.transposed], runtime)?;
        Ok(true)
    }
}

/// Sets `result` to the product of two squares. It is symmetric if its lower `part` is enough.
#[inline(always)]
fn multiply<S: Simd>(
    simd: S,
    part: Part,
    result: &mut Panel,
    [left, right]: [&Panel; 2],
    runtime: &Runtime,
) -> Result<()> {
    let (size, (entries, stride)) = (left.nrows(), left.entries());
    if size >= THREADED {
        return result.set_product(left, right.view(), runtime);
    }
    let (height, part) = (size.div_ceil(S::F64_LANES), if size >= MIRRORED { part } else { Part::Whole });
    let (left, right, mode) = (entries, right.view(), Accum::Replace);
    Product { result: result.entries_mut().0, left, right, height, stride, part, mode }.run(simd);
    if part == Part::Lower {
        mirror_columns(simd, result.entries_mut().0, size, stride);
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_matrices_close, at_every_width, gaussian};

    #[test]
    fn it_follows_a_drifting_matrix() {
        at_every_width(|| {
            for size in [1, 11, MIRRORED + 3, THREADED] {
                let (mut solver, identity) = (InverseRoot::new(size), Mat::identity(size, size));
                for drift in [0.0, 1e-3, 2e-3, 0.05, 3.0] {
                    let rows = gaussian(size, 4 * size, 1) + gaussian(size, 4 * size, 2) * faer::Scale(drift);
                    let matrix = Panel::copy_of((&rows * rows.transpose()).as_ref());
                    let root = solver.of(&matrix, &Runtime::default()).unwrap().unwrap().view();
                    assert_matrices_close((root * matrix.view() * root).as_ref(), identity.as_ref(), 1e-13);
                    assert_matrices_close(root, root.transpose(), 1e-13);
                }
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
