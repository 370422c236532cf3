//! Slip whose rate cannot be negative: `rate = size * max(f - threshold, 0)^2` for a Gaussian field `f` of variance one.
//! The square keeps the many cells that noise lifts just over the threshold from adding to the moment.
//!
//! Hamiltonian Monte Carlo samples the field together with the threshold and the size. The noise and the field's ranges
//! come from the linear fit.

mod basis;
mod chain;
mod cover;
mod diagnostics;
mod draws;
mod hamiltonian;
mod metric;
mod noise;
mod prior;
mod sampler;
mod summary;
mod target;
#[cfg(test)]
mod tests;

pub use diagnostics::Diagnostics;
pub use draws::{Draws, Summary};
pub use sampler::{sample, Sampling};
