//! The inverse of a symmetric positive definite matrix.
//!
//! A filter inverts one at every time. Up to 96 rows, this is 1.5 to 4 times as fast as faer's Cholesky.

use super::padded::{Part, Product};
use super::Panel;
use crate::lanes::{apart, dispatch, numbers, numbers_mut, Lanes};
use faer::linalg::solvers::DenseSolveCore;
use faer::{Accum, MatMut, MatRef, Side};
use pulp::{Simd, WithSimd};

/// Beyond this size, faer's blocked routines do the work.
const SMALL: usize = 96;
/// Pivots that share one pass over a matrix with long columns, whose loads and stores cost more than its arithmetic.
const PIVOTS: usize = 4;

/// Inverts `matrix` in place from its lower triangle, and returns its log determinant. `None` means that it was not
/// positive definite.
pub fn invert_positive(matrix: &mut Panel) -> Option<f64> {
    struct Invert<'a>(&'a mut Panel);
    impl WithSimd for Invert<'_> {
        type Output = Option<f64>;
        #[inline(always)]
        fn with_simd<S: Simd>(self, simd: S) -> Option<f64> {
            let (size, (entries, stride)) = (self.0.nrows(), self.0.entries_mut());
            invert_columns(simd, entries, size, stride)
        }
    }
    dispatch(Invert(matrix))
}

/// The same for `size` columns that start at every `stride`, and are filled up to whole vectors with zeros.
#[inline(always)]
pub(super) fn invert_columns<S: Simd>(simd: S, entries: &mut [f64], size: usize, stride: usize) -> Option<f64> {
    assert!(entries.len() == size * stride && size.next_multiple_of(S::F64_LANES) <= stride);
    if size > SMALL {
        return by_cholesky(MatMut::from_column_major_slice_with_stride_mut(entries, size, size, stride));
    }
    let matrix = Elimination { simd, entries, size, stride };
    apart(
        simd,
        #[inline(always)]
        || match size.div_ceil(S::F64_LANES) {
            0 | 1 => matrix.in_registers::<1>(),
            2 => matrix.in_registers::<2>(),
            3 => matrix.in_registers::<3>(),
            4 => matrix.in_registers::<4>(),
            5 => matrix.in_registers::<5>(),
            _ => matrix.in_blocks(),
        },
    )
}

fn by_cholesky(mut matrix: MatMut<'_, f64>) -> Option<f64> {
    let cholesky = matrix.llt(Side::Lower).ok()?;
    matrix.copy_from(cholesky.inverse());
    Some(cholesky.L().diagonal().column_vector().iter().map(|pivot| 2.0 * pivot.ln()).sum())
}

/// Gauss and Jordan's. At a pivot's turn its row is cleared, and each column gains a share of the pivot's scaled column.
/// The shares are that column too, negated in the rows that have had their turn, so the upper triangle is never read.
struct Elimination<'a, S> {
    simd: S,
    entries: &'a mut [f64],
    size: usize,
    stride: usize,
}

impl<S: Simd> Elimination<'_, S> {
    /// Vector `v` of column `j`.
    ///
    /// # Safety
    /// It must hold an entry of the matrix.
    #[inline(always)]
    unsafe fn get(&self, v: usize, j: usize) -> Lanes<S> {
        Lanes::read(self.simd, self.entries.as_ptr().add(j * self.stride + v * S::F64_LANES))
    }

    /// # Safety
    /// As for [`Self::get`].
    #[inline(always)]
    unsafe fn set(&mut self, v: usize, j: usize, lanes: Lanes<S>) {
        lanes.write(self.entries.as_mut_ptr().add(j * self.stride + v * S::F64_LANES));
    }

    /// For vector `v` of the `column` of pivot `p`: the shares, the scaled column, and zero in that row with one elsewhere.
    #[inline(always)]
    fn turn(&self, column: Lanes<S>, (v, p): (usize, usize), inverse: f64) -> [Lanes<S>; 3] {
        let (zero, one) = (Lanes::splat(self.simd, 0.0), Lanes::splat(self.simd, 1.0));
        let first = Lanes::splat(self.simd, f64::from((v * S::F64_LANES) as i32 - p as i32));
        let below = Lanes::load(self.simd, &[0., 1., 2., 3., 4., 5., 6., 7.]) + first;
        let kept = below.abs().if_above(zero, one, zero);
        let scaled = (one - kept - kept * column) * Lanes::splat(self.simd, inverse);
        [below.if_above(zero, column, zero - column), scaled, kept]
    }

    #[inline(always)]
    #[allow(clippy::needless_range_loop)]
    fn in_registers<const HEIGHT: usize>(mut self) -> Option<f64> {
        let mut determinant = Determinant::ONE;
        let [mut shares, mut scaled, mut kept] = [[Lanes::splat(self.simd, 0.0); HEIGHT]; 3];
        for p in 0..self.size {
            let inverse = determinant.take(self.entries[p * self.stride + p])?;
            // SAFETY: a column has `HEIGHT` vectors.
            unsafe {
                for v in 0..HEIGHT {
                    [shares[v], scaled[v], kept[v]] = self.turn(self.get(v, p), (v, p), inverse);
                }
                for (j, &share) in numbers(&shares)[..self.size].iter().enumerate() {
                    for v in 0..HEIGHT {
                        self.set(v, j, scaled[v].mul_add(Lanes::splat(self.simd, share), kept[v] * self.get(v, j)));
                    }
                }
                for v in 0..HEIGHT {
                    self.set(v, p, scaled[v]);
                }
            }
        }
        Some(determinant.logarithm())
    }

    /// A few pivots take turns on their own columns, and then one product gives the others all those turns.
    #[inline(always)]
    fn in_blocks(mut self) -> Option<f64> {
        let (simd, size, stride, mut determinant) = (self.simd, self.size, self.stride, Determinant::ONE);
        let (height, zero) = (size.div_ceil(S::F64_LANES), Lanes::splat(simd, 0.0));
        let mut room = vec![zero; 2 * PIVOTS * stride / S::F64_LANES];
        let (all_shares, all_scaled) = numbers_mut(&mut room).split_at_mut(PIVOTS * stride);
        for first in (0..size).step_by(PIVOTS) {
            let end = size.min(first + PIVOTS);
            for p in first..end {
                let inverse = determinant.take(self.entries[p * stride + p])?;
                let mut own = [zero; PIVOTS];
                for (turn, own) in own.iter_mut().enumerate().take(end - first) {
                    let share = self.entries[p * stride + first + turn];
                    *own = Lanes::splat(simd, if first + turn > p { share } else { -share });
                }
                for v in 0..height {
                    // SAFETY: a column has `height` vectors, and each buffer has a column for each turn.
                    unsafe {
                        let at = (p - first) * stride + v * S::F64_LANES;
                        let [shares, scaled, kept] = self.turn(self.get(v, p), (v, p), inverse);
                        shares.write(all_shares.as_mut_ptr().add(at));
                        scaled.write(all_scaled.as_mut_ptr().add(at));
                        for (turn, &share) in own.iter().enumerate() {
                            if first + turn < end {
                                self.set(v, first + turn, scaled.mul_add(share, kept * self.get(v, first + turn)));
                            }
                        }
                        self.set(v, p, scaled);
                    }
                }
            }
            // A turn clears its row, of the matrix and of what the earlier turns added.
            for turn in 0..end - first {
                (first + turn + 1..end).for_each(|i| all_scaled[turn * stride + i] = 0.0);
            }
            let shares = MatRef::from_column_major_slice_with_stride(all_shares, size, end - first, stride).transpose();
            for columns in [0..first, end..size] {
                let result = &mut self.entries[columns.start * stride..columns.end * stride];
                for j in 0..columns.len() {
                    match &mut result[j * stride + first..j * stride + end] {
                        rows if rows.len() == PIVOTS => rows.copy_from_slice(&[0.0; PIVOTS]),
                        rows => rows.fill(0.0),
                    }
                }
                let right = shares.subcols(columns.start, columns.len());
                Product { result, left: all_scaled, right, height, stride, part: Part::Whole, mode: Accum::Add }
                    .run(simd);
            }
        }
        Some(determinant.logarithm())
    }
}

/// A product of pivots. Logarithms are slow, so they wait until it nears the end of its range.
struct Determinant {
    taken: f64,
    product: f64,
}

impl Determinant {
    const ONE: Self = Self { taken: 0.0, product: 1.0 };

    /// Gives the inverse of `pivot`, if that is positive.
    #[inline(always)]
    fn take(&mut self, pivot: f64) -> Option<f64> {
        if !(1e-30..1e30).contains(&self.product) {
            *self = Self { taken: self.logarithm(), product: 1.0 };
        }
        self.product *= pivot;
        (pivot > 0.0 && pivot < f64::INFINITY).then_some(pivot.recip())
    }

    #[inline(always)]
    fn logarithm(&self) -> f64 {
        self.taken + self.product.ln()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, assert_matrices_close, at_every_width, gaussian};
    use faer::Mat;

    #[test]
    fn it_inverts_small_and_large_matrices() {
        for size in [1, 2, 4, 7, 9, 14, 18, 27, 43, SMALL, SMALL + 1] {
            let rows = gaussian(size, 2 * size, 1);
            let matrix = &rows * rows.transpose();
            at_every_width(|| {
                let mut inverse = Panel::copy_of(matrix.as_ref());
                assert_close(invert_positive(&mut inverse).unwrap(), matrix.determinant().ln(), 1e-12);
                assert_matrices_close((inverse.view() * &matrix).as_ref(), Mat::identity(size, size).as_ref(), 1e-13);
                assert_eq!(invert_positive(&mut Panel::copy_of((-&matrix).as_ref())), None);
            });
        }
    }
}
