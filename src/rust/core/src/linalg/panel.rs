//! A matrix laid out for SIMD across its rows.

use super::multiply;
use crate::lanes::{self, MAX_LANES};
use crate::runtime::Runtime;
use crate::{memory, Result};
use faer::{ColRef, MatMut, MatRef, RowRef};

/// A matrix with a row for each factor, followed by rows of zeros that fill the last vector.
pub struct Panel {
    /// Longer than needed, so that the entries can start on a cache line.
    storage: Vec<f64>,
    offset: usize,
    rows: usize,
    padded_rows: usize,
    /// Whole cache lines, so that threads on different rows share none.
    stride: usize,
    columns: usize,
}

impl Panel {
    pub fn zeros(rows: usize, columns: usize) -> Self {
        let stride = rows.max(1).next_multiple_of(MAX_LANES);
        let storage: Vec<f64> = memory::zeros(stride * columns + MAX_LANES);
        let offset = storage.as_ptr().align_offset(64).min(MAX_LANES);
        Self { storage, offset, rows, padded_rows: rows.next_multiple_of(lanes::width()), stride, columns }
    }

    pub fn copy_of(matrix: MatRef<'_, f64>) -> Self {
        let mut panel = Self::zeros(matrix.nrows(), matrix.ncols());
        panel.view_mut().copy_from(matrix);
        panel
    }

    pub fn nrows(&self) -> usize {
        self.rows
    }

    pub fn ncols(&self) -> usize {
        self.columns
    }

    #[inline]
    pub fn view(&self) -> MatRef<'_, f64> {
        self.padded().subrows(0, self.rows)
    }

    #[inline]
    pub fn view_mut(&mut self) -> MatMut<'_, f64> {
        let rows = self.rows;
        self.padded_mut().subrows_mut(0, rows)
    }

    #[inline]
    pub fn column(&self, column: usize) -> &[f64] {
        &self.entries().0[column * self.stride..][..self.rows]
    }

    #[inline]
    pub fn column_mut(&mut self, column: usize) -> &mut [f64] {
        let (rows, (entries, stride)) = (self.rows, self.entries_mut());
        &mut entries[column * stride..][..rows]
    }

    pub fn columns_mut(&mut self) -> impl Iterator<Item = &mut [f64]> {
        let (rows, (entries, stride)) = (self.rows, self.entries_mut());
        entries.chunks_exact_mut(stride).map(move |column| &mut column[..rows])
    }

    /// Every padded column in turn, and the length of one.
    #[inline]
    pub fn entries(&self) -> (&[f64], usize) {
        (&self.storage[self.offset..][..self.stride * self.columns], self.stride)
    }

    /// The caller must leave the padding at zero.
    #[inline]
    pub fn entries_mut(&mut self) -> (&mut [f64], usize) {
        (&mut self.storage[self.offset..][..self.stride * self.columns], self.stride)
    }

    #[inline]
    pub fn padded(&self) -> MatRef<'_, f64> {
        MatRef::from_column_major_slice(self.entries().0, self.stride, self.columns).subrows(0, self.padded_rows)
    }

    /// The caller must leave the padding at zero.
    #[inline]
    pub fn padded_mut(&mut self) -> MatMut<'_, f64> {
        let (rows, columns, (entries, stride)) = (self.padded_rows, self.columns, self.entries_mut());
        MatMut::from_column_major_slice_mut(entries, stride, columns).subrows_mut(0, rows)
    }

    pub fn sum_of_squares(&self, runtime: &Runtime) -> Result<f64> {
        super::norms::shared_squared_distance(self.entries().0, None, runtime)
    }

    /// The sum of squared differences from a panel of the same shape.
    pub fn squared_distance(&self, other: &Panel, runtime: &Runtime) -> Result<f64> {
        assert_eq!(self.view().shape(), other.view().shape());
        super::norms::shared_squared_distance(self.entries().0, Some(other.entries().0), runtime)
    }

    /// The sum of the products of its entries with those of a panel of the same shape.
    pub fn inner_product(&self, other: &Panel) -> f64 {
        assert_eq!(self.view().shape(), other.view().shape());
        RowRef::from_slice(self.entries().0) * ColRef::from_slice(other.entries().0)
    }

    /// Becomes `left * right`. Whole vectors are faster than masked ones, so the padding is multiplied too.
    pub fn set_product(&mut self, left: &Panel, right: MatRef<'_, f64>, runtime: &Runtime) -> Result<()> {
        assert_eq!(self.rows, left.rows);
        multiply(self.padded_mut(), left.padded(), right, runtime)
    }
}

impl Clone for Panel {
    fn clone(&self) -> Self {
        let mut copy = Self::zeros(self.rows, self.columns);
        copy.entries_mut().0.copy_from_slice(self.entries().0);
        copy
    }
}
