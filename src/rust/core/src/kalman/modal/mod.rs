//! Filters, smoothers and draws for a [`crate::model::Model`]. They see only modes, and name no component.
//!
//! A joint state of all the series would be too large. But given the factors the series are independent, so each has
//! a [`Filter`] of its own, and [`Smoother`] joins those by conjugate gradients. Its means are exact. [`variances`] and,
//! for large panels, [`running`] are approximate, and say how.

mod covariance;
mod draws;
mod filter;
mod minor;
mod others;
mod posterior;
mod running;
mod signal;
mod smoother;
mod space;
mod surrogate;
#[cfg(test)]
mod tests;
mod variances;

pub use draws::{draw_error, draw_given, draw_prior};
pub use filter::Filter;
pub use posterior::Posterior;
pub use running::{running, Running};
pub use signal::{propagate, settle, Settled, Signal};
pub use smoother::{Smoother, PRECISE};
pub use space::{Schedule, StateSpace};
pub use variances::{deleted_variances, variances, Variances};
