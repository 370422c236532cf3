//! Kalman filters and smoothers for first-order autoregressions seen through white noise.

mod autoregression;
#[cfg(test)]
pub(crate) mod dense;
mod gain;
mod joint;
mod pair_forms;
mod smoother;
mod timeline;

pub use autoregression::Autoregression;
pub use joint::{Information, JointPosterior, JointSums};
pub use pair_forms::{pair_forms, PairForms};
pub use smoother::{posterior_variances, smooth, Moments};
pub use timeline::Timeline;
