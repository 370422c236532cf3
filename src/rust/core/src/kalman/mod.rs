//! The Kalman filters and smoothers.
//!
//! [`smooth`] is the scalar one, for complete and evenly spaced readings of Ornstein-Uhlenbeck processes, and
//! [`condensed`] the same on their spectrum.
//! [`independent`] takes many small states, and [`JointPosterior`] states that the readings couple.
//! [`vector`] takes one state with a full transition.
//! [`Forward`] gives what was known at each time, and [`fisher`] how well the readings pin the parameters down.

pub mod condensed;
#[cfg(test)]
pub(crate) mod dense;
pub mod fisher;
mod forward;
mod gain;
pub mod independent;
mod joint;
pub mod modal;
mod moments;
mod pair_forms;
mod settled;
mod smoother;
mod timeline;
mod variances;
pub mod vector;

pub use forward::{Forward, Running};
pub use joint::{Information, JointPosterior, JointSums};
pub use moments::Moments;
pub use pair_forms::{pair_forms, PairForms};
pub use smoother::smooth;
pub use timeline::Timeline;
pub use variances::posterior_variances;
