//! Rows of a matrix, one in each lane.

use super::Lanes;
use faer::{MatMut, MatRef};
use pulp::Simd;

/// As many neighbouring rows of a column-major matrix as there are lanes, read a column at a time.
#[derive(Clone, Copy)]
pub struct Strip<'a, S: Simd> {
    simd: S,
    rows: MatRef<'a, f64>,
}

impl<'a, S: Simd> Strip<'a, S> {
    #[inline(always)]
    pub fn new(simd: S, matrix: MatRef<'a, f64>, first_row: usize) -> Self {
        assert_eq!(matrix.row_stride(), 1);
        Self { simd, rows: matrix.subrows(first_row, S::F64_LANES) }
    }

    /// The same up to `end`. A loop that stops there needs no further checks.
    #[inline(always)]
    pub fn until(self, end: usize) -> Self {
        Self { rows: self.rows.subcols(0, end), ..self }
    }

    #[inline(always)]
    pub fn get(&self, column: usize) -> Lanes<S> {
        assert!(column < self.rows.ncols());
        // SAFETY: the column exists, and `new` checked that it is one vector of adjacent doubles.
        unsafe { Lanes::read(self.simd, self.rows.ptr_inbounds_at(0, column)) }
    }
}

/// A [`Strip`] that can be written.
pub struct StripMut<'a, S: Simd> {
    simd: S,
    rows: MatMut<'a, f64>,
}

impl<'a, S: Simd> StripMut<'a, S> {
    #[inline(always)]
    pub fn new(simd: S, matrix: MatMut<'a, f64>, first_row: usize) -> Self {
        assert_eq!(matrix.row_stride(), 1);
        Self { simd, rows: matrix.subrows_mut(first_row, S::F64_LANES) }
    }

    #[inline(always)]
    pub fn get(&self, column: usize) -> Lanes<S> {
        Strip { simd: self.simd, rows: self.rows.as_ref() }.get(column)
    }

    /// As [`Strip::until`].
    #[inline(always)]
    pub fn until(self, end: usize) -> Self {
        Self { rows: self.rows.subcols_mut(0, end), ..self }
    }

    /// A copy of the view that a loop can keep in registers.
    #[inline(always)]
    pub fn reborrow(&mut self) -> StripMut<'_, S> {
        StripMut { simd: self.simd, rows: self.rows.as_mut() }
    }

    #[inline(always)]
    pub fn set(&mut self, column: usize, lanes: Lanes<S>) {
        assert!(column < self.rows.ncols());
        // SAFETY: as in `Strip::get`, and the view is borrowed exclusively.
        unsafe { lanes.write(self.rows.as_mut().ptr_inbounds_at_mut(0, column)) }
    }
}
