//! Kalman filters and smoothers for first-order autoregressions seen through white noise.

mod autoregression;
#[cfg(test)]
pub(crate) mod dense;
mod gain;
mod pair_forms;
mod smoother;

pub use autoregression::Autoregression;
pub use pair_forms::{pair_forms, PairForms};
pub use smoother::{posterior_variances, smooth, Moments};
