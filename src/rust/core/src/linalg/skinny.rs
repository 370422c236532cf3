//! Products whose left factor has few rows.
//!
//! A general product first copies both factors into a layout of its own. With only a few rows, that copy and
//! the setting up take up to a third of faer's time. This kernel reads both where they lie.

use crate::lanes::{apart, dispatch, width, Lanes};
use faer::{MatMut, MatRef};
use pulp::{Simd, WithSimd};

const MAX_ROWS: usize = 32;
/// Doubles of the left factor that stay in the first-level cache while the right one streams past.
const CACHED: usize = 3072;

/// Whether [`multiply`] takes these operands, and beats faer on them. With a large right factor faer's copy pays,
/// unless the rows are very few. It always does for a wide transposed one.
pub fn suits(result: MatRef<'_, f64>, left: MatRef<'_, f64>, right: MatRef<'_, f64>) -> bool {
    let streams = left.nrows() <= 2 * width() && (right.row_stride() == 1 || right.ncols() <= 128);
    fits(result, left) && (streams || right.nrows() * right.ncols() <= 32_768)
}

fn fits(result: MatRef<'_, f64>, left: MatRef<'_, f64>) -> bool {
    result.row_stride() == 1
        && left.row_stride() == 1
        && (width()..=MAX_ROWS).contains(&left.nrows())
        && left.ncols() > 0
}

/// Sets `result` to `left * right`, or adds that to it.
pub fn multiply(result: MatMut<'_, f64>, add: bool, left: MatRef<'_, f64>, right: MatRef<'_, f64>) {
    assert!(fits(result.as_ref(), left));
    assert!(result.shape() == (left.nrows(), right.ncols()) && left.ncols() == right.nrows());
    dispatch(Product { result, add, left, right });
}

struct Product<'a> {
    result: MatMut<'a, f64>,
    add: bool,
    left: MatRef<'a, f64>,
    right: MatRef<'a, f64>,
}

impl WithSimd for Product<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        let (rows, depth) = self.left.shape();
        let vectors = rows.div_ceil(S::F64_LANES);
        // The sums of a tile must fit in registers, with room for the operands.
        let roomy = S::REGISTER_COUNT >= 32;
        let bands = vectors.div_ceil(if roomy { 4 } else { 3 });
        // Every tile returns to the same lines of a transposed right factor, so those must stay near too.
        let revisited = if self.right.row_stride() == 1 { 0 } else { self.right.ncols().min(128) / 2 };
        let step = depth.div_ceil(depth.div_ceil(CACHED / (vectors.div_ceil(bands) * S::F64_LANES).max(revisited)));
        for start in (0..depth).step_by(step) {
            let length = step.min(depth - start);
            for band in 0..bands {
                // Later bands are the taller, so the last one has at least two vectors whenever the matrix does.
                let [top, bottom] = [band, band + 1].map(|band| rows.min(band * vectors / bands * S::F64_LANES));
                let band = Product {
                    result: self.result.as_mut().subrows_mut(top, bottom - top),
                    add: self.add || start > 0,
                    left: self.left.submatrix(top, start, bottom - top, length),
                    right: self.right.subrows(start, length),
                };
                match ((bottom - top).div_ceil(S::F64_LANES), roomy) {
                    (1, _) => band.by_tiles::<S, 1, 8>(simd),
                    (2, _) => band.by_tiles::<S, 2, 5>(simd),
                    (3, true) => band.by_tiles::<S, 3, 5>(simd),
                    (3, false) => band.by_tiles::<S, 3, 3>(simd),
                    _ => band.by_tiles::<S, 4, 5>(simd),
                }
            }
        }
    }
}

impl Product<'_> {
    #[inline(always)]
    fn by_tiles<S: Simd, const VECTORS: usize, const COLUMNS: usize>(self, simd: S) {
        apart(
            simd,
            #[inline(always)]
            || self.tiles::<S, VECTORS, COLUMNS>(simd),
        );
    }

    #[inline(always)]
    fn tiles<S: Simd, const VECTORS: usize, const COLUMNS: usize>(mut self, simd: S) {
        let (columns, mut column) = (self.right.ncols(), 0);
        while column + COLUMNS <= columns {
            self.tile::<S, VECTORS, COLUMNS>(simd, column);
            column += COLUMNS;
        }
        while column + 2 <= columns {
            self.tile::<S, VECTORS, 2>(simd, column);
            column += 2;
        }
        if column < columns {
            self.tile::<S, VECTORS, 1>(simd, column);
        }
    }

    /// `COLUMNS` columns of the result, summed in registers.
    #[inline(always)]
    fn tile<S: Simd, const VECTORS: usize, const COLUMNS: usize>(&mut self, simd: S, column: usize) {
        let (rows, depth) = self.left.shape();
        assert!(
            rows >= S::F64_LANES && rows.div_ceil(S::F64_LANES) == VECTORS && column + COLUMNS <= self.right.ncols()
        );
        // The last vector steps back to end at the last row. Rows it shares get the same value twice.
        let row = |vector: usize| if vector + 1 < VECTORS { vector * S::F64_LANES } else { rows - S::F64_LANES };
        let mut sums = [[Lanes::splat(simd, 0.0); VECTORS]; COLUMNS];
        let (mut left, mut right) = (self.left.as_ptr(), self.right.ptr_at(0, column));
        let (result, result_stride) = (self.result.as_mut().ptr_at_mut(0, column), self.result.col_stride());
        let cell =
            |vector: usize, j: usize| result.wrapping_offset(j as isize * result_stride).wrapping_add(row(vector));
        // SAFETY: every vector lies within `rows` adjacent rows, and `multiply` checked the shapes.
        unsafe {
            if self.add {
                for (j, sums) in sums.iter_mut().enumerate() {
                    for (vector, sum) in sums.iter_mut().enumerate() {
                        *sum = Lanes::read(simd, cell(vector, j));
                    }
                }
            }
            for _ in 0..depth {
                let mut vectors = [Lanes::splat(simd, 0.0); VECTORS];
                for (vector, values) in vectors.iter_mut().enumerate() {
                    *values = Lanes::read(simd, left.add(row(vector)));
                }
                for (j, sums) in sums.iter_mut().enumerate() {
                    let entry = Lanes::splat(simd, *right.offset(j as isize * self.right.col_stride()));
                    for (sum, values) in sums.iter_mut().zip(vectors) {
                        *sum = values.mul_add(entry, *sum);
                    }
                }
                left = left.wrapping_offset(self.left.col_stride());
                right = right.wrapping_offset(self.right.row_stride());
            }
            for (j, sums) in sums.iter().enumerate() {
                for (vector, sum) in sums.iter().enumerate() {
                    sum.write(cell(vector, j));
                }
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
        #![proptest_config(seeded(200))]

        #[test]
        fn it_agrees_with_faer_and_writes_nothing_else(
            (rows, depth, columns) in (crate::lanes::MAX_LANES..=MAX_ROWS, 1..500usize, 1..20usize),
            (add, by_rows) in any::<(bool, bool)>(),
        ) {
            let (left, right) = (gaussian(rows, depth, 1), gaussian(depth, columns, 2));
            let transposed = right.transpose().to_owned();
            let right = if by_rows { transposed.transpose() } else { right.as_ref() };
            at_every_width(|| {
                let mut actual = gaussian(rows + 2, columns + 2, 3);
                let mut expected = actual.clone();
                multiply(actual.submatrix_mut(1, 1, rows, columns), add, left.as_ref(), right);
                let mode = if add { faer::Accum::Add } else { faer::Accum::Replace };
                let inside = expected.submatrix_mut(1, 1, rows, columns);
                faer::linalg::matmul::matmul(inside, mode, &left, right, 1.0, faer::Par::Seq);
                assert_matrices_close(actual.as_ref(), expected.as_ref(), 1e-14);
            });
        }
    }
}
