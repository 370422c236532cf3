//! Facts that R needs in order to check arguments.

use crate::call::{compute, respond};
use extendr_api::prelude::*;
use fmou_core::linalg::{orthonormality_error, readings_sum_of_squares, sum_of_squares};

#[extendr]
fn core_sum_of_squares(arguments: List) -> List {
    respond(arguments, |arguments| Ok(list!(value = sum_of_squares(arguments.matrix("x")?))))
}

/// How many entries are not gaps, and their sum of squares.
#[extendr]
fn core_scan_readings(arguments: List) -> List {
    respond(arguments, |arguments| {
        let (count, squares) = readings_sum_of_squares(arguments.numbers("x")?);
        Ok(list!(count = count as f64, squares = squares))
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
