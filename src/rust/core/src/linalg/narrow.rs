//! A long panel times a matrix of a few columns. The lanes run down the panel, so none is wasted on padding.

use super::{multiply, Panel};
use crate::lanes::{apart, dispatch, Lanes};
use crate::runtime::Runtime;
use crate::Result;
use faer::MatRef;
use pulp::{Simd, WithSimd};

/// The sums for this many columns, two vectors each, fit in sixteen registers beside the operands.
const WIDEST: usize = 5;
/// With more multiplications, faer's blocking and a second thread pay.
const MOST_WORK: usize = 800_000;

/// Sets `result` to `long * weights`.
pub fn combine_columns(result: &mut Panel, long: &Panel, weights: MatRef<'_, f64>, runtime: &Runtime) -> Result<()> {
    assert!(result.nrows() == long.nrows() && weights.shape() == (long.ncols(), result.ncols()));
    if long.nrows() * long.ncols() * result.ncols() > MOST_WORK {
        return multiply(result.view_mut(), long.view(), weights, runtime);
    }
    dispatch(Combination { result, long, weights });
    Ok(())
}

struct Combination<'a> {
    result: &'a mut Panel,
    long: &'a Panel,
    weights: MatRef<'a, f64>,
}

impl WithSimd for Combination<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        let (columns, mut column) = (self.result.ncols(), 0);
        // Groups of nearly equal width.
        for groups in (1..=columns.div_ceil(WIDEST)).rev() {
            column += match (columns - column).div_ceil(groups) {
                1 => self.group::<S, 1, 4>(simd, column),
                2 => self.group::<S, 2, 4>(simd, column),
                3 => self.group::<S, 3, 3>(simd, column),
                4 => self.group::<S, 4, 2>(simd, column),
                _ => self.group::<S, WIDEST, 2>(simd, column),
            };
        }
    }
}

impl Combination<'_> {
    /// Does `WIDTH` columns from `column`, `VECTORS` vectors of rows at a time, and says how many.
    #[inline(always)]
    fn group<S: Simd, const WIDTH: usize, const VECTORS: usize>(&mut self, simd: S, column: usize) -> usize {
        assert!(column + WIDTH <= self.result.ncols());
        let vectors = self.long.nrows().div_ceil(S::F64_LANES);
        apart(
            simd,
            #[inline(always)]
            // SAFETY: the columns were checked, and no tile passes the last vector.
            move || unsafe {
                for tile in 0..vectors / VECTORS {
                    self.tile::<S, WIDTH, VECTORS>(simd, column, tile * VECTORS);
                }
                for vector in vectors / VECTORS * VECTORS..vectors {
                    self.tile::<S, WIDTH, 1>(simd, column, vector);
                }
            },
        );
        WIDTH
    }

    /// # Safety
    /// The `WIDTH` columns from `column` and the `VECTORS` vectors from the `first` must exist.
    #[inline(always)]
    #[allow(clippy::needless_range_loop)]
    unsafe fn tile<S: Simd, const WIDTH: usize, const VECTORS: usize>(&mut self, simd: S, column: usize, first: usize) {
        let ((long, stride), top) = (self.long.entries(), first * S::F64_LANES);
        let (mut long, mut weights) = (long.as_ptr().wrapping_add(top), self.weights.ptr_at(0, column));
        let mut sums = [[Lanes::splat(simd, 0.0); VECTORS]; WIDTH];
        for _ in 0..self.weights.nrows() {
            let mut values = [Lanes::splat(simd, 0.0); VECTORS];
            for v in 0..VECTORS {
                values[v] = Lanes::read(simd, long.add(v * S::F64_LANES));
            }
            for j in 0..WIDTH {
                let weight = Lanes::splat(simd, *weights.offset(j as isize * self.weights.col_stride()));
                for v in 0..VECTORS {
                    sums[j][v] = values[v].mul_add(weight, sums[j][v]);
                }
            }
            (long, weights) = (long.wrapping_add(stride), weights.wrapping_offset(self.weights.row_stride()));
        }
        let result = self.result.entries_mut().0.as_mut_ptr().add(column * stride + top);
        for j in 0..WIDTH {
            for v in 0..VECTORS {
                sums[j][v].write(result.add(j * stride + v * S::F64_LANES));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_matrices_close, at_every_width, gaussian, seeded};
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(seeded(150))]

        #[test]
        fn it_agrees_with_faer(rows in 2..70usize, columns in 2..14usize, few in 1..17usize) {
            at_every_width(|| {
                let (long, weights) = (Panel::copy_of(gaussian(rows, columns, 1).as_ref()), gaussian(few, columns, 2));
                let mut actual = Panel::copy_of(gaussian(rows, few, 3).as_ref());
                combine_columns(&mut actual, &long, weights.transpose(), &Runtime::default()).unwrap();
                assert_matrices_close(actual.padded(), (long.padded() * weights.transpose()).as_ref(), 1e-14);
            });
        }
    }
}
