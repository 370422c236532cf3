//! The model: `y(t) = U z(t) + noise`, with orthonormal loadings `U` and independent autoregressive factors `z`.
//!
//! One EM loop drives two kinds of step: `decoupled` for complete, evenly spaced data, and `coupled` for the rest.

mod bands;
mod canonical;
mod coupled;
mod cubic;
mod decoupled;
mod dimension;
mod dynamics;
mod fit;
mod history;
mod holdout;
mod loadings;
mod model;
mod posterior;
mod simulate;
mod start;

pub use bands::{bands, variance_inflation, Band, LoadingError, Series};
pub use coupled::{answer, Answer, Blocks, Request};
pub(crate) use dimension::{by_criterion, by_variance};
pub use dimension::{Choice, Rule};
pub use fit::{fit, fit_blocks, smooth, Fit};
pub use history::History;
pub use loadings::nearest_orthonormal;
pub use model::{FactorCount, Method, Model, NoiseShape, Projected, Settings, Start};
pub use posterior::{Marginals, Path, Posterior};
pub use simulate::Simulator;
