//! Slip whose rate cannot be negative: `rate = size * max(f - threshold, 0)` for a Gaussian field `f` of variance one.
//!
//! Hamiltonian Monte Carlo samples the field together with the threshold, the size and the field's two ranges. The
//! noise is that of the linear fit.

mod basis;
mod diagnostics;
mod draws;
mod hamiltonian;
mod metric;
mod sampler;
mod target;

pub use diagnostics::Diagnostics;
pub use draws::{Draws, Summary};
pub use sampler::{sample, Sampling};

pub fn knob(name: &str, default: f64) -> f64 {
    std::env::var(name).map_or(default, |value| value.parse().unwrap())
}
