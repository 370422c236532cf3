//! Facts that R needs in order to check arguments.

use crate::arguments::Arguments;
use crate::call::compute;
use crate::results::ToR;
use extendr_api::prelude::*;
use fmou_core::linalg::{self, readings_sum_of_squares};
use fmou_core::runtime::Runtime;
use fmou_core::Result;

pub fn sum_of_squares(arguments: &Arguments) -> Result<List> {
    Ok(list!(value = linalg::sum_of_squares(arguments.matrix("x")?)))
}

/// The sum of squares of the entries that are not gaps and, if there are gaps, how many each row has of the others.
pub fn scan_readings(arguments: &Arguments) -> Result<List> {
    let matrix = arguments.matrix("x")?;
    let (squares, counts) = match matrix.nrows() * matrix.ncols() {
        ..1_000_000 => readings_sum_of_squares(matrix, &Runtime::default())?,
        _ => compute(arguments, |runtime| readings_sum_of_squares(matrix, runtime))?,
    };
    Ok(list!(squares = squares, by_series = counts.to_r()))
}

pub fn orthonormality_error(arguments: &Arguments) -> Result<List> {
    let columns = arguments.matrix("x")?;
    Ok(list!(value = compute(arguments, |runtime| linalg::orthonormality_error(columns, runtime))?))
}

pub fn cores(_: &Arguments) -> Result<List> {
    Ok(list!(value = std::thread::available_parallelism().map_or(1, |cores| cores.get() as i32)))
}
