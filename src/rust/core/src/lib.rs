//! The numerical core of the R package fmou. It knows nothing of R.
//!
//! Matrices have a column for each time. [`linalg`], [`process`] and [`kalman`] know no model;
//! [`fmou`], [`rivals`] and [`slip`] build theirs on them.

pub mod data;
pub mod em;
mod error;
pub mod fmou;
pub mod kalman;
mod lanes;
pub mod linalg;
pub mod memory;
pub mod process;
pub mod rivals;
pub mod runtime;
pub mod slip;
#[cfg(test)]
mod testing;

pub use error::{Error, Result};
