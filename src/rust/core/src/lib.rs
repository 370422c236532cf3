//! The numerical core of the R package fmou. It knows nothing of R.
//!
//! Matrices have a column for each time. [`linalg`], [`process`] and [`inference`] know no model, and of [`kalman`] only
//! `modal` takes one: a [`model::Model`], whose matrices have a row for each time.
//! [`fmou`], [`panel`], [`rivals`] and [`slip`] build theirs on them.

mod anderson;
pub mod data;
mod dynamics;
pub mod em;
mod error;
pub mod extended;
pub mod fmou;
pub mod inference;
pub mod kalman;
mod lanes;
pub mod linalg;
pub mod memory;
pub mod model;
pub mod panel;
pub mod process;
mod quasi_newton;
pub mod rivals;
pub mod runtime;
pub mod slip;
pub mod space;
#[cfg(test)]
mod testing;

pub use error::{Error, Result};
