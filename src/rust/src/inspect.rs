//! Facts that R needs in order to check arguments.

use crate::arguments::Arguments;
use crate::call::{compute, compute_sized};
use crate::results::ToR;
use extendr_api::prelude::*;
use fmou_core::linalg::{self, scan, Scan};
use fmou_core::Result;

pub fn sum_of_squares(arguments: &Arguments) -> Result<List> {
    Ok(list!(value = linalg::sum_of_squares(arguments.matrix("x")?)))
}

/// The [`Scan`] of `x`.
pub fn scan_readings(arguments: &Arguments) -> Result<List> {
    let matrix = arguments.matrix("x")?;
    let Scan { squares, largest, by_row } =
        compute_sized(arguments, matrix.nrows() * matrix.ncols(), |runtime| scan(matrix, runtime))?;
    Ok(list!(squares = squares, largest = largest, by_series = by_row.to_r()))
}

pub fn orthonormality_error(arguments: &Arguments) -> Result<List> {
    let columns = arguments.matrix("x")?;
    Ok(list!(value = compute(arguments, |runtime| linalg::orthonormality_error(columns, runtime))?))
}

pub fn cores(_: &Arguments) -> Result<List> {
    Ok(list!(value = std::thread::available_parallelism().map_or(1, |cores| cores.get() as i32)))
}
