//! Facts that R needs in order to check arguments.

use crate::call::{compute, respond};
use extendr_api::prelude::*;
use fmou_core::linalg::{orthonormality_error, readings_sum_of_squares, sum_of_squares};
use fmou_core::runtime::Runtime;

#[extendr]
fn core_sum_of_squares(arguments: List) -> List {
    respond(arguments, |arguments| Ok(list!(value = sum_of_squares(arguments.matrix("x")?))))
}

/// The sum of squares of the entries that are not gaps and, if there are gaps, how many each row has of the others.
#[extendr]
fn core_scan_readings(arguments: List) -> List {
    respond(arguments, |arguments| {
        let matrix = arguments.matrix("x")?;
        let (squares, counts) = match matrix.nrows() * matrix.ncols() {
            ..1_000_000 => readings_sum_of_squares(matrix, &Runtime::default())?,
            _ => compute(arguments, |runtime| readings_sum_of_squares(matrix, runtime))?,
        };
        Ok(list!(squares = squares, by_series = counts.map_or(r!(NULL), Robj::from)))
    })
}

#[extendr]
fn core_orthonormality_error(arguments: List) -> List {
    respond(arguments, |arguments| {
        let columns = arguments.matrix("x")?;
        Ok(list!(value = compute(arguments, |runtime| orthonormality_error(columns, runtime))?))
    })
}

#[extendr]
fn core_cores() -> i32 {
    std::thread::available_parallelism().map_or(1, |cores| cores.get() as i32)
}

extendr_module! {
    mod inspect;
    fn core_sum_of_squares;
    fn core_scan_readings;
    fn core_orthonormality_error;
    fn core_cores;
}
