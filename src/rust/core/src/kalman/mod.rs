//! Three Kalman filters and smoothers.
//!
//! [`smooth`] is the scalar one, for complete and evenly spaced readings of Ornstein-Uhlenbeck processes.
//! [`independent`] takes many small states, and [`JointPosterior`] states that the readings couple.

mod chain;
#[cfg(test)]
pub(crate) mod dense;
pub mod fisher;
mod forward;
mod gain;
pub mod independent;
mod joint;
mod links;
mod moments;
mod pair_forms;
mod segments;
mod settled;
mod smoother;
mod timeline;
mod variances;

pub use chain::Chain;
pub use forward::{Forward, Running};
pub use joint::{Information, JointPosterior, JointSums};
pub use moments::Moments;
pub use pair_forms::{pair_forms, PairForms};
pub use segments::Segments;
pub use smoother::smooth;
pub use timeline::Timeline;
pub use variances::posterior_variances;
