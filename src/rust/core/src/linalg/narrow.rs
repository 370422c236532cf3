//! Products of long panels with few columns. The lanes run down the columns, so none is wasted on padding.

use super::Panel;
use crate::lanes::{apart, dispatch, Lanes};
use faer::{MatMut, MatRef};
use pulp::{Simd, WithSimd};
use std::ops::Range;

/// The sums for this many columns, two vectors each, fit in sixteen registers beside the operands.
const WIDEST: usize = 5;

/// Sets `result` to `long * weights`.
pub fn combine_columns(result: &mut Panel, long: &Panel, weights: MatRef<'_, f64>) {
    assert!(result.nrows() == long.nrows() && weights.shape() == (long.ncols(), result.ncols()));
    dispatch(Groups(result.ncols(), Combination { result, long, weights }));
}

/// Sets `result` to `narrow' * long`.
pub fn inner_products(result: MatMut<'_, f64>, narrow: &Panel, long: &Panel) {
    assert!(narrow.nrows() == long.nrows() && result.shape() == (narrow.ncols(), long.ncols()));
    dispatch(Groups(narrow.ncols(), InnerProducts { result, narrow, long }));
}

/// A product that is summed in tiles of `WIDTH` columns of the narrow side by a few parts of the long one.
trait Tiles {
    fn parts<S: Simd>(&self) -> usize;

    /// # Safety
    /// The `WIDTH` columns from `column` and the `PARTS` parts from `part` must exist.
    unsafe fn tile<S: Simd, const WIDTH: usize, const PARTS: usize>(&mut self, simd: S, column: usize, part: usize);
}

/// Takes so many columns in groups of nearly equal width.
struct Groups<T>(usize, T);

impl<T: Tiles> WithSimd for Groups<T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        let mut columns = 0..self.0;
        for groups in (1..=self.0.div_ceil(WIDEST)).rev() {
            match columns.len().div_ceil(groups) {
                1 => group::<S, T, 1, 4>(simd, &mut self.1, &mut columns),
                2 => group::<S, T, 2, 4>(simd, &mut self.1, &mut columns),
                3 => group::<S, T, 3, 3>(simd, &mut self.1, &mut columns),
                4 => group::<S, T, 4, 2>(simd, &mut self.1, &mut columns),
                _ => group::<S, T, WIDEST, 2>(simd, &mut self.1, &mut columns),
            }
        }
    }
}

/// Does the first `WIDTH` of `columns`, and takes them off.
#[inline(always)]
fn group<S: Simd, T: Tiles, const WIDTH: usize, const PARTS: usize>(simd: S, job: &mut T, columns: &mut Range<usize>) {
    assert!(WIDTH <= columns.len());
    let (column, parts) = (columns.start, job.parts::<S>());
    columns.start += WIDTH;
    apart(
        simd,
        #[inline(always)]
        // SAFETY: the columns were checked, and no tile passes the last part.
        move || unsafe {
            for tile in 0..parts / PARTS {
                job.tile::<S, WIDTH, PARTS>(simd, column, tile * PARTS);
            }
            for part in parts / PARTS * PARTS..parts {
                job.tile::<S, WIDTH, 1>(simd, column, part);
            }
        },
    );
}

/// Its parts are vectors of rows.
struct Combination<'a> {
    result: &'a mut Panel,
    long: &'a Panel,
    weights: MatRef<'a, f64>,
}

impl Tiles for Combination<'_> {
    #[inline(always)]
    fn parts<S: Simd>(&self) -> usize {
        self.long.nrows().div_ceil(S::F64_LANES)
    }

    #[inline(always)]
    #[allow(clippy::needless_range_loop)]
    unsafe fn tile<S: Simd, const WIDTH: usize, const PARTS: usize>(&mut self, simd: S, column: usize, part: usize) {
        let ((long, stride), top) = (self.long.entries(), part * S::F64_LANES);
        let (mut long, mut weights) = (long.as_ptr().add(top), self.weights.ptr_at(0, column));
        let mut sums = [[Lanes::splat(simd, 0.0); PARTS]; WIDTH];
        for _ in 0..self.weights.nrows() {
            let mut values = [Lanes::splat(simd, 0.0); PARTS];
            for v in 0..PARTS {
                values[v] = Lanes::read(simd, long.add(v * S::F64_LANES));
            }
            for j in 0..WIDTH {
                let weight = Lanes::splat(simd, *weights.offset(j as isize * self.weights.col_stride()));
                for v in 0..PARTS {
                    sums[j][v] = values[v].mul_add(weight, sums[j][v]);
                }
            }
            (long, weights) = (long.wrapping_add(stride), weights.wrapping_offset(self.weights.row_stride()));
        }
        let result = self.result.entries_mut().0.as_mut_ptr().add(column * stride + top);
        for j in 0..WIDTH {
            for v in 0..PARTS {
                sums[j][v].write(result.add(j * stride + v * S::F64_LANES));
            }
        }
    }
}

/// Its parts are the columns of the long side.
struct InnerProducts<'a> {
    result: MatMut<'a, f64>,
    narrow: &'a Panel,
    long: &'a Panel,
}

impl Tiles for InnerProducts<'_> {
    #[inline(always)]
    fn parts<S: Simd>(&self) -> usize {
        self.long.ncols()
    }

    #[inline(always)]
    #[allow(clippy::needless_range_loop)]
    unsafe fn tile<S: Simd, const WIDTH: usize, const PARTS: usize>(&mut self, simd: S, column: usize, part: usize) {
        let ((long, stride), (narrow, _)) = (self.long.entries(), self.narrow.entries());
        let (mut long, mut narrow) = (long.as_ptr().add(part * stride), narrow.as_ptr().add(column * stride));
        let mut sums = [[Lanes::splat(simd, 0.0); PARTS]; WIDTH];
        for _ in 0..self.long.nrows().div_ceil(S::F64_LANES) {
            let mut values = [Lanes::splat(simd, 0.0); PARTS];
            for i in 0..PARTS {
                values[i] = Lanes::read(simd, long.add(i * stride));
            }
            for j in 0..WIDTH {
                let own = Lanes::read(simd, narrow.add(j * stride));
                for i in 0..PARTS {
                    sums[j][i] = values[i].mul_add(own, sums[j][i]);
                }
            }
            (long, narrow) = (long.add(S::F64_LANES), narrow.add(S::F64_LANES));
        }
        for j in 0..WIDTH {
            for i in 0..PARTS {
                *self.result.as_mut().ptr_inbounds_at_mut(column + j, part + i) = sums[j][i].sum();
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
        fn both_agree_with_faer(rows in 2..70usize, columns in 2..14usize, few in 1..17usize) {
            at_every_width(|| {
                let (long, weights) = (Panel::copy_of(gaussian(rows, columns, 1).as_ref()), gaussian(few, columns, 2));
                let (mut narrow, mut inner) = (Panel::copy_of(gaussian(rows, few, 3).as_ref()), weights.clone());
                combine_columns(&mut narrow, &long, weights.transpose());
                assert_matrices_close(narrow.padded(), (long.padded() * weights.transpose()).as_ref(), 1e-14);
                inner_products(inner.as_mut(), &narrow, &long);
                assert_matrices_close(inner.as_ref(), (narrow.view().transpose() * long.view()).as_ref(), 1e-14);
            });
        }
    }
}
