//! The model: `y(t) = U z(t) + noise`, with orthonormal loadings `U` and independent autoregressive factors `z`.
//!
//! One EM loop drives three kinds of step, `decoupled`, `independent` and `coupled`, and [`plan`] says which.

mod bands;
mod canonical;
mod coupled;
mod decoupled;
mod diagnostics;
mod dimension;
mod estimate;
mod filled;
mod filling;
mod fit;
mod holdout;
mod independent;
mod loadings;
mod matrix;
mod model;
mod moments;
mod nesterov;
mod plan;
mod posterior;
mod refilled;
mod running;
mod shares;
mod shifted;
mod simulate;
mod start;
mod strength;

pub use bands::{bands, level_variances, variance_inflation, Band, LoadingError, Series};
pub use coupled::answer;
pub use diagnostics::{diagnostics, Diagnostics, Suspect};
pub use dimension::Choice;
pub(crate) use dimension::{by_criterion, by_variance};
pub use estimate::{Fit, History};
pub use fit::{fit, smooth};
pub use matrix::{LoadingMatrix, Sparse};
pub use model::{FactorCount, Method, Model, Rule, Settings, Start};
pub use plan::{plan, Path, Plan};
pub use posterior::{Marginals, Trajectory};
pub use running::filter;
pub use simulate::Simulator;
