//! The model: `y(t) = U z(t) + noise`, with orthonormal loadings `U` and independent autoregressive factors `z`.
//!
//! Because `U'U = I`, row `l` of the projected data `U'Y` is factor `l` plus white noise, and the E step is one scalar
//! smoother for each factor.

mod bands;
mod canonical;
mod cubic;
mod dimension;
mod dynamics;
mod em;
mod fit;
mod forecast;
mod loadings;
mod model;
mod rotation;
mod simulate;
mod start;

pub use bands::{bands, Band, LoadingError, Posterior};
pub use dimension::{Choice, Rule};
pub use em::History;
pub use fit::{fit, Fit};
pub use forecast::forecast_factors;
pub use model::{FactorCount, Method, Model, Settings, Start};
pub use simulate::Simulator;
