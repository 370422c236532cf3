//! Slip with a prior in place of a number of modes.
//!
//! The slip rate is a Gaussian process, Matern 3/2 over the fault and Ornstein-Uhlenbeck in time. Each series' noise is
//! its own scale times white noise, a wander and an unknown offset, and is partly shared between stations. One
//! change of basis then makes complete data independent four-state processes, which are called modes.
//!
//! Matrices of readings have a row for each series or mode, except in `scatter` and `wild`, which work along a series.

mod completion;
mod covariance;
mod estimate;
mod filters;
mod fit;
mod kernel;
mod likelihood;
mod model;
mod newton;
mod nonnegative;
mod posterior;
mod recursion;
mod scatter;
mod space;
#[cfg(test)]
mod tests;
mod wild;

pub use fit::{fit, Fit};
pub use kernel::unseen_variances;
pub use model::{Given, Problem, Scales};
pub use nonnegative::{sample, Diagnostics, Draws, Sampling, Summary};
pub use posterior::{Posterior, Span};
