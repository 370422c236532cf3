//! The calls into R that may leave by a long jump. `src/jump.c` holds the jump, and Rust returns or unwinds with
//! [`Error::Interrupted`]. All of them are for R's own thread.

use extendr_api::prelude::{GetSexp, Rinternals, Robj};
use extendr_api::{ToVectorValue, SEXP};
use fmou_core::Error;
use std::ffi::c_uint;

// A `SEXP` is only a pointer, to a type that extendr keeps opaque.
#[allow(improper_ctypes)]
extern "C" {
    fn fmou_poll_interrupt() -> bool;
    fn fmou_report_progress(report: SEXP, share: f64) -> bool;
    fn fmou_read_only(vector: SEXP) -> *const f64;
    fn fmou_allocate(kind: c_uint, length: isize) -> SEXP;
    pub fn fmou_resume_jump() -> !;
}

/// Whether R wants to leave this call.
pub fn interrupted() -> bool {
    // SAFETY: the C function never jumps out.
    unsafe { fmou_poll_interrupt() }
}

/// Calls the R function `report` with `share`, and answers as [`interrupted`] does.
pub fn report_progress(report: &Robj, share: f64) -> bool {
    // SAFETY: as above, and `report` keeps the function alive.
    unsafe { fmou_report_progress(report.get(), share) }
}

/// The numbers in a vector of doubles. R allocates here if it holds them as a formula.
pub fn read_only(vector: &Robj) -> *const f64 {
    // SAFETY: as above.
    let numbers = unsafe { fmou_read_only(vector.get()) };
    if numbers.is_null() {
        Error::Interrupted.raise()
    }
    numbers
}

/// A vector whose entries are all yet to be written.
pub fn allocate<T: ToVectorValue>(length: usize) -> Robj {
    // SAFETY: as above.
    let vector = unsafe { fmou_allocate(T::sexptype() as c_uint, length.try_into().unwrap_or(isize::MAX)) };
    if vector.is_null() {
        Error::Interrupted.raise()
    }
    // SAFETY: nothing has been allocated since, so the vector is still there to be protected.
    let vector = unsafe { Robj::from_sexp(vector) };
    if vector.is_null() {
        Error::OutOfMemory.raise()
    }
    vector
}
