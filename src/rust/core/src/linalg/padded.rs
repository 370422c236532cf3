//! Products whose left factor has columns that are padded to whole vectors. They are for loops so tight that faer's
//! setting up would show.

use super::{multiply, multiply_here, Panel};
use crate::lanes::{apart, dispatch, Lanes};
use crate::runtime::Runtime;
use crate::Result;
use faer::{Accum, MatMut, MatRef};
use pulp::{Simd, WithSimd};

/// Beyond this depth, a product must be blocked for the cache.
const SMALL: usize = 128;
/// With more multiplications, faer's blocking and a second thread pay.
const MOST_WORK: usize = 800_000;

/// Sets `result` to `long * weights`.
pub fn combine_columns(result: &mut Panel, long: &Panel, weights: MatRef<'_, f64>, runtime: &Runtime) -> Result<()> {
    assert!(result.nrows() == long.nrows() && weights.shape() == (long.ncols(), result.ncols()));
    if long.nrows() * long.ncols() * result.ncols() > MOST_WORK {
        return multiply(result.view_mut(), long.view(), weights, runtime);
    }
    let (height, (left, stride)) = (long.nrows().div_ceil(crate::lanes::width()), long.entries());
    let result = result.entries_mut().0;
    dispatch(Product { result, left, right: weights, height, stride, part: Part::Whole, mode: Accum::Replace });
    Ok(())
}

/// The part of a product that is wanted. The rest is left meaningless.
#[derive(Clone, Copy, PartialEq)]
pub enum Part {
    Whole,
    Lower,
}

/// `left * right`, where the columns of `left` and `result` are `height` vectors that start every `stride` doubles.
pub struct Product<'a> {
    pub result: &'a mut [f64],
    pub left: &'a [f64],
    pub right: MatRef<'a, f64>,
    pub height: usize,
    pub stride: usize,
    pub part: Part,
    pub mode: Accum,
}

impl WithSimd for Product<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        self.run(simd)
    }
}

impl Product<'_> {
    #[inline(always)]
    pub fn run<S: Simd>(mut self, simd: S) {
        let ((depth, columns), rows) = (self.right.shape(), self.height * S::F64_LANES);
        assert!(
            rows <= self.stride && self.left.len() >= depth * self.stride && self.result.len() >= columns * self.stride
        );
        if depth > SMALL {
            let result = MatMut::from_column_major_slice_with_stride_mut(self.result, rows, columns, self.stride);
            let left = MatRef::from_column_major_slice_with_stride(self.left, rows, depth, self.stride);
            return multiply_here(result, self.mode, left, self.right);
        }
        apart(
            simd,
            #[inline(always)]
            || {
                let mut v = 0;
                while v < self.height {
                    v += match self.height - v {
                        1 => self.band::<S, 1, 6>(simd, v),
                        2 | 4 => self.band::<S, 2, 6>(simd, v),
                        // AVX-512 has 32 registers, and AVX2 has 16.
                        _ if S::F64_LANES == 8 => self.band::<S, 3, 6>(simd, v),
                        3 => self.band::<S, 3, 3>(simd, v),
                        _ => self.band::<S, 2, 6>(simd, v),
                    };
                }
            },
        );
    }

    /// Does `VECTORS` vectors of rows from the `first`, and says how many. The sums for `COLUMNS`, which is at most
    /// six, must fit in registers.
    #[inline(always)]
    fn band<S: Simd, const VECTORS: usize, const COLUMNS: usize>(&mut self, simd: S, first: usize) -> usize {
        let (top, mut column) = (first * S::F64_LANES, 0);
        let end =
            self.right.ncols().min(if self.part == Part::Lower { top + VECTORS * S::F64_LANES } else { usize::MAX });
        while column + COLUMNS <= end {
            self.tile::<S, VECTORS, COLUMNS>(simd, top, column);
            column += COLUMNS;
        }
        match end - column {
            0 => {}
            1 => self.tile::<S, VECTORS, 1>(simd, top, column),
            2 => self.tile::<S, VECTORS, 2>(simd, top, column),
            3 => self.tile::<S, VECTORS, 3>(simd, top, column),
            4 => self.tile::<S, VECTORS, 4>(simd, top, column),
            _ => self.tile::<S, VECTORS, 5>(simd, top, column),
        }
        VECTORS
    }

    #[inline(always)]
    #[allow(clippy::needless_range_loop)]
    fn tile<S: Simd, const VECTORS: usize, const WIDTH: usize>(&mut self, simd: S, top: usize, column: usize) {
        let (mut sums, stride) = ([[Lanes::splat(simd, 0.0); VECTORS]; WIDTH], self.stride);
        let (mut left, mut right) = (self.left.as_ptr().wrapping_add(top), self.right.ptr_at(0, column));
        let (result, down, across) = (self.result.as_mut_ptr(), self.right.row_stride(), self.right.col_stride());
        // SAFETY: `run` checked the shapes, and `band` keeps within them.
        unsafe {
            let result = result.add(column * stride + top);
            if self.mode == Accum::Add {
                for j in 0..WIDTH {
                    for v in 0..VECTORS {
                        sums[j][v] = Lanes::read(simd, result.add(j * stride + v * S::F64_LANES));
                    }
                }
            }
            for _ in 0..self.right.nrows() {
                let mut values = [Lanes::splat(simd, 0.0); VECTORS];
                for v in 0..VECTORS {
                    values[v] = Lanes::read(simd, left.add(v * S::F64_LANES));
                }
                for j in 0..WIDTH {
                    let entry = Lanes::splat(simd, *right.offset(j as isize * across));
                    for v in 0..VECTORS {
                        sums[j][v] = values[v].mul_add(entry, sums[j][v]);
                    }
                }
                (left, right) = (left.wrapping_add(stride), right.wrapping_offset(down));
            }
            for j in 0..WIDTH {
                for v in 0..VECTORS {
                    sums[j][v].write(result.add(j * stride + v * S::F64_LANES));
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
