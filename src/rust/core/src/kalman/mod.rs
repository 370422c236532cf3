//! Kalman filters and smoothers for first-order autoregressions seen through white noise.

#[cfg(test)]
pub(crate) mod dense;
mod gain;
mod joint;
mod pair_forms;
mod segments;
mod settled;
mod smoother;
mod timeline;
mod variances;

pub use joint::{Information, JointPosterior, JointSums};
pub use pair_forms::{pair_forms, PairForms};
pub use segments::Segments;
pub use smoother::{smooth, Moments};
pub use timeline::Timeline;
pub use variances::posterior_variances;
