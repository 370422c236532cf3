//! R matrices for the core to fill.

use extendr_api::prelude::{dimnames_symbol, Attributes, RMatrix, Robj};
use faer::{MatMut, MatRef};
use fmou_core::linalg::prefer_huge_pages;
use fmou_core::{Error, Result};

/// An R matrix whose entries are all yet to be written.
pub struct Output(RMatrix<f64>);

impl Output {
    pub fn new(rows: usize, columns: usize) -> Self {
        let mut matrix = RMatrix::new(rows, columns);
        prefer_huge_pages(matrix.data_mut());
        Self(matrix)
    }

    pub fn view(&mut self) -> MatMut<'_, f64> {
        let (rows, columns) = (self.0.nrows(), self.0.ncols());
        MatMut::from_column_major_slice_mut(self.0.data_mut(), rows, columns)
    }

    pub fn into_r(self) -> Robj {
        self.0.into()
    }

    /// The matrix for R. Naming it here saves R a copy.
    pub fn finish(self, dimnames: Option<&Robj>) -> Result<Robj> {
        let mut matrix = Robj::from(self.0);
        if let Some(dimnames) = dimnames {
            matrix.set_attrib(dimnames_symbol(), dimnames).map_err(|_| Error::Malformed("dimnames".into()))?;
        }
        Ok(matrix)
    }
}

pub fn to_r(matrix: MatRef<'_, f64>) -> Robj {
    let mut output = Output::new(matrix.nrows(), matrix.ncols());
    output.view().copy_from(matrix);
    output.into_r()
}
