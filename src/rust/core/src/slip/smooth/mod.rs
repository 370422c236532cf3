//! Slip with a prior in place of a number of modes.
//!
//! The slip rate is a Gaussian process, Matern 3/2 over the fault and Ornstein-Uhlenbeck in time, times an envelope over
//! the fault and one in time. Each series' noise is its own scale times white noise, a wander and an unknown offset, and
//! is partly shared between stations. One change of basis then makes complete data independent four-state processes,
//! which are called modes.
//!
//! Matrices of readings have a row for each series or mode, except in `scatter` and `outliers`, which work along a series.

mod completion;
mod covariance;
mod cover;
mod envelope;
mod estimate;
mod filters;
mod fit;
mod fitter;
mod gap_likelihood;
mod joined;
mod kernel;
mod leverage;
mod likelihood;
mod model;
mod newton;
mod nonnegative;
pub mod offsets;
mod outliers;
mod posterior;
mod recursion;
mod resolution;
mod sampled;
mod scatter;
mod space;
#[cfg(test)]
mod tests;
mod timing;

pub use envelope::Shifts;
pub use fit::{fit, Fit};
pub use joined::Joined;
pub use kernel::unseen_variances;
pub use model::{Fault, Given, Problem, Scales, Sparsity};
pub use posterior::{Posterior, Span};
pub use sampled::Draws;
pub use timing::Timing;
