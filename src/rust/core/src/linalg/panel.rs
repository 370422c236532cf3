//! A matrix laid out for SIMD across its rows.

use crate::lanes::MAX_LANES;
use faer::{Mat, MatMut, MatRef};

/// A matrix with a row for each factor, followed by rows of zeros that fill the last vector.
#[derive(Clone)]
pub struct Panel {
    storage: Mat<f64>,
    rows: usize,
}

impl Panel {
    pub fn zeros(rows: usize, columns: usize) -> Self {
        Self { storage: Mat::zeros(rows.next_multiple_of(MAX_LANES), columns), rows }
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
        self.storage.ncols()
    }

    pub fn view(&self) -> MatRef<'_, f64> {
        self.storage.subrows(0, self.rows)
    }

    pub fn view_mut(&mut self) -> MatMut<'_, f64> {
        self.storage.subrows_mut(0, self.rows)
    }

    #[inline]
    pub fn column(&self, column: usize) -> &[f64] {
        &self.storage.col_as_slice(column)[..self.rows]
    }

    #[inline]
    pub fn column_mut(&mut self, column: usize) -> &mut [f64] {
        &mut self.storage.col_as_slice_mut(column)[..self.rows]
    }

    pub fn padded(&self) -> MatRef<'_, f64> {
        self.storage.as_ref()
    }

    /// The caller must leave the padding at zero.
    pub fn padded_mut(&mut self) -> MatMut<'_, f64> {
        self.storage.as_mut()
    }
}
