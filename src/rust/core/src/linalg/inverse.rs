//! The inverse of a symmetric positive definite matrix.
//!
//! A filter inverts one at every time. Up to 96 rows, this is 1.5 to 4 times as fast as faer's Cholesky.

use super::Panel;
use crate::lanes::{dispatch, Lanes};
use faer::linalg::solvers::DenseSolveCore;
use faer::Side;
use pulp::{Simd, WithSimd};

/// Beyond this size, faer's blocked routines do the work.
const SMALL: usize = 96;
/// Pivots that share one pass over the matrix, whose loads and stores cost more than its arithmetic.
const PIVOTS: usize = 4;

/// Inverts `matrix` in place from its lower triangle, and returns its log determinant. `None` means that it was not
/// positive definite.
pub fn invert_positive(matrix: &mut Panel) -> Option<f64> {
    if matrix.nrows() <= SMALL {
        return dispatch(Sweep(matrix));
    }
    let cholesky = matrix.view().llt(Side::Lower).ok()?;
    matrix.view_mut().copy_from(cholesky.inverse());
    Some(cholesky.L().diagonal().column_vector().iter().map(|pivot| 2.0 * pivot.ln()).sum())
}

/// The symmetric form of Gauss-Jordan elimination. It works on the lower triangle, and leaves minus the inverse there.
struct Sweep<'a>(&'a mut Panel);

impl WithSimd for Sweep<'_> {
    type Output = Option<f64>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Option<f64> {
        let (size, lanes) = (self.0.nrows(), S::F64_LANES);
        let (height, (entries, stride)) = (size.next_multiple_of(lanes), self.0.entries_mut());
        // Each pivot's column as it was at its turn: a vector of each, and then the next vector of each.
        let (mut taken, mut inverses) = ([0.0; SMALL * PIVOTS], [0.0; PIVOTS]);
        let at = |turn: usize, i: usize| (i / lanes * PIVOTS + turn) * lanes + i % lanes;
        let (mut log_determinant, mut determinant) = (0.0, 1.0);
        for first in (0..size).step_by(PIVOTS) {
            let pivots = first..size.min(first + PIVOTS);
            // The pivots' own columns are completed and swept turn by turn. The others then take all turns at once.
            let (before, rest) = entries.split_at_mut(first * stride);
            let (own, after) = rest.split_at_mut(pivots.len() * stride);
            for (i, column) in before.chunks_exact(stride).enumerate() {
                column[pivots.clone()].iter().enumerate().for_each(|(turn, entry)| own[turn * stride + i] = *entry);
            }
            inverses.fill(0.0);
            for (turn, p) in pivots.clone().enumerate() {
                let pivot = own[turn * stride + p];
                if !(pivot > 0.0 && pivot.is_finite()) {
                    return None;
                }
                // Logarithms are slow, so they wait until the product nears the end of its range.
                if !(1e-30..1e30).contains(&determinant) {
                    log_determinant += std::mem::replace(&mut determinant, 1.0f64).ln();
                }
                determinant *= pivot;
                inverses[turn] = pivot.recip();
                (0..turn).for_each(|earlier| own[turn * stride + first + earlier] = own[earlier * stride + p]);
                let column = &mut own[turn * stride..][..height];
                for (values, taken) in column.chunks_exact_mut(lanes).zip(taken.chunks_exact_mut(PIVOTS * lanes)) {
                    Lanes::load(simd, values).store(&mut taken[turn * lanes..]);
                    Lanes::splat(simd, 0.0).store(values);
                }
                for (j, column) in pivots.clone().zip(own.chunks_exact_mut(stride)) {
                    let share = inverses[turn] * if j == p { -1.0 } else { taken[at(turn, j)] };
                    for (values, taken) in
                        column[..height].chunks_exact_mut(lanes).zip(taken.chunks_exact(PIVOTS * lanes))
                    {
                        Lanes::load(simd, &taken[turn * lanes..])
                            .mul_add(Lanes::splat(simd, -share), Lanes::load(simd, values))
                            .store(values);
                    }
                    column[p] = share;
                }
            }
            let columns =
                (0..).zip(before.chunks_exact_mut(stride)).chain((pivots.end..).zip(after.chunks_exact_mut(stride)));
            for (j, column) in columns {
                let (top, mut shares) = (j / lanes * lanes, [Lanes::splat(simd, 0.0); PIVOTS]);
                let taken = &taken[top * PIVOTS..];
                for turn in 0..PIVOTS {
                    shares[turn] = Lanes::splat(simd, -inverses[turn] * taken[at(turn, j % lanes)]);
                }
                for (values, taken) in
                    column[top..height].chunks_exact_mut(lanes).zip(taken.chunks_exact(PIVOTS * lanes))
                {
                    let mut sum = Lanes::load(simd, values);
                    for turn in 0..PIVOTS {
                        sum = Lanes::load(simd, &taken[turn * lanes..]).mul_add(shares[turn], sum);
                    }
                    sum.store(values);
                }
                if j < first {
                    column[pivots.clone()]
                        .iter_mut()
                        .enumerate()
                        .for_each(|(turn, entry)| *entry = own[turn * stride + j]);
                }
            }
        }
        for j in 0..size {
            for i in j..size {
                entries[j * stride + i] = -entries[j * stride + i];
                entries[i * stride + j] = entries[j * stride + i];
            }
        }
        Some(log_determinant + determinant.ln())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, assert_matrices_close, at_every_width, gaussian};
    use faer::Mat;

    #[test]
    fn it_inverts_small_and_large_matrices() {
        for size in [1, 2, 4, 7, 9, 18, SMALL, SMALL + 1] {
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
