//! Results that are computed when they are first read, by `src/deferred.c`.

use crate::arguments::Arguments;
use extendr_api::prelude::{list, GetSexp, List, Rinternals, Robj};
use extendr_api::SEXP;
use fmou_core::{Error, Result};

// A `SEXP` is only a pointer, to a type that extendr keeps opaque.
#[allow(improper_ctypes)]
extern "C" {
    fn fmou_deferred(compute: SEXP, like: SEXP) -> SEXP;
}

/// The doubles that the R function `compute` will give, with the length and attributes of `like`.
pub fn defer(arguments: &Arguments) -> Result<List> {
    let [compute, like] = ["compute", "like"].map(|name| arguments.get(name));
    let (compute, like) = compute
        .filter(|compute| compute.is_function())
        .zip(like.filter(|like| like.is_real()))
        .ok_or_else(|| Error::Malformed("compute".into()))?;
    // SAFETY: `arguments` keeps both alive, and the new vector is protected before anything else is allocated.
    Ok(list!(value = unsafe { Robj::from_sexp(fmou_deferred(compute.get(), like.get())) }))
}
