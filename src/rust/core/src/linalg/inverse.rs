//! The inverse of a symmetric positive definite matrix.

use super::Panel;
use crate::lanes::{dispatch, Lanes};
use faer::linalg::solvers::DenseSolveCore;
use faer::Side;
use pulp::{Simd, WithSimd};

/// Up to this size, faer's blocked routines spend longer setting up than elimination takes.
const SMALL: usize = 96;

/// Inverts `matrix` in place, and returns its log determinant. `None` means that it was not positive definite.
pub fn invert_positive(matrix: &mut Panel) -> Option<f64> {
    if matrix.nrows() <= SMALL {
        return dispatch(GaussJordan(matrix));
    }
    let cholesky = matrix.view().llt(Side::Lower).ok()?;
    matrix.view_mut().copy_from(cholesky.inverse());
    Some(cholesky.L().diagonal().column_vector().iter().map(|pivot| 2.0 * pivot.ln()).sum())
}

struct GaussJordan<'a>(&'a mut Panel);

impl WithSimd for GaussJordan<'_> {
    type Output = Option<f64>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Option<f64> {
        let size = self.0.nrows();
        let (height, (entries, stride)) = (size.next_multiple_of(S::F64_LANES), self.0.entries_mut());
        let mut multipliers = [0.0; SMALL];
        let (mut log_determinant, mut determinant) = (0.0, 1.0);
        for p in 0..size {
            let pivot = entries[p * stride + p];
            if !(pivot > 0.0 && pivot.is_finite()) {
                return None;
            }
            // Logarithms are slow, so they wait until the product nears the end of its range.
            if !(1e-30..1e30).contains(&determinant) {
                log_determinant += std::mem::replace(&mut determinant, 1.0f64).ln();
            }
            determinant *= pivot;
            let inverse = pivot.recip();
            let column = &mut entries[p * stride..][..height];
            multipliers[..height].copy_from_slice(column);
            column.fill(0.0);
            column[p] = 1.0;
            for column in entries.chunks_exact_mut(stride) {
                let scaled = column[p] * inverse;
                let minus = Lanes::splat(simd, -scaled);
                let vectors =
                    column[..height].chunks_exact_mut(S::F64_LANES).zip(multipliers.chunks_exact(S::F64_LANES));
                for (values, multipliers) in vectors {
                    Lanes::load(simd, multipliers).mul_add(minus, Lanes::load(simd, values)).store(values);
                }
                column[p] = scaled;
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
        for size in [1, 2, 9, SMALL, SMALL + 1] {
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
