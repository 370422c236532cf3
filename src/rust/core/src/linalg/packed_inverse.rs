//! The inverses of many small symmetric positive definite matrices, one in each lane of a vector.

use super::{column_blocks, entries_of, ln, packed};
use crate::lanes::{dispatch, numbers, numbers_mut, Lanes, MAX_LANES};
use crate::runtime::Runtime;
use crate::{Error, Result};
use faer::Mat;
use pulp::{Simd, WithSimd};

/// Where rounding has left a pivot under this share of its diagonal entry, that entry is raised.
const LEAST_PIVOT: f64 = 1e-14;

/// Inverts each column of `matrices`, which is a packed matrix with `size` rows, and gives their log determinants.
pub fn invert_packed(matrices: &mut Mat<f64>, size: usize, runtime: &Runtime) -> Result<Vec<f64>> {
    let blocks = column_blocks(matrices.as_mut(), MAX_LANES * (20_000 / (size.pow(3) + 100)).max(1));
    let logs =
        runtime.map(blocks, |(_, block)| Ok(dispatch(Sweeps(block.col_iter_mut().map(entries_of).collect(), size))))?;
    Some(logs.concat()).filter(|logs| logs.iter().all(|log| log.is_finite())).ok_or(Error::NotFinite)
}

/// Packed matrices, and their size.
struct Sweeps<'a>(Vec<&'a mut [f64]>, usize);

impl WithSimd for Sweeps<'_> {
    type Output = Vec<f64>;

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) -> Vec<f64> {
        let (size, one, mut logs) = (self.1, Lanes::splat(simd, 1.0), Vec::new());
        let [mut entries, mut column, mut pivots] = [packed::length(size), size, size].map(|length| vec![one; length]);
        for matrices in self.0.chunks_mut(S::F64_LANES) {
            for lane in 0..S::F64_LANES {
                let pairs =
                    numbers_mut(&mut entries).chunks_exact_mut(S::F64_LANES).zip(&*matrices[lane % matrices.len()]);
                pairs.for_each(|(to, from)| to[lane] = *from);
            }
            sweep(simd, &mut entries, &mut column, &mut pivots);
            for pivot in numbers_mut(&mut pivots) {
                *pivot = ln(*pivot);
            }
            for (lane, matrix) in matrices.iter_mut().enumerate().take(S::F64_LANES) {
                let pairs = matrix.iter_mut().zip(numbers(&entries).chunks_exact(S::F64_LANES));
                pairs.for_each(|(to, from)| *to = -from[lane]);
                logs.push(numbers(&pivots).chunks_exact(S::F64_LANES).map(|logs| logs[lane]).sum());
            }
        }
        logs
    }
}

/// The sweep operator on each of the `pivots` in turn, which keeps the symmetry and leaves minus the inverse.
#[inline(always)]
fn sweep<S: Simd>(simd: S, entries: &mut [Lanes<S>], column: &mut [Lanes<S>], pivots: &mut [Lanes<S>]) {
    let (size, zero, minus) = (column.len(), Lanes::splat(simd, 0.0), Lanes::splat(simd, -1.0));
    for (p, least) in pivots.iter_mut().enumerate() {
        *least = entries[packed::index(size, p, p)] * Lanes::splat(simd, LEAST_PIVOT);
    }
    for (p, pivot) in pivots.iter_mut().enumerate() {
        let mut at = p;
        for (j, entry) in column.iter_mut().enumerate() {
            *entry = std::mem::replace(&mut entries[at], zero);
            at += if j < p { size - j - 1 } else { 1 };
        }
        *pivot = pivot.if_above(column[p], *pivot, column[p]);
        column[p] = minus;
        let (scale, mut rest) = (minus / *pivot, &mut *entries);
        for j in 0..size {
            let ((lower, later), share) = (rest.split_at_mut(size - j), column[j] * scale);
            for (entry, other) in lower.iter_mut().zip(&column[j..]) {
                *entry = share.mul_add(*other, *entry);
            }
            rest = later;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, assert_matrices_close, at_every_width, gaussian};
    use faer::linalg::solvers::DenseSolveCore;

    #[test]
    fn each_inverse_and_determinant_is_that_of_cholesky() {
        for (size, count) in [(1, 1), (2, 9), (7, 3), (23, 70)] {
            let full = |j: usize| gaussian(size, 2 * size, j as u64) * gaussian(size, 2 * size, j as u64).transpose();
            let pack = |full: &Mat<f64>| faer::Col::from_iter(packed::pairs(size).map(|at| full[at]));
            let mut given = Mat::zeros(packed::length(size), count);
            (0..count).for_each(|j| given.col_mut(j).copy_from(pack(&full(j))));
            at_every_width(|| {
                let mut found = given.clone();
                let logs = invert_packed(&mut found, size, &Runtime::default()).unwrap();
                for (j, log) in logs.into_iter().enumerate() {
                    let root = full(j).llt(faer::Side::Lower).unwrap();
                    assert_matrices_close(found.col(j).as_mat(), pack(&root.inverse()).as_mat(), 1e-12);
                    assert_close(log, (0..size).map(|a| 2.0 * root.L()[(a, a)].ln()).sum(), 1e-11);
                }
            });
        }
    }

    #[test]
    fn a_singular_matrix_gets_a_positive_inverse_and_an_unknown_one_fails() {
        let (mut singular, runtime) = (Mat::ones(3, 1), Runtime::default());
        invert_packed(&mut singular, 2, &runtime).unwrap();
        assert!(singular[(0, 0)] > 1e13 && singular[(0, 0)] * singular[(2, 0)] > singular[(1, 0)].powi(2));
        assert_eq!(invert_packed(&mut Mat::full(3, 1, f64::NAN), 2, &runtime), Err(Error::NotFinite));
    }
}
