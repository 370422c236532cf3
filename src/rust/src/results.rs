//! R's vectors and matrices for the results. Any whose size depends on the data must be made here: where R has no
//! room, extendr's own conversions let it jump over Rust's frames, and their memory leaks.

use crate::jump::allocate;
use extendr_api::prelude::{dim_symbol, dimnames_symbol, Attributes, Robj};
use extendr_api::{AsTypedSlice, ToVectorValue};
use faer::{Mat, MatMut, MatRef};
use fmou_core::linalg::Panel;
use fmou_core::memory::prefer_huge_pages;
use fmou_core::{Error, Result};

/// An R matrix whose entries are all yet to be written.
pub struct Output {
    entries: Robj,
    rows: usize,
    columns: usize,
}

impl Output {
    pub fn new(rows: usize, columns: usize) -> Self {
        let mut entries = allocate::<f64>(rows.saturating_mul(columns));
        let numbers = entries.as_real_slice_mut().unwrap_or_default();
        prefer_huge_pages(numbers.as_mut_ptr().cast(), size_of_val(numbers));
        Self { entries, rows, columns }
    }

    pub fn view(&mut self) -> MatMut<'_, f64> {
        let entries = self.entries.as_real_slice_mut().unwrap_or_default();
        MatMut::from_column_major_slice_mut(entries, self.rows, self.columns)
    }

    pub fn into_r(self) -> Robj {
        shaped(self.entries, &[self.rows, self.columns])
    }

    /// The matrix for R. Naming it here saves R a copy.
    pub fn finish(self, dimnames: Option<&Robj>) -> Result<Robj> {
        let mut matrix = self.into_r();
        if let Some(dimnames) = dimnames {
            matrix.set_attrib(dimnames_symbol(), dimnames).map_err(|_| Error::Malformed("dimnames".into()))?;
        }
        Ok(matrix)
    }
}

/// `entries` as an array.
pub fn shaped(mut entries: Robj, shape: &[usize]) -> Robj {
    let shape = vector(shape.iter().map(|&extent| extent as i32));
    entries.set_attrib(dim_symbol(), shape).expect("the shape fits the length");
    entries
}

pub fn vector<T: ToVectorValue + 'static>(values: impl ExactSizeIterator<Item = T>) -> Robj
where
    Robj: AsTypedSlice<'static, T>,
{
    vector_of(values.len(), values)
}

/// The first `length` of `values`, which must have that many.
pub fn vector_of<T: ToVectorValue + 'static>(length: usize, values: impl Iterator<Item = T>) -> Robj
where
    Robj: AsTypedSlice<'static, T>,
{
    let mut vector = allocate::<T>(length);
    for (slot, value) in vector.as_typed_slice_mut().into_iter().flatten().zip(values) {
        *slot = value;
    }
    vector
}

/// A copy for R, in which `None` is `NULL`.
pub trait ToR {
    fn to_r(&self) -> Robj;
}

impl ToR for MatRef<'_, f64> {
    fn to_r(&self) -> Robj {
        let mut output = Output::new(self.nrows(), self.ncols());
        output.view().copy_from(self);
        output.into_r()
    }
}

impl ToR for Mat<f64> {
    fn to_r(&self) -> Robj {
        self.as_ref().to_r()
    }
}

impl ToR for Panel {
    fn to_r(&self) -> Robj {
        self.view().to_r()
    }
}

impl<T: ToVectorValue + Copy + 'static> ToR for Vec<T>
where
    Robj: AsTypedSlice<'static, T>,
{
    fn to_r(&self) -> Robj {
        vector(self.iter().copied())
    }
}

impl<T: ToR> ToR for Option<T> {
    fn to_r(&self) -> Robj {
        self.as_ref().map_or(().into(), T::to_r)
    }
}
