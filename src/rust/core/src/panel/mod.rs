//! Learning a [`crate::model::Model`] from a real panel.
//!
//! Every factor and every own part may use every entry of one dictionary of components, so only variances and loadings
//! are learnt. One objective, a lower bound on their marginal likelihood, is raised band by band in the cosine domain.
//! It also decides how many factors there are, and which seasons and cycles stay.

mod bands;
mod candidates;
mod cycles;
mod dictionary;
mod effects;
mod estimate;
mod fit;
mod latent;
mod learner;
mod loadings;
mod model;
mod moments;
mod places;
mod power;
mod priors;
mod pruning;
mod readings;
mod rotation;
mod shocks;
mod sizes;
mod slow;
pub mod tall;
mod variances;

pub use bands::{bands, Bands};
pub use dictionary::Season;
pub use fit::{fit, Family, Fit, Record, Settings};
